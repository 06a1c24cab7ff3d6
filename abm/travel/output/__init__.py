"""Drawn days, and the trips that they become."""
