"""Commercial vehicles, as in the Quick Response Freight Manual (Cambridge Systematics 1996).

Jobs and households each send and receive a fixed number a day, which a gravity model joins up.
"""

import re

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import tally
from abm.errors import InputError, suggest
from abm.network.gravity import balanced
from abm.network.road_skims import money_minutes

# Of four-tyre vehicles, single-unit trucks and combinations.
_A_JOB = {
    "primary": (1.110, 0.289, 0.174),
    "industry": (0.938, 0.242, 0.104),
    "retail": (0.888, 0.253, 0.065),
    "services": (0.437, 0.068, 0.009),
}
_A_HOUSEHOLD = (0.251, 0.099, 0.038)
_DECAY = (0.08, 0.1, 0.03)  # a minute
_NAMED = {  # how a sector's name, or a word of it, begins
    "primary": "agr|farm|mining|constr|primary",
    "industry": "indust|manuf|mnft|mwt|transport|logist|wareh|wholes|util",
    "retail": "ret|shop",
}


def truck_trips(city: City) -> np.ndarray:
    """A day's, by [origin, destination], on off-peak times and costs."""
    settings, skims = city.scenario.roads, city.skims
    trips = np.zeros((skims.size, skims.size))
    if settings.trucks == "none" or (settings.trucks == "auto" and settings.other_trips):
        return trips
    firms, (sector, names) = city.firms, city.firms.codes("sector")
    for name in sorted(set(settings.truck_industries) - set(map(str, names))):
        raise InputError(f"roads.truck_industries.{name}: no such sector; {suggest(name, names)}")
    kinds = [settings.truck_industries.get(str(name)) or industry_of(str(name)) for name in names]
    a_job = np.array([_A_JOB[kind] for kind in kinds]).reshape(-1, len(_DECAY))
    homes = tally(city.home_zones(), len(city.zones))
    minutes = skims.get("car_time") + money_minutes(city.scenario) * skims.get("car_cost")
    for rates, a_household, decay in zip(a_job.T, _A_HOUSEHOLD, _DECAY, strict=True):
        of_jobs = tally(firms["zone_index"], len(city.zones), firms["jobs"] * rates[sector])
        ends = settings.truck_factor * skims.zones.total(of_jobs + a_household * homes)
        trips += balanced(np.exp(-decay * minutes, dtype=float), ends, ends, city.warn)
    return trips


def industry_of(sector: str) -> str:
    known = (
        kind for kind, words in _NAMED.items() if re.search(f"(?<![a-z])({words})", sector.lower())
    )
    return next(known, "services")
