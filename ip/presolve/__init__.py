"""Reductions of a mixed-integer problem, each beside its inverse."""
