"""Running, resuming and branching, and the checks around a year."""
