"""Every trip's weight, exp(utility), and its lag in cells, between zones and groups of zones.

A person is somewhere in a cell of the day, not at its edge. A trip of τ minutes that leaves at a
uniform moment of cell t arrives in cell t + k with probability 1 − f and in the next with
probability f, where k + f = τ / step. That is linear interpolation of exp(EV), where the paper
interpolates EV, and it makes the recursion linear.

A trip to or from a group has the mean weight of its members' trips, by their shares of what there
is to do in it, and the mean lag of that weight.
"""

from typing import NamedTuple

import numpy as np

from abm.choice.parallel import inlined, kernel, lean_kernel, map_blocks
from abm.city.travellers import TripValues
from abm.travel.trip_sums import Trips
from abm.travel.utilities import Utilities, trip_utilities

_SMALLEST = 1e-36  # a trip's weight below this would only slow float32 down
_HOPELESS = 7.0  # units of utility: odds of a thousand to one
_SLOW_MODES, _ROWS = ("bike", "walk"), 32


class Members(NamedTuple):
    """Each place's zones, in a row. A zone's one member is itself."""

    starts: np.ndarray  # [place]
    zone: np.ndarray
    share: np.ndarray  # [layer, member] of the place's activities


def weigh_trips(
    u: Utilities, values: TripValues, periods: list[str | None], rate: float, members: Members
) -> tuple[Trips, np.ndarray]:
    """The trips between places, and the minutes between zones. A cell is discounted by `rate`."""
    zones, places, cells = values.times.size, len(members.starts) - 1, len(u.period)
    shape = (len(periods), places, places, len(u.layer))
    trips = Trips(np.empty(shape, np.int16), *np.empty((2, *shape), np.float32))
    minutes = np.empty((len(periods), zones, zones, len(u.layer)), np.float32)
    is_slow = np.isin(values.settings.trip_modes, _SLOW_MODES)

    def between_zones(rows: slice) -> None:
        times, utility = trip_utilities(values, periods, rows)
        if places > zones:
            _drop_hopeless(times, utility, is_slow, u.layer)
        minutes[:, rows] = times
        _weigh(times, utility, (u.step, cells, rate), trips, rows.start)

    def with_groups(rows: slice) -> None:
        _average(trips, members, u.layer, (rows.start, rows.stop), zones, cells)

    map_blocks(between_zones, zones, _ROWS)
    if places > zones:
        map_blocks(with_groups, places, _ROWS)
    return trips, minutes


@lean_kernel
def _weigh(
    minutes: np.ndarray, utility: np.ndarray, grid: tuple[float, int, float], trips: Trips, row: int
) -> None:
    step, cells, rate = grid
    delay = np.exp(-rate)
    for p in range(minutes.shape[0]):
        for o in range(minutes.shape[1]):
            for d in range(minutes.shape[2]):
                for m in range(minutes.shape[3]):
                    time = min(np.float64(minutes[p, o, d, m]), cells * step) / step
                    whole, weight = np.floor(time), 0.0
                    if whole < cells and utility[p, o, d, m] > -np.inf:
                        weight = np.exp(utility[p, o, d, m] - rate * whole)
                    _set(trips, (p, row + o, d, m), weight, time, delay, cells)


@inlined
def _set(
    trips: Trips, at: tuple[int, int, int, int], weight: float, lag: float, delay: float, cells: int
) -> None:
    weight, whole = 0.0 if weight < _SMALLEST else weight, np.floor(lag)
    trips.lag[at] = whole if weight > 0 else cells
    trips.early[at] = weight * (1 - (lag - whole))
    trips.late[at] = weight * (lag - whole) * delay


@lean_kernel
def _drop_hopeless(
    minutes: np.ndarray, utility: np.ndarray, is_slow: np.ndarray, layer: np.ndarray
) -> None:
    """Close a slow mode where one that is always at hand is quicker, and far likelier."""
    for p in range(minutes.shape[0]):
        for o in range(minutes.shape[1]):
            for d in range(minutes.shape[2]):
                times, values = minutes[p, o, d], utility[p, o, d]
                for m in range(len(layer)):
                    for other in range(len(layer) if is_slow[m] else 0):
                        is_better = values[other] > values[m] + _HOPELESS
                        if layer[other] == 0 and is_better and times[other] <= times[m]:
                            values[m] = -np.inf


@kernel
def _average(
    trips: Trips, members: Members, layer: np.ndarray, rows: tuple[int, int], zones: int, cells: int
) -> None:
    """Fill in the trips from these places that have a group at either end."""
    starts, zone, share = members
    weights, lags = np.empty((2, len(starts) - 1, len(layer)))
    for p in range(len(trips.lag)):
        for origin in range(*rows):
            ends = range(zones if origin < zones else 0, len(starts) - 1)
            weights[:], lags[:] = 0, 0
            for i in range(starts[origin], starts[origin + 1]):
                for end in ends:
                    for j in range(starts[end], starts[end + 1]):
                        for m in range(len(layer)):
                            at, part = (
                                (p, zone[i], zone[j], m),
                                share[layer[m], i] * share[layer[m], j],
                            )
                            weight = part * (trips.early[at] + trips.late[at])
                            weights[end, m] += weight
                            lags[end, m] += weight * trips.lag[at] + part * trips.late[at]
            for end in ends:
                for m in range(len(layer)):
                    lag = lags[end, m] / max(weights[end, m], _SMALLEST)
                    _set(trips, (p, origin, end, m), weights[end, m], lag, 1.0, cells)


def heaviest(trips: Trips, layer: np.ndarray) -> np.ndarray:
    """A bound on all of a layer's modes together, by [from or to, layer, place, other place]."""
    most = np.zeros((2, layer.max() + 1, *trips.lag.shape[1:3]), np.float32)
    map_blocks(
        lambda rows: _bound(trips, layer, (rows.start, rows.stop), most), most.shape[2], _ROWS
    )
    return most


@lean_kernel
def _bound(trips: Trips, layer: np.ndarray, rows: tuple[int, int], most: np.ndarray) -> None:
    for o in range(*rows):
        for d in range(trips.lag.shape[2]):
            for m in range(len(layer)):
                early = late = np.float32(0)
                for p in range(len(trips.lag) if layer[m] >= 0 else 0):
                    early, late = (
                        max(early, trips.early[p, o, d, m]),
                        max(late, trips.late[p, o, d, m]),
                    )
                most[0, layer[m], o, d] += early + late
    for k in range(most.shape[1]):
        for d in range(most.shape[2]):
            for o in range(*rows):
                most[1, k, d, o] = most[0, k, o, d]
