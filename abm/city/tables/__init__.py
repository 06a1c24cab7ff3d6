"""Agents and places as typed columns, and the declaration of each column."""
