"""Applies the scenario's dated policies, at the start of their year and in order of name."""

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.errors import InputError, suggest
from abm.region.city import City
from abm.region.skims import MEASURES
from abm.region.variables import zone_scope
from abm.scenario.schema import ChangeSkims, NewSkims, Policy, Zones


def apply_policies(city: City) -> None:
    for name, policy in sorted(city.scenario.policies.items()):
        if policy.year == city.year:
            apply_policy(city, name, policy)


def apply_policy(city: City, name: str, policy: Policy) -> None:
    with located_at(f"policies.{name}"):
        match policy:
            case NewSkims():
                city.skims = city.skims.replaced(city.policy_skims[name], city.year)
            case ChangeSkims():
                _change_skims(city, policy)


def chosen_zones(city: City, zones: Zones) -> np.ndarray:
    """Which zones a list of ids or an expression selects. Selecting none is a fault."""
    if isinstance(zones, str):
        chosen = np.broadcast_to(zone_scope(city).finite(Expression(zones)), len(city.zones)) != 0
    else:
        ids = city.zones.ids.astype(str)
        if unknown := [str(zone) for zone in zones if str(zone) not in ids]:
            raise InputError(f"there is no zone {unknown[0]}")
        chosen = np.isin(ids, [str(zone) for zone in zones])
    if not chosen.any():
        raise InputError(f"{zones!r} selects no zone")
    return chosen


def _change_skims(city: City, policy: ChangeSkims) -> None:
    """A travel zone counts as chosen if any of its zones is."""
    skims, periods = city.skims, list(city.scenario.skims.periods)
    if policy.measure not in MEASURES:
        raise InputError(f"unknown measure '{policy.measure}'; {suggest(policy.measure, MEASURES)}")
    if unknown := sorted(set(policy.periods or []) - set(periods)):
        raise InputError(f"unknown period '{unknown[0]}'; {suggest(unknown[0], periods)}")
    origins, destinations = (
        skims.zones.total(chosen_zones(city, zones)) > 0
        for zones in (policy.origins, policy.destinations)
    )
    changed = {}
    for period in [None, *periods]:
        matrix = np.array(skims.get(policy.measure, period))
        if policy.periods is None or period in policy.periods:
            pairs = np.ix_(origins, destinations)
            least = 0.1 if policy.measure.endswith("time") else 0
            matrix[pairs] = np.maximum(matrix[pairs] * policy.factor + policy.add, least)
        changed[f"{policy.measure}_{period}" if period else policy.measure] = matrix
    city.skims = skims.replaced(changed, city.year)
