"""What a model is made from."""

from dataclasses import dataclass
from pathlib import Path

from abm.city.region import Region
from abm.running.checks import check_expressions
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
        check_expressions(settings, region)
        return cls(settings, region)
