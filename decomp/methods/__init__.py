"""The methods. Each is a file or a folder, and has a line in `catalogue`."""
