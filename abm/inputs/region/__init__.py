"""A region's folder: its tables, checked against each other."""
