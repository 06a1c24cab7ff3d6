"""What a model is made from."""

import logging
from dataclasses import dataclass
from pathlib import Path

from abm.city.region import Region
from abm.running.checks import check_expressions
from abm.running.doubts import late_policies
from abm.scenario.schema import Scenario
from abm.sources.loading import load_region


@dataclass(frozen=True)
class Start:
    """A scenario with its inputs read and checked, and perhaps a saved year to go on from."""

    settings: Scenario
    region: Region
    saved: Path | None = None

    @classmethod
    def read(cls, settings: Scenario) -> "Start":
        region = load_region(settings)
        check_start(settings, region)
        return cls(settings, region)


def check_start(settings: Scenario, region: Region) -> None:
    """Raises `InputError`, or logs what only the scenario's end makes doubtful."""
    check_expressions(settings, region)
    for warning in late_policies(settings):
        logging.getLogger("abm").warning(warning)
