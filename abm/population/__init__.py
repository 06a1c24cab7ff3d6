"""Who lives in the region: the households that arrive and leave."""
