"""One tree search, and the branching, cuts and heuristics of integer programming."""
