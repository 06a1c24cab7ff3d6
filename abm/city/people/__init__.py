"""What follows from households' and persons' columns, and the rates of their lives."""
