"""Spatial interaction models, from observed flows."""
