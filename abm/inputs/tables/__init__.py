"""A table's cells as typed columns, under the user's own names, units and codes."""
