"""`commitment`: prices on the rows that couple units give the bound, and say which switches are worth a search."""
