"""Stochastic programs: a core problem, and scenarios as differences from it."""
