"""Smooth minimisation: the problem, the optimality test and the unconstrained methods."""
