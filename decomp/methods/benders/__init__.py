"""Benders decomposition, and its relatives for integer recourse."""
