"""A region: its input files, their validation, and the city state built from them."""
