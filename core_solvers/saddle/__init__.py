"""Minimax problems, saddle points, games, and multiplicative methods on a simplex."""
