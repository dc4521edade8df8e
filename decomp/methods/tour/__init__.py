"""The travelling salesman: local search, 1-trees, and branch-and-cut on the edges that they leave."""
