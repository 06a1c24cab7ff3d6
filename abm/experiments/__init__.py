"""Sweeps over scenarios and seeds, their comparison, and explanations of single outcomes."""
