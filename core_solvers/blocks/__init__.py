"""Block solvers: each returns its best points under given costs and bounds, with a proven bound."""
