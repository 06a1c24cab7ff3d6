"""A run against an observed year."""
