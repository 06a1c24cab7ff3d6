"""Firms, their locations, and who works in them."""
