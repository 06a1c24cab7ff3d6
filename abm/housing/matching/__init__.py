"""Who gets which dwelling, on plain arrays."""
