"""The choices of `housing.method`: how bids are classed, and fitted to the base year."""
