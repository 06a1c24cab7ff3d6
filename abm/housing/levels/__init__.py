"""The choices of `housing.price_level`."""
