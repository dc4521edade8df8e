"""The LP that is solved again at every node."""
