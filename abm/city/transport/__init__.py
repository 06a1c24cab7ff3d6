"""Skims, networks, and the kinds of traveller that use them."""
