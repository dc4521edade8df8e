"""Searches along a line: step rules for descent methods, and minimisers of one variable."""
