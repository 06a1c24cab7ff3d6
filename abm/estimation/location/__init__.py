"""Where households, firms, developers and workers go, and what dwellings cost."""
