"""Every trip's weight, exp(utility), and its lag in cells, between zones and groups of zones.

A person is somewhere in a cell of the day, not at its edge. A trip of τ minutes that leaves at a
uniform moment of cell t arrives in cell t + k with probability 1 − f and in the next with
probability f, where k + f = τ / step. That is linear interpolation of exp(EV), where the paper
interpolates EV, and it makes the recursion linear.

A trip to or from a group has the mean weight of its members' trips, by their shares of what there
is to do in it, and the mean lag of that weight.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice.parallel import inlined, lean_kernel, map_blocks
from abm.city.transport.trip_values import TripValues
from abm.travel.day.utilities import Utilities, trip_utilities
from abm.travel.solvers.shared.trip_lists import LINK

_SMALLEST = 1e-36  # a trip's weight below this would only slow float32 down
_HOPELESS = 7.0  # units of utility: odds of a thousand to one
_ROWS = 32


class Members(NamedTuple):
    """Each place's zones, in a row. A zone's one member is itself."""

    zones: int
    starts: np.ndarray  # [place]
    zone: np.ndarray
    share: np.ndarray  # [layer, member] of the place's activities


def weigh_trips(
    u: Utilities, values: TripValues, periods: list[str | None], rate: float, members: Members
) -> tuple[np.ndarray, np.ndarray]:
    """The trips between places, and the minutes between zones. A cell is discounted by `rate`."""
    zones, places, cells = values.times.size, len(members.starts) - 1, len(u.period)
    shape = (len(periods), places, places, len(u.layer))
    trips = np.empty(shape, LINK)
    minutes = np.empty((len(periods), zones, zones, len(u.layer)), np.float32)
    is_slow = np.array([mode.is_slow for mode in values.settings.modes_in_use])

    def between_zones(rows: slice) -> None:
        times, utility = trip_utilities(values, periods, rows)
        if places > zones:
            _drop_hopeless(times, utility, is_slow, u.layer)
        minutes[:, rows] = times
        _weigh(times, utility, (u.step, cells, rate), trips, rows.start)
        _average(trips, members, u.layer, (rows.start, rows.stop), cells)

    def from_groups(rows: slice) -> None:
        _average(trips, members, u.layer, (zones + rows.start, zones + rows.stop), cells)

    map_blocks(between_zones, zones, _ROWS)
    map_blocks(from_groups, places - zones, _ROWS // 4)
    return trips, minutes


@lean_kernel
def _weigh(
    minutes: np.ndarray,
    utility: np.ndarray,
    grid: tuple[float, int, float],
    trips: np.ndarray,
    row: int,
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
                    _set(trips[p, row + o, d, m], weight, time, delay, cells)


@inlined
def _set(trip: Any, weight: float, lag: float, delay: float, cells: int) -> None:
    weight, whole = 0.0 if weight < _SMALLEST else weight, np.floor(lag)
    trip.lag = whole if weight > 0 else cells
    trip.early, trip.late = weight * (1 - (lag - whole)), weight * (lag - whole) * delay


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


@lean_kernel
def _average(
    trips: np.ndarray, members: Members, layer: np.ndarray, rows: tuple[int, int], cells: int
) -> None:
    """Fill in the trips from these places to the groups, or from these groups to all places."""
    zones, starts, zone, share = members
    for p in range(len(trips)):
        for origin in range(*rows):
            for end in range(zones if origin < zones else 0, len(starts) - 1):
                group = end if origin < zones else origin
                for m in range(len(layer)):
                    weight = lags = 0.0
                    for n in range(starts[group], starts[group + 1] if layer[m] >= 0 else 0):
                        o, d = (origin, zone[n]) if origin < zones else (zone[n], end)
                        trip = trips[p, o, d, m]
                        part = share[layer[m], n] * (trip.early + trip.late)
                        weight += part
                        lags += part * trip.lag + share[layer[m], n] * trip.late
                    lag = lags / max(weight, _SMALLEST)
                    _set(trips[p, origin, end, m], weight, lag, 1.0, cells)


def heaviest(trips: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """A bound on all of a layer's modes together, by [from or to, layer, place, other place]."""
    most = np.zeros((2, layer.max() + 1, *trips.shape[1:3]), np.float32)
    map_blocks(
        lambda rows: _bound(trips, layer, (rows.start, rows.stop), most), most.shape[2], _ROWS
    )
    for part in most[1]:
        part[:] = part.T.copy()
    return most


@lean_kernel
def _bound(trips: np.ndarray, layer: np.ndarray, rows: tuple[int, int], most: np.ndarray) -> None:
    """Trips that arrive in one cell leave in two, which may be of different periods."""
    for o in range(*rows):
        for d in range(trips.shape[2]):
            for m in range(len(layer)):
                early = late = both = np.float32(0)
                for p in range(len(trips) if layer[m] >= 0 else 0):
                    trip = trips[p, o, d, m]
                    early, late = max(early, trip.early), max(late, trip.late)
                    both = max(both, trip.early + trip.late)
                most[0, layer[m], o, d] += both
                most[1, layer[m], o, d] += early + late
