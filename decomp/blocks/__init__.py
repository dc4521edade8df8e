"""A model split into blocks, as the price-directed methods see it."""
