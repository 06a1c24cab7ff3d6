"""Zones' shapes, centres and areas."""
