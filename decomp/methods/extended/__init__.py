"""Solving what no linear rows can express: a convex quadratic objective, and indicators without bounds."""
