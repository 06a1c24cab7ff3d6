"""The value of a working day between any home and workplace, and its mean over jobs."""

import numpy as np

from abm.choice.logsum import row_logsums
from abm.city.city import City
from abm.city.space.zone_attributes import set_accessibility, set_travel_values
from abm.city.tables.arrays import ratio
from abm.city.transport.travellers import trip_values
from abm.travel.day.obligations import find_duties
from abm.travel.day.schedules import build_schedules
from abm.travel.solvers.segments import PAIR_SEGMENTS, Shared


def first_pair_values(city: City) -> None:
    """Values for choosing base-year workplaces. Days are solved only if a utility uses them."""
    settings = city.scenario
    if settings.day_paths.every and settings.uses_day_values:
        solve_pair_values(city)
    else:
        commute_accessibility(city)


def solve_pair_values(city: City) -> None:
    nobody = build_schedules(city, find_duties(city)).take(np.arange(0))
    set_pair_values(city, Shared().solve(city, nobody)[1])


def commute_accessibility(city: City) -> None:
    """Without day paths, a pair's value is the logsum of going to work and straight back."""

    def derive() -> np.ndarray:
        return np.array([trip_values(city, one).there_and_back() for one in PAIR_SEGMENTS])

    tastes = repr(city.scenario.day_paths)
    set_pair_values(city, city.skims.remembered("commute values", tastes, derive))


def set_pair_values(city: City, values: np.ndarray) -> None:
    city.pair_values = values
    set_accessibility(city, *job_logsums(city, values))
    if (first_jobs := city.state.rents.zone_jobs).size:
        set_travel_values(city, *job_logsums(city, values, first_jobs))


def job_logsums(city: City, values: np.ndarray, by_zone: np.ndarray | None = None) -> np.ndarray:
    """By [has a car, zone], ln of the mean of exp(value) over these jobs, or else today's."""
    zones = city.skims.zones
    jobs = zones.total(city.zones["jobs"] if by_zone is None else by_zone)
    shares = ratio(jobs, jobs.sum(), 0)
    return np.array([row_logsums(part, shares)[zones.index] for part in values])
