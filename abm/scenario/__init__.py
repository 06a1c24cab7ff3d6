"""Scenario files: their schema, loading and the published presets."""
