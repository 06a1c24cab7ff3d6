"""A day's utilities as weights, exp(utility), on a grid of time cells, for the shared passes.

A person is somewhere in a cell of the day, not at its edge. A trip of τ minutes that leaves at a
uniform moment of cell t arrives in cell t + k with probability 1 − f and in the next with
probability f, where k + f = τ / step. That is linear interpolation of exp(EV), where the paper
interpolates EV, and it makes the recursion linear.

Every cell, however it is spent, is discounted by the average utility of a cell at home. All days
have the same length, so that changes no probability, and it keeps float32 far from its limits.
"""

from typing import NamedTuple

import numpy as np

from abm.choice.parallel import kernel, map_blocks
from abm.travel.trip_sums import Links, Trips, build_links
from abm.travel.utilities import Utilities

_SMALLEST = 1e-36  # a trip's weight below this would only slow float32 down


class Day(NamedTuple):
    step: float
    period: np.ndarray  # [cell]
    latest_period: np.ndarray  # [cell] the highest so far
    outward: Trips  # by [period, origin, destination, mode]
    inward: Trips  # by [period, destination, origin, mode]
    most: np.ndarray  # [outward or inward, layer, zone, other zone] a bound on all modes together
    minutes: np.ndarray
    layer: np.ndarray  # [mode]
    start: np.ndarray  # [activity, layer, zone] starting an activity and staying its least time
    longer: np.ndarray  # [activity, layer, zone] one more cell; 0 where the length is fixed
    least: np.ndarray  # [activity]
    is_open: np.ndarray  # [activity, cell] 1 where a stay may begin or end
    before_main: float
    parked: np.ndarray  # [layer, zone] a cell at work, at school or on an escort
    home: np.ndarray  # [BEFORE or AFTER, cell] staying from this cell to the next
    home_arrival: np.ndarray  # [BEFORE or AFTER, zone]
    tours: np.ndarray  # [zone] take this off the logarithm of a day with work or school
    stay_home: float
    work_start: np.ndarray  # [cell]
    escort_cells: int
    discount: float  # add this to the logarithm of a whole day's weight


Network = tuple[Links, Links, Links]  # by layer; the last repeats, to give kernels one type


def build_day(u: Utilities) -> Day:
    cells = len(u.period)
    home = np.diff(u.home[:, 1::2], axis=1)  # from the middle of a cell to the middle of the next
    rate = home.mean()
    outward, inward = (
        Trips(np.empty(u.trip.shape, np.int16), np.empty_like(u.trip), np.empty_like(u.trip))
        for _ in range(2)
    )
    map_blocks(
        lambda rows: _weigh_trips(u, rate, (rows.start, rows.stop), outward, inward),
        u.trip.shape[1],
        16,
    )
    per_cell = u.per_cell[:, None, None] + u.parking - rate
    cell = np.arange(cells)
    return Day(
        step=u.step,
        period=u.period,
        latest_period=np.maximum.accumulate(u.period),
        outward=outward,
        inward=inward,
        most=np.array([_most(trips, u.layer) for trips in (outward, inward)]),
        minutes=u.minutes,
        layer=u.layer,
        start=np.exp(u.start[:, None] + per_cell * u.least[:, None, None]),
        longer=np.exp(per_cell) * u.flexible[:, None, None],
        least=u.least,
        is_open=((u.opening[:, :1] <= cell) & (cell < u.opening[:, 1:])).astype(float),
        before_main=float(np.exp(u.before_main)),
        parked=np.exp(u.parking - rate),
        home=np.exp(home - rate),
        home_arrival=np.exp(u.home_arrival),
        tours=u.tours,
        stay_home=float(np.exp(u.stay_home)),
        work_start=np.exp(u.work_start[1 : 2 * cells : 2]),
        escort_cells=u.escort_cells,
        discount=float(rate * cells),
    )


@kernel
def _weigh_trips(
    u: Utilities, rate: float, origins: tuple[int, int], outward: Trips, inward: Trips
) -> None:
    minutes, utility, step, cells = u.minutes, u.trip, u.step, len(u.period)
    (first, last), delay = origins, np.exp(-rate)
    for p, d, row, m in np.ndindex(len(minutes), minutes.shape[2], last - first, minutes.shape[3]):
        out, back = (p, first + row, d, m), (p, d, first + row, m)
        time = min(np.float64(minutes[out]), cells * step)
        whole = np.floor(time / step)
        part, weight = time / step - whole, np.exp(utility[out] - rate * whole)
        weight = 0.0 if whole == cells or weight < _SMALLEST else weight
        outward.lag[out] = inward.lag[back] = whole if weight > 0 else cells
        outward.early[out] = inward.early[back] = weight * (1 - part)
        outward.late[out] = inward.late[back] = weight * part * delay


def _most(trips: Trips, layers: np.ndarray) -> np.ndarray:
    by_mode = np.moveaxis(trips.early.max(axis=0) + trips.late.max(axis=0), 2, 0)
    return np.array([sum(by_mode[layers == k]) for k in range(layers.max() + 1)])


def build_network(day: Day, origins: np.ndarray) -> Network:
    modes = (np.flatnonzero(day.layer == k).tolist() for k in range(len(day.parked)))
    links = [build_links(day.outward, origins, some, len(day.period)) for some in modes]
    return links[0], links[min(1, len(links) - 1)], links[-1]
