"""The trips that leave each origin, listed in the order in which a pass sums them."""

from typing import NamedTuple

import numpy as np

from abm.choice.parallel import inlined, kernel

BLOCK = 4  # cells that a pass sums together
_RUN = 24  # trips that go in order of their lags. Rounding depends on it, and so do stored runs
_TILE = 2 * _RUN  # destinations: few enough that the cells they reach stay in the first-level cache

# A trip arrives `lag` cells later with the weight `early`, and one more with `late`. Where there is
# no path, the lag is the day's length. Tables are by [origin, destination, kind].
LINK = np.dtype([("lag", np.int16), ("early", np.float32), ("late", np.float32)])
_LISTED = np.dtype([("destination", np.uint16), *LINK.descr])


class Links(NamedTuple):
    """The trips by one layer's modes."""

    origins: np.ndarray  # in the lists' order: neighbours follow each other, and share cache lines
    trips: np.ndarray
    starts: np.ndarray  # [period, tile of destinations, origin]
    near: np.ndarray  # those with a lag under `BLOCK` again
    near_starts: np.ndarray  # [period, origin, lag]


def build_links(
    trips: np.ndarray, origins: np.ndarray, kinds: np.ndarray, cells: int, least: np.ndarray
) -> Links:
    """Of the `kinds` [period, mode]. Trips that weigh less than `least` [origin, destination] are
    left out."""
    listed = np.empty(len(origins) ** 2 * kinds.size, _LISTED)
    starts = np.empty((len(kinds), -(-len(origins) // _TILE), len(origins) + 1), np.uint64)
    slots = np.ascontiguousarray(np.tile(kinds, len(origins)))
    count = _list_trips(trips, origins, slots, cells, least, listed, starts)
    near_starts = np.empty((len(kinds), len(origins), BLOCK + 1), np.uint64)
    links = Links(origins, listed[:count], starts, np.empty(count + 1, _LISTED), near_starts)
    _list_near(links)
    return links


@kernel
def _list_trips(
    trips: np.ndarray,
    origins: np.ndarray,
    kinds: np.ndarray,
    cells: int,
    least: np.ndarray,
    out: np.ndarray,
    starts: np.ndarray,
) -> int:
    """`kinds` are by [period, destination and mode]."""
    run, order, count = np.empty(_RUN, _LISTED), np.empty(_RUN, np.int32), 0
    modes = kinds.shape[1] // len(origins)
    ends = origins.repeat(modes)
    for p, tile in np.ndindex(starts.shape[:2]):
        slots = range(tile * _TILE * modes, min((tile + 1) * _TILE * modes, len(ends)), _RUN)
        for o, origin in enumerate(origins):
            own, floor, starts[p, tile, o] = trips[origin], least[origin], count
            for first in slots:
                kept = 0
                for slot in range(first, min(first + _RUN, len(ends))):
                    d = np.uint64(ends[slot])
                    trip, to = own[d, np.uint64(kinds[p, slot])], run[np.uint64(kept)]
                    to.destination, to.lag, to.early, to.late = d, trip.lag, trip.early, trip.late
                    kept += (trip.lag < cells) & (trip.early + trip.late >= floor[d])
                _by_lags(run[:kept], order, out[count:])
                count += kept
        starts[p, tile, -1] = count
    return count


@inlined
def _by_lags(run: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    """A stable sort that counts the trips before each one, which takes no branch."""
    order[:] = 1 << 30
    for n in range(len(run)):
        order[n] = run[n].lag * _RUN + n
    for n in range(len(run)):
        before, own = np.int32(0), order[n]
        for k in range(_RUN):
            before = np.int32(before + (order[k] < own))
        out[np.uint64(before)] = run[n]


@kernel
def _list_near(links: Links) -> None:
    count, near = 0, np.empty(len(links.trips) + 1, _LISTED)
    for p, o in np.ndindex(links.near_starts.shape[:2]):
        found = 0
        for starts in links.starts[p]:
            for n in range(starts[o], starts[o + 1]):
                near[np.uint64(found)] = trip = links.trips[n]
                found += trip.lag < BLOCK
        for lag in range(BLOCK):
            links.near_starts[p, o, lag] = count
            for n in range(found):
                links.near[np.uint64(count)] = near[n]
                count += near[n].lag == lag
        links.near_starts[p, o, BLOCK] = count
