"""Estimators, which turn observations into parameters that a scenario can include."""
