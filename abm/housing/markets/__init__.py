"""The choices of `housing.market`."""
