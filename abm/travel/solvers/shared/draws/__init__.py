"""Draws of whole days from the passes."""
