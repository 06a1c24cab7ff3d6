"""The shared solver: passes for blocks of home zones, and days drawn from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from abm.choice.parallel import map_blocks
from abm.city.city import City
from abm.city.geography import split_districts
from abm.city.travellers import Segment
from abm.travel.passes import (
    BACKWARD,
    FORWARD,
    LANES,
    Pass,
    Workspace,
    escort_pass,
    home_pass,
    join,
)
from abm.travel.sampling import Side, sample_days
from abm.travel.schedules import Schedules
from abm.travel.utilities import build_utilities, cells_of, window
from abm.travel.weights import build_day, build_network


@dataclass(frozen=True)
class Days:
    """Some people's sampled days."""

    person: np.ndarray
    value: np.ndarray
    trips: np.ndarray


class SharedSolver:
    """For one segment. Without `draws_trips` it gives only the days' values."""

    def __init__(self, city: City, segment: Segment, draws_trips: bool = True) -> None:
        zones, settings, utilities = (
            city.skims.zones,
            city.scenario.day_paths,
            build_utilities(city, segment),
        )
        nearby = np.argsort(split_districts(zones.x, zones.y, np.ones(len(zones.ids)), 1))
        self.draws_trips = draws_trips
        self.day, self.zone_keys = build_day(utilities), zones.keys
        self.network = build_network(self.day, nearby)
        self._space = Workspace()
        self.escort_windows = utilities.escort_windows
        self.usual_window = window(settings.work_arrival, settings)
        self.usual_cells = int(cells_of(60 * settings.work_hours, settings))

    def solve(self, people: Schedules, pair_values: np.ndarray | None = None) -> list[Days]:
        """Sample days. Fill `pair_values` [home, work] with a usual working day's EV."""
        homes = np.unique(people.home) if pair_values is None else np.arange(len(self.zone_keys))
        blocks = map_blocks(
            lambda some: list(self._block(people, homes[some], pair_values)), len(homes), LANES
        )
        return [days for block in blocks for days in block]

    def _block(
        self, people: Schedules, homes: np.ndarray, pair_values: np.ndarray | None
    ) -> Iterator[Days]:
        people = people.take(np.flatnonzero(np.isin(people.home, homes)))
        latest, earliest = self._bounds(people)
        latest = max(latest, self.usual_window[1])
        earliest = min(earliest, self.usual_window[0] + self.usual_cells)
        if people.picks_up.any():
            earliest = min(earliest, self.escort_windows[1, 0])
        solve = partial(home_pass, self._space, self.day, self.network, homes)
        morning, evening = solve(FORWARD, latest), solve(BACKWARD, earliest)
        if pair_values is not None:
            pair_values[homes] = join(
                self.day, morning, evening, self.usual_window, self.usual_cells
            )

        yield self._sample(people.take(np.flatnonzero(people.school < 0)), morning, evening)
        escorts = people.take(np.flatnonzero(people.school >= 0))
        _, pair = np.unique(
            escorts.home * len(self.zone_keys) + escorts.school, return_inverse=True
        )
        for chunk in np.unique(pair // LANES):
            yield self._sample(
                escorts.take(np.flatnonzero(pair // LANES == chunk)), morning, evening
            )

    def _bounds(self, people: Schedules) -> tuple[int, int]:
        """The cells that the morning must reach up to, and the evening down to."""
        due = (people.main >= 0) & (people.first < people.last)
        earliest = np.where(due, people.first + people.cells, len(self.day.period))
        earliest = np.where(people.main < 0, 0, earliest).min(initial=len(self.day.period))
        return int(people.last[due].max(initial=0)), int(earliest)

    def _sample(self, people: Schedules, morning: Pass, evening: Pass) -> Days:
        sides = (self._side(people, morning, FORWARD), self._side(people, evening, BACKWARD))
        trips, value = sample_days(self.day, *sides, people, self.zone_keys, self.draws_trips)
        return Days(people.person, value, trips)

    def _side(self, people: Schedules, outer: Pass, direction: int) -> Side:
        side = int(direction == BACKWARD)
        home_lane = np.searchsorted(outer.homes, people.home)
        escort_lane = np.full(len(people.home), -1)
        escorts = np.flatnonzero((people.drops_off, people.picks_up)[side])
        if not len(escorts):
            return Side(outer, home_lane, outer, escort_lane)
        size = len(self.zone_keys)
        pairs = home_lane[escorts] * size + people.school[escorts]
        pairs, escort_lane[escorts] = np.unique(pairs, return_inverse=True)
        bound, span = self._bounds(people.take(escorts))[side], self.escort_windows[side]
        inner = escort_pass(
            self._space,
            self.day,
            self.network,
            outer,
            *np.divmod(pairs, size),
            span,
            direction,
            bound,
        )
        return Side(outer, home_lane, inner, escort_lane)
