"""Compiles kernels ahead of the runs that need them."""

from typing import Any

from abm.experiments.sweeps.jobs import Job, attempt
from abm.parts import same_methods
from abm.running.start import Start
from abm.scenario.load import load_scenario
from abm.scenario.schema import DEMO, Scenario


def warm_up(settings: Scenario) -> None:
    """Compile what a scenario needs on a toy city, so that workers find it all in numba's cache."""
    keys: dict[str, Any] = {"years": 1, "demo.zones": 12, "demo.households": 600}
    keys["housing.fit_constants"] = False
    keys |= {"day_paths.every": min(settings.day_paths.every, 1), "day_paths.far_zones": "grouped"}
    toy = Start.read(load_scenario(DEMO, keys | same_methods(settings)))
    job = Job(0, toy.settings, 0, None, threads=1, until=toy.settings.start_year + 1)
    if error := attempt(job, toy.region, None).error:
        raise RuntimeError(error)
