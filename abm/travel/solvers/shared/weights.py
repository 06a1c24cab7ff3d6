"""A day's utilities as weights, exp(utility), on a grid of time cells, for the shared passes.

Every cell, however it is spent, is discounted by the average utility of a cell at home. All days
have the same length, so that changes no probability, and it keeps float32 far from its limits.
"""

from typing import NamedTuple

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import ratio
from abm.city.transport.travellers import Segment
from abm.city.transport.trip_values import trip_values
from abm.travel.day.utilities import periods_of_day, stay_utilities
from abm.travel.solvers.shared.far_zones.groups import Nodes, ZoneGroups
from abm.travel.solvers.shared.trip_lists import LINK
from abm.travel.solvers.shared.trip_weights import Members, weigh_trips


class Day(NamedTuple):
    """A place is a zone, or a group of them."""

    step: float
    period: np.ndarray  # [cell]
    latest_period: np.ndarray  # [cell] the highest so far
    trips: np.ndarray  # of `LINK`, between places
    kind: np.ndarray  # [period, mode] its last index; many periods have the same trips by a mode
    most: np.ndarray  # [from or to, layer, place, other place] a bound on all modes together
    members: Members
    layer: np.ndarray  # [mode]
    start: np.ndarray  # [activity, layer, place] starting an activity and staying its least time
    longer: np.ndarray  # [activity, layer, place] one more cell; 0 where the length is fixed
    least: np.ndarray  # [activity]
    opening: np.ndarray  # [activity, 2] the first cell open, and the first closed again
    is_open: np.ndarray  # [activity, cell] 1 where a stay may begin or end
    before_main: float
    outing: np.ndarray  # [home zone] a factor on `start`
    parked: np.ndarray  # [layer, zone] a cell at work, at school or on an escort
    home: np.ndarray  # [BEFORE or AFTER, cell] staying from this cell to the next
    home_arrival: np.ndarray  # [BEFORE or AFTER, zone]
    tours: np.ndarray  # [zone] take this off the logarithm of a day with work or school
    stay_home: float
    work_start: np.ndarray  # [cell]
    escort_windows: np.ndarray  # [drop-off or pick-up, 2] the first cell of arrival, and too late
    escort_cells: int
    discount: float  # add this to the logarithm of a whole day's weight


def build_day(city: City, segment: Segment, groups: ZoneGroups | None) -> Day:
    u = stay_utilities(city, segment)
    cells = len(u.period)
    home = np.diff(u.home[:, 1::2], axis=1)  # from the middle of a cell to the middle of the next
    rate = home.mean()
    per_cell = u.per_cell[:, None, None] + u.parking - rate
    start = np.exp(u.start[:, None] + per_cell * u.least[:, None, None])
    start, longer, members = _with_groups(
        start, np.exp(per_cell) * u.flexible[:, None, None], groups
    )
    trips = weigh_trips(
        u,
        trip_values(city, segment),
        periods_of_day(city)[0],
        rate,
        members,
        bool(groups and groups.has_wide),
    )
    cell = np.arange(cells)
    return Day(
        step=u.step,
        period=u.period,
        latest_period=np.maximum.accumulate(u.period),
        **trips._asdict(),
        members=members,
        layer=u.layer,
        start=start,
        longer=longer,
        least=u.least,
        opening=u.opening,
        is_open=((u.opening[:, :1] <= cell) & (cell < u.opening[:, 1:])).astype(float),
        before_main=float(np.exp(u.before_main)),
        outing=np.exp(u.outing),
        parked=np.exp(u.parking - rate),
        home=np.exp(home - rate),
        home_arrival=np.exp(u.home_arrival),
        tours=u.tours,
        stay_home=float(np.exp(u.stay_home)),
        work_start=np.exp(u.work_start[1 : 2 * cells : 2]),
        escort_windows=u.escort_windows,
        escort_cells=u.escort_cells,
        discount=float(rate * cells),
    )


def _with_groups(
    start: np.ndarray, longer: np.ndarray, groups: ZoneGroups | None
) -> tuple[np.ndarray, np.ndarray, Members]:
    """A group has all of its members' activities."""
    layers, zones = start.shape[1:]
    alone = Members(zones, np.arange(zones + 1), np.arange(zones), np.ones((layers, zones)))
    if groups is None:
        return start, longer, alone
    order, group = groups.member, groups.member_of
    firsts = np.searchsorted(group, np.arange(groups.count))

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[..., order], firsts, axis=-1)

    size = stop_weights(start, longer)
    members = Members(
        zones,
        np.concatenate([alone.starts, zones + firsts[1:], [zones + len(order)]]),
        np.append(alone.zone, order),
        np.hstack([alone.share, ratio(size[:, order], total(size)[:, group], 0)]),
    )
    mean_longer = ratio(total(start * longer), total(start), 0)
    return np.dstack([start, total(start)]), np.dstack([longer, mean_longer]), members


def stop_weights(start: np.ndarray, longer: np.ndarray) -> np.ndarray:
    """Roughly the weight of all stays of up to an hour or so, by [layer, place]."""
    return (start * (1 + 6 * longer)).sum(axis=0)


def among(day: Day, nodes: Nodes) -> Day:
    """The day with only these places, by their positions as nodes, as far as passes read it.
    `most` is from and to all places."""
    place = nodes.place
    pairs = day.trips.reshape(-1, day.trips.shape[2]).view(np.uint8)
    trips = pairs.take(place[:, None] * len(day.trips) + place, 0).view(LINK)
    parked, home_arrival = (x.take(place, -1, mode="clip") for x in (day.parked, day.home_arrival))
    return day._replace(
        trips=trips,
        most=day.most.take(place, 3),
        start=day.start.take(place, 2) * (np.arange(len(place)) < nodes.stops),
        longer=day.longer.take(place, 2),
        parked=parked,
        home_arrival=home_arrival,
    )
