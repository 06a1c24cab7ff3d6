"""Scenarios run on the same seeds, and their paired differences."""
