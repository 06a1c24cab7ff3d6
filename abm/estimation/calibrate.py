"""Runs any estimator from its specification."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from abm.city.city import City, silenced
from abm.estimation.base_city import base_city, solve_accessibility
from abm.estimation.choices.long_table import estimate_choices
from abm.estimation.days.constants_to_targets import estimate_constants
from abm.estimation.days.path_coefficients import estimate_diaries
from abm.estimation.flows.observed_flows import estimate_flows
from abm.estimation.growth.zone_growth import estimate_growth
from abm.estimation.location.bid_functions import estimate_bids
from abm.estimation.location.hedonic_regression import estimate_hedonic
from abm.estimation.location.location_choice import (
    estimate_developers,
    estimate_firms,
    estimate_households,
)
from abm.estimation.location.moves import estimate_moves
from abm.estimation.location.workplace_choice import estimate_workplaces
from abm.estimation.result import Estimate
from abm.estimation.specs import load_spec
from abm.estimation.whole_region import estimate_region

_ON_A_CITY: dict[str, Callable[[City, Any], Estimate]] = {
    "workplace": estimate_workplaces,
    "firms": estimate_firms,
    "developers": estimate_developers,
    "households": estimate_households,
    "bids": estimate_bids,
    "hedonic": estimate_hedonic,
    "moves": estimate_moves,
    "diaries": estimate_diaries,
    "constants": estimate_constants,
    "growth": estimate_growth,
    "region": estimate_region,
}
_WEIGH_ACCESSIBILITY = ("firms", "developers", "households", "bids", "hedonic")


def calibrate(spec: str | Path | Mapping[str, Any] | None = None, **keys: Any) -> Estimate:
    """Estimate parameters. A DataFrame can stand for any table's file.

    Args:
        spec: A TOML file, or a dictionary of the same keys. `estimator` names the estimator.
        **keys: Keys that add to those of `spec`, or replace them.

    Raises:
        InputError: If the data give no sound estimate. It names the cause.
    """
    name, checked = load_spec(spec or {}, keys)
    if name not in _ON_A_CITY:
        return (estimate_flows if name == "flows" else estimate_choices)(checked)
    with silenced():
        city = base_city(checked)
        if name in _WEIGH_ACCESSIBILITY:
            solve_accessibility(city)
        result = _ON_A_CITY[name](city, checked)
    result._place(city.zones, city.scenario)
    return result
