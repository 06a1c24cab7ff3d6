"""Whole days of activities and trips as a dynamic logit (Blom Västberg et al. 2016)."""
