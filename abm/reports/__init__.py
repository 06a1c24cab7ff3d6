"""Figures, and one self-contained HTML page of them, for any kind of result."""
