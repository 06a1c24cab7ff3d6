"""What a day is made of: its utilities, its places and its obligations."""
