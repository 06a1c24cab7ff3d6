"""What `demography.rates` chooses between: lives, or totals alone."""
