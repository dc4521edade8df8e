"""Compiled solvers for subproblems so small and so many that a general solver's set-up would outweigh the solve."""
