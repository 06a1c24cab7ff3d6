"""Whole households, persons, dwellings and firms from areas' totals and a household sample."""

from abm.sources.synthesis.region import synthesize

__all__ = ["synthesize"]
