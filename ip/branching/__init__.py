"""Rules that choose the variable on which a node is split."""
