"""Regularised Benders decomposition over the pieces of a time axis."""
