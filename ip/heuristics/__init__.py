"""Ways to find solutions early."""
