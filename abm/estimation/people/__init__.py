"""What households do, from a survey or from the base year itself."""
