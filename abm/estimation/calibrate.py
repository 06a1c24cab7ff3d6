"""Runs any estimator from its specification."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.estimation.bids import estimate_bids
from abm.estimation.choices import estimate_choices
from abm.estimation.diaries import estimate_diaries
from abm.estimation.flows import estimate_flows
from abm.estimation.hedonic import estimate_hedonic
from abm.estimation.location import estimate_developers, estimate_firms, estimate_households
from abm.estimation.region import estimate_region
from abm.estimation.result import Estimate
from abm.estimation.setting import base_city, solve_accessibility
from abm.estimation.specs import load_spec
from abm.estimation.targets import estimate_constants
from abm.estimation.workplaces import estimate_workplaces
from abm.region.city import City, silenced
from abm.region.table import follow

_ON_A_CITY: dict[str, Callable[[City, Any], Estimate]] = {
    "workplace": estimate_workplaces,
    "firms": estimate_firms,
    "developers": estimate_developers,
    "households": estimate_households,
    "bids": estimate_bids,
    "hedonic": estimate_hedonic,
    "diaries": estimate_diaries,
    "constants": estimate_constants,
    "region": estimate_region,
}


def calibrate(spec: str | Path | Mapping[str, Any] | None = None, **keys: Any) -> Estimate:
    """Estimate from a TOML file or a dictionary, with `keys` laid over it.

    A DataFrame can stand for any table's file. Data that give no sound estimate raise `InputError`,
    which names the cause.
    """
    name, checked = load_spec(spec or {}, keys)
    if name not in _ON_A_CITY:
        return (estimate_flows if name == "flows" else estimate_choices)(checked)
    with silenced():
        city = base_city(checked)
        if name in ("firms", "developers", "households", "bids", "hedonic"):
            solve_accessibility(city)
        result = _ON_A_CITY[name](city, checked)
    result._region = city.scenario.region
    if "zone_id" in result.fit:
        rows = pd.Index(city.zones.ids).get_indexer(result.fit["zone_id"])
        result.fit = result.fit.assign(**{a: follow(rows, city.zones[a], np.nan) for a in "xy"})
    return result
