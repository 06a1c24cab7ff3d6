"""Where zones lie, and what is known of each."""
