"""A labour market that wages clear. See docs/labour.md."""
