"""The choices of `day_paths.method`."""
