"""Roads and transit lines: the ways through them, and how traffic settles."""
