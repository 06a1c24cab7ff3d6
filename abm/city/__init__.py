"""The city's state: tables, their declared columns, skims and variables. It reads no files."""
