"""Warnings about a year's results that no city could have."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

from abm.city.city import City

_FEW = 200  # households, among whom chance alone gives odd shares


class _Limit(NamedTuple):
    low: float
    high: float
    what: str
    check: str  # the likely cause


# Far outside what any city has shown, so that only a fault reaches them.
_LEVELS = {
    "mean_commute_minutes": _Limit(
        0,
        120,
        "the mean commute takes {:,.0f} minutes",
        "the skims' units and the roads' capacities",
    ),
    "vacancy_rate": _Limit(0, 0.5, "{:.0%} of dwellings stand empty", "the totals of households"),
    "unhoused_share": _Limit(
        0,
        0.3,
        "{:.0%} of households have no dwelling",
        "their totals, and the zones' dwelling_capacity",
    ),
    "unemployed_share": _Limit(
        0, 0.5, "{:.0%} of workers have no job", "the totals of jobs, and works_outside"
    ),
    "trips_per_person": _Limit(
        1, 8, "people make {:.2g} trips a day", "the skims, and the coefficients of day_paths"
    ),
}
_CHANGES = {  # as factors on last year's
    "persons": _Limit(
        0.75,
        1.5,
        "the population is {:.3g} times last year's",
        "the totals, and the demographic rates",
    ),
    "price_index": _Limit(
        0.5,
        2,
        "the same dwellings cost {:.3g} times what they did last year",
        "the totals, and the policies",
    ),
}


def warn_of_odd_results(city: City, now: Mapping[str, Any], before: Mapping[str, Any]) -> None:
    """From this year's summary and last year's, which in the base year is empty."""
    figures = dict(now)
    figures["unhoused_share"] = now["unhoused"] / max(now["households"], 1)
    figures["unemployed_share"] = now["unemployed"] / max(now["workers"], 1)
    if "workplace" in city.scenario.skip:
        del figures["unemployed_share"]
    if max(now["households"], before.get("households", 0)) < _FEW:
        figures = {"mean_commute_minutes": now["mean_commute_minutes"]}
    found = [(figures[name], limit) for name, limit in _LEVELS.items() if name in figures]
    found += [
        (figures[name] / before[name], limit)
        for name, limit in _CHANGES.items()
        if name in figures and 0 < before.get(name, 0) < inf
    ]
    for value, limit in found:
        if value < limit.low or value > limit.high:
            city.warn(f"{limit.what.format(value)}, which no city shows; check {limit.check}")
