"""Linear programming engines behind one interface."""
