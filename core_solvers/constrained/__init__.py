"""Methods for smooth problems with constraints. Each is a function of a `Run` and a starting point."""
