"""The two solvers, each of which takes a segment of travellers at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from abm.choice.memory import give_back_memory
from abm.choice.progress import time_left
from abm.city.city import City
from abm.city.transport.travellers import CARLESS, DRIVER, Segment
from abm.scenario.travel import MANY_ZONES
from abm.travel.day.schedules import Schedules
from abm.travel.day.utilities import build_utilities
from abm.travel.output.days import Days, day_values
from abm.travel.solvers.outings import (
    Homes,
    Outings,
    keep_slopes,
    kept_slopes,
    nested_days,
    usual_numbers,
    usual_outings,
)
from abm.travel.solvers.per_person import solve_per_person
from abm.travel.solvers.protocol import DaySolver, Usual
from abm.travel.solvers.shared.far_zones.groups import ZoneGroups
from abm.travel.solvers.shared.solver import SharedSolver

T = TypeVar("T")
PAIR_SEGMENTS = (Segment(CARLESS), Segment(DRIVER))  # whose values pairs of zones take
_DAYS_A_PASS = 1000  # about as many days are drawn in the time of one home zone's passes

# What to do with some homes of a segment. It fills any rows of pair values that it is given.
_Work = Callable[[Segment, Homes, np.ndarray | None], T]


class Shared(DaySolver):
    """Everybody of a segment who lives in a zone shares its passes."""

    def usual(self, city: City, people: Schedules) -> Usual:
        zones, is_nested = city.skims.size, city.scenario.day_paths.outing_scale != 1
        kept = {one: kept_slopes(city, one) for one in people.segments() if is_nested}

        def work(kind: Segment, homes: Homes, pairs: np.ndarray | None) -> tuple[Days, np.ndarray]:
            days = homes.solve(np.zeros(zones), homes.people, pairs)
            steps = 1 + (kept[kind] is None) if kind in kept else 0
            return days, usual_numbers(homes, days, zones, steps)

        found, pair_values = self._each(city.without_policies(), people.undrawn(), work)
        outings = {}
        for segment, slopes in kept.items():
            numbers = np.sum([own for _, own in found[segment]], axis=0)
            homes = people.home[people.in_segment(segment) & (people.school < 0)]
            outings[segment] = usual_outings(numbers, homes, slopes)
            if slopes is None:
                keep_slopes(city, segment, outings[segment].slope)
        days = [own for parts in found.values() for own, _ in parts]
        return Usual(day_values(city, days), pair_values, outings)

    def solve(
        self, city: City, people: Schedules, usual: Callable[[], Usual] | None = None
    ) -> tuple[list[Days], np.ndarray]:
        scale, outings = city.scenario.day_paths.outing_scale, dict[Segment, Outings]()
        if scale != 1 and city.skims is not city.input_skims and len(people.person):
            outings = (usual() if usual else self.usual(city, people)).outings

        def work(segment: Segment, homes: Homes, pairs: np.ndarray | None) -> Days:
            if segment in outings:
                return nested_days(homes, pairs, outings[segment], scale)
            return homes.solve(np.zeros(city.skims.size), homes.people, pairs)

        found, pair_values = self._each(city, people, work)
        return [days for parts in found.values() for days in parts], pair_values

    def _each(
        self, city: City, people: Schedules, work: _Work[T]
    ) -> tuple[dict[Segment, list[T]], np.ndarray]:
        """By segment, what comes of the `work` on its homes; and the pair values."""
        size, groups, found = city.skims.size, zone_groups(city), {}
        values = np.empty((2, size, size), np.float32)
        wanted = dict(zip(PAIR_SEGMENTS, values, strict=True))
        homes_cost = _DAYS_A_PASS if groups else _DAYS_A_PASS * size / MANY_ZONES
        total = len(people.person) + len(_segments(people)) * size * homes_cost
        with time_left("days", total) as advance:

            def reported(segment: Segment, homes: Homes, pairs: np.ndarray | None) -> T:
                result = work(segment, homes, pairs)
                advance(len(homes.zones) * homes_cost + len(homes.people.person))
                return result

            for segment, members in _by_segment(people):
                give_back_memory()
                found[segment] = SharedSolver(city, segment, groups).each_block(
                    members, partial(reported, segment), wanted.get(segment)
                )
        return found, values


class PerPerson(Shared):
    """The paper's own. The values of pairs are nobody's day, so they are still the shared ones."""

    def _each(
        self, city: City, people: Schedules, work: _Work[T]
    ) -> tuple[dict[Segment, list[T]], np.ndarray]:
        found = {}
        with time_left("days", len(people.person)) as advance:
            for segment, members in _by_segment(people):
                found[segment] = [work(segment, _one_by_one(city, segment, members), None)]
                advance(len(members.person))
        return found, Shared().solve(city, people.take(np.arange(0)))[1]


def _one_by_one(city: City, segment: Segment, people: Schedules) -> Homes:
    u = build_utilities(city, segment)
    return Homes(
        np.arange(city.skims.size),
        people,
        lambda outing, some, _: solve_per_person(u._replace(outing=outing), some),
    )


def zone_groups(city: City) -> ZoneGroups | None:
    settings = city.scenario.day_paths
    is_grouped = settings.groups_far_zones(city.skims.size)
    return ZoneGroups(city.input_skims, settings.wide_group_km) if is_grouped else None


def _segments(people: Schedules) -> list[Segment]:
    return list(dict.fromkeys([*PAIR_SEGMENTS, *people.segments()]))


def _by_segment(people: Schedules) -> Iterator[tuple[Segment, Schedules]]:
    for segment in _segments(people):
        yield segment, people.take(np.flatnonzero(people.in_segment(segment)))
