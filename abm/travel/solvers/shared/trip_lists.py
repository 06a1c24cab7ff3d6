"""The trips that leave each origin, listed in the order in which a pass sums them."""

from typing import NamedTuple

import numpy as np

from abm.choice.parallel import inlined, kernel, map_blocks

BLOCK = 4  # cells that a pass sums together
_RUN = 24  # trips that go by their lags, as rounding depends on the order
_TILE = (
    int(__import__("os").environ.get("TILE", 8)) * _RUN
)  # few enough that the cells they reach stay in the cache

# A trip arrives `lag` cells later with the weight `early`, and one more with `late`. Where there is
# no path, the lag is the day's length. Tables are by [period, origin, destination, mode].
LINK = np.dtype([("lag", np.int16), ("early", np.float32), ("late", np.float32)])
_LISTED = np.dtype([("destination", np.uint16), *LINK.descr])


class Links(NamedTuple):
    """The trips by one layer's modes."""

    origins: np.ndarray  # in the lists' order: neighbours follow each other, and share cache lines
    trips: np.ndarray  # [period, origin, n]
    starts: np.ndarray  # [period, origin, tile of destinations]
    near: np.ndarray  # those with a lag under `BLOCK` again
    near_starts: np.ndarray  # [period, origin, lag]


def build_links(
    trips: np.ndarray, origins: np.ndarray, modes: np.ndarray, cells: int, least: np.ndarray
) -> Links:
    """Trips that weigh less than `least` [origin, destination] are left out."""
    shape, slots = trips.shape[:2], len(origins) * len(modes)
    listed, near = np.empty((2, *shape, slots), _LISTED)
    starts, near_starts = (np.zeros((*shape, n + 1), np.int32) for n in (-(-slots // _TILE), BLOCK))
    links = Links(origins, listed, starts, near, near_starts)
    map_blocks(
        lambda rows: _list_trips(trips, least, modes, (rows.start, rows.stop), cells, links),
        len(origins),
        128,
    )
    return links


@kernel
def _list_trips(
    trips: np.ndarray,
    least: np.ndarray,
    modes: np.ndarray,
    rows: tuple[int, int],
    cells: int,
    links: Links,
) -> None:
    origins, run, order = links.origins, np.empty(_RUN, _LISTED), np.empty(_RUN, np.int32)
    ends, by = origins.repeat(len(modes)), np.arange(len(origins) * len(modes)) % len(modes)
    by = modes[by]
    for p in range(len(trips)):
        for o in range(*rows):
            own, floor, out, count = trips[p, origins[o]], least[origins[o]], links.trips[p, o], 0
            for first in range(0, len(ends), _RUN):
                kept = 0
                for slot in range(first, min(first + _RUN, len(ends))):
                    d = np.uint64(ends[slot])
                    trip, to = own[d, np.uint64(by[slot])], run[np.uint64(kept)]
                    to.destination, to.lag, to.early, to.late = d, trip.lag, trip.early, trip.late
                    kept += (trip.lag < cells) & (trip.early + trip.late >= floor[d])
                _by_lags(run[:kept], order, out[count:])
                count += kept
                links.starts[p, o, first // _TILE + 1] = count
            _list_near(out[:count], links.near[p, o], links.near_starts[p, o], order)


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


@inlined
def _list_near(trips: np.ndarray, out: np.ndarray, starts: np.ndarray, places: np.ndarray) -> None:
    """By a counting sort, which leaves the other trips after them."""
    places[:] = 0
    for trip in trips:
        places[np.uint64(min(trip.lag, BLOCK) + 1)] += 1
    for lag in range(1, BLOCK + 1):
        starts[lag] = places[lag] = places[lag] + places[lag - 1]
    for trip in trips:
        lag = np.uint64(min(trip.lag, BLOCK))
        out[np.uint64(places[lag])] = trip
        places[lag] += 1
