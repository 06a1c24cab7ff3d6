"""Calibrates a whole region from its base year, and whatever else has been observed."""

from collections.abc import Callable, Collection
from functools import reduce
from operator import attrgetter
from typing import Any

import numpy as np

from abm.city.city import City
from abm.errors import InputError
from abm.estimation import specs
from abm.estimation.base_city import changed, solve_accessibility
from abm.estimation.days.constants_to_targets import estimate_constants
from abm.estimation.growth.zone_growth import estimate_growth
from abm.estimation.identified import as_many_as_can_be
from abm.estimation.location.bid_functions import estimate_bids
from abm.estimation.location.location_choice import estimate_developers, estimate_firms
from abm.estimation.location.moves import estimate_moves
from abm.estimation.location.workplace_choice import estimate_workplaces
from abm.estimation.result import Estimate, combined
from abm.scenario.load import load_scenario


def estimate_region(city: City, spec: specs.Region) -> Estimate:
    """Each step works with the estimates before it: jobs shape days, and days accessibility."""
    parts, notes, base = dict[str, Estimate](), list[str](), {"scenario": spec.scenario}

    def keep(name: str, result: Estimate | None) -> None:
        if result is None:
            notes.append(f"{name}: no term could be estimated")
        else:
            parts[name], city.scenario = result, changed(city.scenario, result.settings)

    if "workplace" in spec.skip or (spec.flows is None and (city.work_zones() < 0).all()):
        notes.append("workplace: left as it is; it needs flows, or workers' firms")
    else:
        work = specs.Workplace(**base, flows=spec.flows, shadow_prices=True)
        keep(
            "workplace",
            _as_many_as_can_be(
                city, spec, "workplace.utility", estimate_workplaces, work, ["size"]
            ),
        )
    if spec.targets is not None:
        keep("day_paths", estimate_constants(city, specs.Constants(**base, targets=spec.targets)))
    solve_accessibility(city)
    if "bids" not in spec.skip:
        has_prices = spec.prices is not None or not np.isnan(city.dwellings["observed_price"]).all()
        priced = {key: getattr(spec, key) for key in ("prices", "area", "price_elasticity")}
        bids = specs.Bids(**base, **priced, method="latent_auction" if has_prices else "ellickson")
        keep("bids", _as_many_as_can_be(city, spec, "housing.bids", estimate_bids, bids))
    if spec.moves is not None:
        keep("moves", estimate_moves(city, specs.Moves(**base, observations=spec.moves)))
    if "firms" not in spec.skip and len(city.firms):
        keep(
            "firms",
            _as_many_as_can_be(city, spec, "firms.utility", estimate_firms, specs.Location(**base)),
        )
    if spec.construction is not None:
        built = specs.Location(**base, observations=spec.construction)
        keep(
            "developers",
            _as_many_as_can_be(city, spec, "development.utility", estimate_developers, built),
        )
    if spec.history is not None:
        parts["growth"] = estimate_growth(city, specs.Growth(**base, history=spec.history))
    if not parts:
        raise InputError("nothing could be estimated", *notes)
    result = combined("region", parts)
    result.notes += notes
    return result


def _as_many_as_can_be(
    city: City,
    whole: specs.Region,
    key: str,
    estimator: Callable[[City, Any], Estimate],
    spec: specs.OfUtility,
    held: Collection[str] = (),
) -> Estimate | None:
    """A term that the study itself added is switched off if the data cannot tell it."""
    stated = reduce(lambda part, name: part.get(name, {}), [*key.split("."), "terms"], whole.set)
    added = set(stated) - set(attrgetter(key)(load_scenario(whole.scenario)).terms)
    return as_many_as_can_be(city, key, estimator, spec, held=held, added=added)
