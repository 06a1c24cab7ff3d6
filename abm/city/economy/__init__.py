"""The stock, jobs and money, and how they are expected to grow."""
