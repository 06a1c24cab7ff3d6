"""A command for each source of regions. Importing them adds their commands."""

from abm.cli.sources import activitysim, silo, synthesis, urbansim  # noqa: F401
