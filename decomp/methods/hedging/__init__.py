"""Progressive hedging: the scenarios decide apart, and prices and a pull towards the mean make them agree."""
