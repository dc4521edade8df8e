"""Branch-and-cut as a relaxation for the tree search."""
