"""The kinds of model besides `Problem`, and the blocks that a model may fall into."""
