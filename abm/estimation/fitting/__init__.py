"""abm fit: every estimator that a region's files allow, in turn."""
