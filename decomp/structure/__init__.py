"""Find, validate and score the block structure of a model."""
