"""Dantzig-Wolfe column generation and branch-and-price."""
