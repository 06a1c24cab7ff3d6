"""Far zones in groups, so that a pass sums fewer trips."""
