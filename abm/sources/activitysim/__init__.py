"""Imports the input of an ActivitySim model (github.com/ActivitySim/activitysim)."""

from abm.sources.activitysim.importer import import_activitysim

__all__ = ["import_activitysim"]
