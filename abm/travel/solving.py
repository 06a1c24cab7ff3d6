"""Solves days a segment at a time."""

import numpy as np

from abm.city.city import City
from abm.city.travellers import CARLESS, DRIVER, Segment
from abm.travel.per_person import solve_per_person
from abm.travel.schedules import Schedules
from abm.travel.shared_solver import Days, SharedSolver
from abm.travel.utilities import build_utilities

PAIR_SEGMENTS = (Segment(CARLESS), Segment(DRIVER))  # whose values pairs of zones take


def solve_days(
    city: City, people: Schedules, draws_trips: bool = True
) -> tuple[list[Days], np.ndarray]:
    """These people's days, and a usual working day's EV by [has a car, home, work]."""
    values, days = np.empty((2, city.skims.size, city.skims.size), np.float32), []
    wanted = dict(zip(PAIR_SEGMENTS, values, strict=True))
    for segment in dict.fromkeys([*PAIR_SEGMENTS, *people.segments()]):
        members = people.take(np.flatnonzero(people.in_segment(segment)))
        if city.scenario.day_paths.method == "per_person":
            days += solve_per_person(build_utilities(city, segment), members)
            members = members.take(np.arange(0))
        if len(members.person) or segment in wanted:
            days += SharedSolver(city, segment, draws_trips).solve(members, wanted.get(segment))
    return days, values


def day_values(city: City, days: list[Days]) -> np.ndarray:
    """By person, and NaN for those with no feasible day."""
    values = np.full(len(city.persons), np.nan)
    for part in days:
        values[part.person] = np.where(part.value > -np.inf, part.value, np.nan)
    return values
