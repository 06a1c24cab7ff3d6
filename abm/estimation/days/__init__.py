"""Day-path coefficients and constants, from diaries and from targets."""
