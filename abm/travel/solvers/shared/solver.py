"""The shared solver: passes for blocks of home zones, and days drawn from them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from abm.choice.parallel import map_blocks
from abm.city.city import City
from abm.city.space.geography import split_districts
from abm.city.transport.travellers import Segment
from abm.city.transport.trip_values import trip_values
from abm.travel.day.schedules import Schedules
from abm.travel.day.utilities import cells_of, periods_of_day, window
from abm.travel.output.days import Days, merged
from abm.travel.solvers.outings import Homes
from abm.travel.solvers.shared.draws.clock import set_times
from abm.travel.solvers.shared.draws.days import sample_days
from abm.travel.solvers.shared.draws.start import Side
from abm.travel.solvers.shared.draws.trips import choices_among
from abm.travel.solvers.shared.far_zones.groups import Nodes, ZoneGroups, every_zone
from abm.travel.solvers.shared.far_zones.links import Network, network_for, whole_network
from abm.travel.solvers.shared.far_zones.reach import find_reach
from abm.travel.solvers.shared.join import MARGIN, Ends, find_ends, working_days
from abm.travel.solvers.shared.passes import (
    BACKWARD,
    FORWARD,
    LANES,
    Pass,
    Workspace,
    escort_pass,
    home_pass,
    lay_out,
)
from abm.travel.solvers.shared.weights import Day, among, build_day

T = TypeVar("T")


class _Ground(NamedTuple):
    """What a block's passes run on."""

    nodes: Nodes
    node_of: np.ndarray  # [zone] for homes and schools
    day: Day
    networks: dict[int, Network]  # by direction


class _Outer(NamedTuple):
    """A block's home pass on one side of work."""

    values: Pass
    ends: Ends
    direction: int


