"""Decomposition by allocating the right-hand sides: Minoux, chapter 8, section 3."""
