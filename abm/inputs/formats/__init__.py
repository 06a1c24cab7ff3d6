"""File formats, read without regard to what they hold."""
