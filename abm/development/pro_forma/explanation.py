"""One zone's pro forma, as developers would find it at today's rents and rules."""

from typing import Any

import numpy as np

from abm.city.city import City
from abm.development.pro_forma.appraisal import Appraisal
from abm.development.pro_forma.starts import expected_starts
from abm.development.pro_forma.survey import buildable_land
from abm.development.pro_forma.zoning import NO_LIMITS, zoning_of

_AMOUNTS = ("value", "construction", "parking", "fee", "finance", "profit", "residual")
_RULES = ("parking_minimum", "impact_fee", "inclusionary")


def explain_sites(city: City, zone: int) -> dict[str, Any]:
    found, zones = Appraisal.of(city), city.zones
    due = city.year + 1 + city.scenario.development.lag
    starts = expected_starts(city, found, due)[:, zone]
    lifted = {
        name: expected_starts(city, other, due)[:, zone]
        for name, other in _with_limits_lifted(city, found).items()
    }
    uses = {
        name: {
            "starts": starts[use],
            "hurdle": city.state.pro_forma.hurdles[use, zone],
            **_binding(found, zone, use, starts[use], {n: one[use] for n, one in lifted.items()}),
        }
        for use, name in enumerate(("housing", "business"))
    }
    return {
        **{name: zones[name][zone] for name in ("dwellings", "floor_space", "floor_rent")},
        "land_value": zones["land_value"][zone],
        "buildable_hectares": buildable_land(city)[zone] / 1e4,
        "open_hectares": found.survey.open_land[zone] / 1e4,
        "zoning": {n: v[zone] for n, v in zoning_of(city).items() if v[zone] != NO_LIMITS[n]},
        **{name: zones[name][zone] for name in _RULES},
        **uses,
        "forms": [_option(found, option, zone) for option in range(len(found.plot))],
    }


def _with_limits_lifted(city: City, found: Appraisal) -> dict[str, Appraisal]:
    """Each by itself, and then all."""
    zoning = dict(zoning_of(city))
    free = {name: np.full_like(zoning[name], value) for name, value in NO_LIMITS.items()}
    changes = {name: {name: free[name]} for name in free} | {"zoning": free}
    return {n: Appraisal.of(city, found.survey, zoning=zoning | one) for n, one in changes.items()}


def _binding(
    found: Appraisal, zone: int, use: int, starts: float, lifted: dict[str, float]
) -> dict[str, Any]:
    """The limit whose lifting adds most, or "zoning" if only lifting several does. Otherwise it is
    the margin where nothing pays, or else what holds the best form."""
    singly = max(NO_LIMITS, key=lifted.__getitem__)
    for name in (singly, "zoning"):
        if lifted[name] > starts * (1 + 1e-9):
            return {"limit": name, "starts_without_limit": lifted[name]}
    options = np.flatnonzero(found.survey.options.use == use)
    if not (found.margins[options, 0, zone] > 0).any():
        return {"limit": "margin", "starts_without_limit": None}
    best = options[found.prospects[options, zone].argmax()]
    limit = min(("land", "market"), key=lambda name: found.rooms[name][best, zone])
    return {"limit": limit, "starts_without_limit": None}


def _option(found: Appraisal, option: int, zone: int) -> dict[str, Any]:
    """Amounts are for one dwelling, or one job's floor space."""
    survey, margins = found.survey, found.margins[option, :, zone]
    replacing = np.where(found.sites[option, 1:, zone] > 0, margins[1:], -np.inf)
    limit = min(found.rooms, key=lambda name: found.rooms[name][option, zone])
    return {
        "type": survey.options.kinds[survey.options.kind[option]],
        "form": survey.options.names[option],
        "floor": found.sums.floor[option, zone],
        "plot": found.plot[option, zone],
        **{name: getattr(found.sums, name)[option, zone] for name in _AMOUNTS},
        "margin": margins[0],
        "replacing": survey.options.kinds[replacing.argmax()] if replacing.max() > 0 else None,
        "margin_replacing": replacing.max() if replacing.max() > 0 else None,
        "room": found.room[option, zone],
        "limit": limit,
        "share": found.mix[option, zone],
    }
