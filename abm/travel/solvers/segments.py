"""The two solvers, each of which takes a segment of travellers at a time."""

from collections.abc import Iterator

import numpy as np

from abm.choice.progress import time_left
from abm.city.city import City
from abm.city.transport.travellers import CARLESS, DRIVER, Segment
from abm.scenario.travel import MANY_ZONES
from abm.travel.day.schedules import Schedules
from abm.travel.day.utilities import build_utilities
from abm.travel.output.days import Days
from abm.travel.solvers.per_person import solve_per_person
from abm.travel.solvers.protocol import DaySolver
from abm.travel.solvers.shared.far_zones.groups import ZoneGroups
from abm.travel.solvers.shared.solver import SharedSolver

PAIR_SEGMENTS = (Segment(CARLESS), Segment(DRIVER))  # whose values pairs of zones take
_DAYS_A_PASS = 1000  # about as many days are drawn in the time of one home zone's passes


class Shared(DaySolver):
    """Everybody of a segment who lives in a zone shares its passes."""

    def solve(self, city: City, people: Schedules) -> tuple[list[Days], np.ndarray]:
        size, settings = city.skims.size, city.scenario.day_paths
        values, days = np.empty((2, size, size), np.float32), []
        wanted = dict(zip(PAIR_SEGMENTS, values, strict=True))
        groups = ZoneGroups(city.input_skims) if settings.groups_far_zones(size) else None
        homes_cost = _DAYS_A_PASS if groups else _DAYS_A_PASS * size / MANY_ZONES
        work = len(people.person) + len(_segments(people)) * size * homes_cost
        with time_left("days", work) as advance:
            for segment, members in _by_segment(people):
                days += SharedSolver(city, segment, groups).solve(
                    members,
                    wanted.get(segment),
                    lambda homes, persons: advance(homes * homes_cost + persons),
                )
        return days, values


class PerPerson(DaySolver):
    """The paper's own. The values of pairs are nobody's day, so they are still the shared ones."""

    def solve(self, city: City, people: Schedules) -> tuple[list[Days], np.ndarray]:
        days, values = Shared().solve(city, people.take(np.arange(0)))
        with time_left("days", len(people.person)) as advance:
            for segment, members in _by_segment(people):
                days += solve_per_person(build_utilities(city, segment), members)
                advance(len(members.person))
        return days, values


def _segments(people: Schedules) -> list[Segment]:
    return list(dict.fromkeys([*PAIR_SEGMENTS, *people.segments()]))


def _by_segment(people: Schedules) -> Iterator[tuple[Segment, Schedules]]:
    for segment in _segments(people):
        yield segment, people.take(np.flatnonzero(people.in_segment(segment)))
