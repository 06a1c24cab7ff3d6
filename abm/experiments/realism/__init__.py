"""A region's responses to simple shocks, beside accepted ranges."""