class SharedSolver:
    """For one segment. Its passes are exact unless it has `groups`."""

    def __init__(self, city: City, segment: Segment, groups: ZoneGroups | None = None) -> None:
        zones, settings = city.skims.zones, city.scenario.day_paths
        self.groups, self.size = groups, city.skims.size
        self.day, self._space = build_day(city, segment, groups), Workspace()
        self._skims = trip_values(city, segment), periods_of_day(city)[0]
        self.usual_window = window(settings.work_arrival, settings)
        self.usual_cells = int(cells_of(60 * settings.work_hours, settings))
        if groups is None:
            nearby = np.argsort(split_districts(zones.x, zones.y, np.ones(self.size), 1))
            nodes, network = every_zone(city.skims), whole_network(self.day, nearby)
            self._whole = _Ground(
                nodes, nodes.place, self.day, {FORWARD: network, BACKWARD: network}
            )

    def solve(self, people: Schedules, pair_values: np.ndarray | None = None) -> list[Days]:
        """Sample days. Fill `pair_values` [home, work] with a usual working day's EV."""
        plain = np.zeros(self.size)
        return self.each_block(
            people, lambda homes, pairs: homes.solve(plain, homes.people, pairs), pair_values
        )

    def each_block(
        self,
        people: Schedules,
        work: Callable[[Homes, np.ndarray | None], T],
        pair_values: np.ndarray | None,
    ) -> list[T]:
        """Do `work` on each block of homes, and its rows of any pair values. All the solves of a
        block share its nodes and their trips."""
        if self.groups is not None:  # a home's nodes must not depend on who else has a day
            homes = self.groups.order
        else:
            homes = np.unique(people.home) if pair_values is None else np.arange(self.size)

        def block(some: slice) -> list[T]:
            zones, is_in = homes[some], np.zeros(self.size, bool)
            is_in[zones] = True
            residents = people.take(np.flatnonzero(is_in[people.home]))
            if pair_values is None and not len(residents.person):
                return []
            solve = partial(self._days, self._ground(zones, residents.school), zones)
            pairs = None if pair_values is None else pair_values[zones]
            result = work(Homes(zones, residents, solve), pairs)
            if pair_values is not None:
                pair_values[zones] = pairs
            return [result]

        return [one for found in map_blocks(block, len(homes), LANES) for one in found]

    def _days(
        self,
        ground: _Ground,
        homes: np.ndarray,
        outing: np.ndarray,
        people: Schedules,
        pair_values: np.ndarray | None,
    ) -> Days:
        factors = np.exp(outing).take(ground.nodes.place, mode="clip")
        ground = ground._replace(day=ground.day._replace(outing=factors))
        latest, earliest = self._bound(people, FORWARD), self._bound(people, BACKWARD)
        if people.picks_up.any():
            earliest = min(earliest, self.day.escort_windows[1, 0])
        outer = []
        for direction, bound in ((FORWARD, latest), (BACKWARD, earliest)):
            network, nodes = ground.networks[direction], ground.node_of[homes]
            values = home_pass(self._space, ground.day, network, nodes, direction, bound)
            ends = self._ends(ground, values, direction, people)
            outer.append(_Outer(values, ends, direction))
        if pair_values is not None:
            pair_values[:] = working_days(
                self.day, homes, outer[0].ends, outer[1].ends, self.usual_window, self.usual_cells
            )
        choices, batches, parts = choices_among(ground.nodes, ground.day), self._batches(people), []
        for some in map(people.take, batches):
            morning, evening = (self._side(ground, one, homes, some) for one in outer)
            parts.append(sample_days(self.day, choices, (morning, evening), some))
        days = merged(people.person, batches, parts)
        set_times(days.trips, self.day, *self._skims)
        return days

    def _ground(self, homes: np.ndarray, schools: np.ndarray) -> _Ground:
        if self.groups is None:
            return self._whole
        schools = np.unique(schools[schools >= 0])
        nodes = self.groups.nodes(homes, schools)
        node_of = np.full(self.size + self.groups.count, -1)
        node_of[nodes.place] = np.arange(len(nodes.place))
        day = among(self.day, nodes)
        build = partial(network_for, day, nodes.place, node_of[homes], node_of[schools])
        return _Ground(nodes, node_of, day, {FORWARD: build(True), BACKWARD: build(False)})

    def _batches(self, people: Schedules) -> list[np.ndarray]:
        """Those who escort nobody, and then the others, a pass of homes and schools at a time."""
        escorts = np.flatnonzero(people.school >= 0)
        pairs = people.home[escorts] * self.size + people.school[escorts]
        batch = np.unique(pairs, return_inverse=True)[1] // LANES
        return [np.flatnonzero(people.school < 0), *(escorts[batch == n] for n in np.unique(batch))]

    def _bound(self, people: Schedules, direction: int) -> int:
        """The cell that the morning must reach up to, or the evening down to."""
        due, cells = (people.main >= 0) & (people.first < people.last), len(self.day.period)
        margin, (first, last) = MARGIN * (self.groups is not None), self.usual_window
        if direction == FORWARD:
            return int(min(people.last[due].max(initial=last) + margin, cells))
        earliest = (people.first + people.cells)[due].min(initial=first + self.usual_cells)
        return 0 if (people.main < 0).any() else int(np.clip(earliest - margin, 0, cells))

    def _ends(self, ground: _Ground, values: Pass, direction: int, people: Schedules) -> Ends:
        """Ready a pass for these people. Reach is taken in hours that every pass covers."""
        if people.is_drawn.any():
            lay_out(values, direction)
        reach, (first, last) = np.empty((0, 0, 0), np.float32), self.usual_window
        if self.groups is not None:
            evening = (first + self.usual_cells, len(self.day.period))
            cells = (0, last) if direction == FORWARD else evening
            reach = find_reach(
                self.day, ground.day, ground.nodes, values, direction, cells, self.groups.nearest
            )
        return find_ends(self.day, ground.nodes, values, direction, reach)

    def _side(self, ground: _Ground, outer: _Outer, homes: np.ndarray, people: Schedules) -> Side:
        values, ends, direction = outer
        side, lane_of = int(direction == BACKWARD), np.zeros(self.size, np.int64)
        lane_of[homes] = np.arange(len(homes))
        home_lane, escort_lane = lane_of[people.home], np.full(len(people.home), -1)
        rows = np.flatnonzero((people.drops_off, people.picks_up)[side])
        if not len(rows):
            return Side(values, ends, home_lane, values, ends, escort_lane)
        escorts = people.take(rows)
        pairs, escort_lane[rows] = np.unique(
            home_lane[rows] * self.size + escorts.school, return_inverse=True
        )
        lanes, schools = np.divmod(pairs, self.size)
        inner = escort_pass(
            self._space,
            ground.day,
            ground.networks[direction],
            values,
            lanes,
            ground.node_of[schools],
            direction,
            self._bound(escorts, direction),
        )
        inner_ends = self._ends(ground, inner, direction, escorts)
        return Side(values, ends, home_lane, inner, inner_ends, escort_lane)
