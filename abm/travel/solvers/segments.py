"""Solves days a segment at a time."""

import numpy as np

from abm.choice.progress import time_left
from abm.city.city import City
from abm.city.transport.travellers import CARLESS, DRIVER, Segment
from abm.scenario.travel import MANY_ZONES
from abm.travel.day.schedules import Schedules
from abm.travel.day.utilities import build_utilities
from abm.travel.solvers.per_person import solve_per_person
from abm.travel.solvers.shared.draws.days import Days
from abm.travel.solvers.shared.far_zones.groups import ZoneGroups
from abm.travel.solvers.shared.solver import SharedSolver

PAIR_SEGMENTS = (Segment(CARLESS), Segment(DRIVER))  # whose values pairs of zones take
_DAYS_A_PASS = 1000  # about as many days are drawn in the time of one home zone's passes


def solve_days(city: City, people: Schedules) -> tuple[list[Days], np.ndarray]:
    """These people's days, and a usual working day's EV by [has a car, home, work]."""
    size, settings = city.skims.size, city.scenario.day_paths
    values, days = np.empty((2, size, size), np.float32), []
    wanted = dict(zip(PAIR_SEGMENTS, values, strict=True))
    groups = ZoneGroups(city.input_skims) if settings.groups_far_zones(size) else None
    segments = dict.fromkeys([*PAIR_SEGMENTS, *people.segments()])
    homes_cost = _DAYS_A_PASS if groups else _DAYS_A_PASS * size / MANY_ZONES
    with time_left("days", len(people.person) + len(segments) * size * homes_cost) as advance:
        for segment in segments:
            members = people.take(np.flatnonzero(people.in_segment(segment)))
            if settings.method == "per_person":
                days += solve_per_person(build_utilities(city, segment), members)
                advance(len(members.person))
                members = members.take(np.arange(0))
            if len(members.person) or segment in wanted:
                days += SharedSolver(city, segment, groups).solve(
                    members,
                    wanted.get(segment),
                    lambda homes, persons: advance(homes * homes_cost + persons),
                )
    return days, values


def day_values(city: City, days: list[Days]) -> np.ndarray:
    """By person, and NaN for those with no feasible day."""
    values = np.full(len(city.persons), np.nan)
    for part in days:
        values[part.person] = np.where(part.value > -np.inf, part.value, np.nan)
    return values
