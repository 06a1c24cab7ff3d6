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

from abm.travel.utilities import CAR, Utilities

_LINKS = 24  # to a tile: few enough that the cells they reach stay in the first-level cache
_SMALLEST = 1e-36  # a trip's weight below this would only slow float32 down


class Trips(NamedTuple):
    lag: np.ndarray  # k; the day's length where there is no path
    early: np.ndarray  # the weight of arriving k cells later
    late: np.ndarray  # and k + 1


class Day(NamedTuple):
    step: float
    period: np.ndarray  # [cell]
    latest_period: np.ndarray  # [cell] the highest so far
    outward: Trips  # by [period, origin, destination, mode]
    inward: Trips  # by [period, destination, origin, mode]
    minutes: np.ndarray
    start: np.ndarray  # [activity, car, zone] starting an activity and staying its least time
    longer: np.ndarray  # [activity, car, zone] one more cell; 0 where the length is fixed
    least: np.ndarray  # [activity]
    is_open: np.ndarray  # [activity, cell] 1 where a stay may begin or end
    before_main: float
    parked: np.ndarray  # [car, zone] a cell at work, at school or on an escort
    home: np.ndarray  # [BEFORE or AFTER, cell] staying from this cell to the next
    home_arrival: np.ndarray  # [BEFORE or AFTER]
    stay_home: float
    work_start: np.ndarray  # [cell]
    escort_cells: int
    discount: float  # add this to the logarithm of a whole day's weight


class Links(NamedTuple):
    """Trips by [period, tile of destinations, origin, link], the quickest first."""

    destination: np.ndarray
    lag: np.ndarray
    early: np.ndarray
    late: np.ndarray


class Network(NamedTuple):
    origins: np.ndarray  # in the links' order: neighbours follow each other, and share cache lines
    without_car: Links
    by_car: Links


def build_day(u: Utilities) -> Day:
    cells = len(u.period)
    home = np.diff(u.home[:, 1::2], axis=1)  # from the middle of a cell to the middle of the next
    rate = home.mean()
    lag = np.empty(u.trip.shape, np.int16)
    early, late = np.empty_like(u.trip), np.empty_like(u.trip)
    for p in range(len(u.trip)):
        whole, part = np.divmod(np.minimum(u.minutes[p].astype(float), cells * u.step), u.step)
        weight = np.exp(u.trip[p] - rate * whole)
        weight[(whole == cells) | (weight < _SMALLEST)] = 0
        lag[p] = np.where(weight > 0, whole, cells)
        early[p], late[p] = weight * (1 - part / u.step), weight * part / u.step * np.exp(-rate)
    per_cell = u.per_cell[:, None, None] + u.parking - rate
    cell = np.arange(cells)
    return Day(
        step=u.step,
        period=u.period,
        latest_period=np.maximum.accumulate(u.period),
        outward=Trips(lag, early, late),
        inward=Trips(*(np.ascontiguousarray(part.swapaxes(1, 2)) for part in (lag, early, late))),
        minutes=u.minutes,
        start=np.exp(u.start[:, None] + per_cell * u.least[:, None, None]),
        longer=np.exp(per_cell) * u.flexible[:, None, None],
        least=u.least,
        is_open=((u.opening[:, :1] <= cell) & (cell < u.opening[:, 1:])).astype(float),
        before_main=float(np.exp(u.before_main)),
        parked=np.exp(u.parking - rate),
        home=np.exp(home - rate),
        home_arrival=np.exp(u.home_arrival),
        stay_home=float(np.exp(u.stay_home)),
        work_start=np.exp(u.work_start[1 : 2 * cells : 2]),
        escort_cells=u.escort_cells,
        discount=float(rate * cells),
    )


def build_network(day: Day, origins: np.ndarray) -> Network:
    others = [mode for mode in range(day.outward.lag.shape[3]) if mode != CAR]
    return Network(origins, _links(day, origins, others), _links(day, origins, [CAR]))


def _links(day: Day, origins: np.ndarray, modes: list[int]) -> Links:
    periods, zones = day.outward.lag.shape[:2]
    tiles = -(-zones * len(modes) // _LINKS)

    def tiled(values: np.ndarray, padding: int) -> np.ndarray:
        flat = np.full((periods, zones, tiles * _LINKS), padding, values.dtype)
        flat[..., : zones * len(modes)] = values[..., modes][:, origins].reshape(periods, zones, -1)
        return flat.reshape(periods, zones, tiles, _LINKS).transpose(0, 2, 1, 3)

    destination = np.broadcast_to(np.arange(zones, dtype=np.int16)[:, None], day.outward.lag.shape)
    lag = tiled(day.outward.lag, len(day.period))
    order = np.argsort(lag, axis=3, kind="stable")
    columns = (tiled(destination, 0), lag, tiled(day.outward.early, 0), tiled(day.outward.late, 0))
    return Links(*(np.ascontiguousarray(np.take_along_axis(c, order, 3)) for c in columns))
