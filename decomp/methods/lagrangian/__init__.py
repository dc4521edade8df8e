"""Lagrangian relaxation of the master rows, and branch-and-bound on it."""
