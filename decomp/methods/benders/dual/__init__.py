"""Dual decomposition: each subproblem gets its own copy of the first stage, and prices make the copies agree."""
