"""Benders decomposition between every two stages: on a scenario tree, or on paths through independent stages."""
