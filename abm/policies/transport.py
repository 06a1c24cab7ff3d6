"""New skims, tolls and fares."""

import numpy as np

from abm.city.city import City
from abm.city.skims import MEASURES, TOLL, Skims
from abm.policies.selection import one_of
from abm.scenario import policies as kinds


def set_skims(city: City, name: str, policy: kinds.Policy) -> None:
    """Change skims between the origins and destinations that the policy chose in its year."""
    if isinstance(policy, kinds.NewSkims):
        city.skims = city.skims.replaced(city.policy_skims[name], policy.year)
        for note in city.skims.notes:
            city.warn(f"policies.{name}: {note}")
    elif isinstance(policy, kinds.SkimChange | kinds.CordonToll):
        pairs = np.outer(*city.state.policy_zones[name])
        if isinstance(policy, kinds.CordonToll):
            changed = _changed_skims(city, "car_cost", pairs, policy.periods, 1, policy.toll)
        else:
            measure = getattr(policy, "measure", "transit_cost")
            changed = _changed_skims(
                city, measure, pairs, policy.periods, policy.factor, policy.add
            )
        if "car_cost" in changed:
            changed |= _tolls(city.skims, changed, getattr(policy, "collected", True))
        city.skims = city.skims.replaced(changed, policy.year)


def _tolls(skims: Skims, costs: dict[str, np.ndarray], collected: bool) -> dict[str, np.ndarray]:
    """Those so far, with the change to these costs if it is collected."""
    tolls = {}
    for period in [None, *skims.settings.periods]:
        suffix = f"_{period}" if period else ""
        change = costs[f"car_cost{suffix}"] - skims.get("car_cost", period)
        tolls[TOLL + suffix] = skims.get(TOLL, period) + change * collected
    return tolls


def in_travel_zones(city: City, zones: np.ndarray) -> np.ndarray:
    """A travel zone counts as chosen if any of its zones is."""
    return city.skims.zones.total(zones) > 0


def _changed_skims(
    city: City,
    measure: str,
    pairs: np.ndarray,
    periods: list[str] | None,
    factor: float,
    add: float,
) -> dict[str, np.ndarray]:
    skims, changed = city.skims, {}
    one_of(measure, np.array(MEASURES, object), "measure")
    for name in periods or []:
        one_of(name, np.array(list(skims.settings.periods), object), "period")
    least = 0.1 if measure.endswith(("time", "distance")) else 0
    for period in [None, *skims.settings.periods]:
        matrix = np.array(skims.get(measure, period))
        if periods is None or period in periods:
            paths = pairs & np.isfinite(matrix)
            matrix[paths] = np.maximum(matrix[paths] * factor + add, least)
        changed[f"{measure}_{period}" if period else measure] = matrix
    return changed
