"""The trips of a pass: sparse products over (origin, destination, mode), for a vector of lanes.

Each trip reaches just two cells, so the cost does not grow with the longest trip, and none needs to
be cut. A trip's weights are the same from one cell of departure to the next, so `BLOCK` cells go
together: they share five loads for eight multiply-adds, in registers. Only the few trips short
enough to arrive within their own block go cell by cell.

`arrive` and `leave` are [zone, cell, lane]. Their last cell lies beyond the day.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.parallel import inlined, kernel, lean_kernel, map_blocks

BLOCK = 4
_TILE = 24  # links: few enough that the cells they reach stay in the first-level cache
_ZERO = np.float32(0)


class Links(NamedTuple):
    """Trips by [period, tile of destinations, origin, link], the quickest first."""

    destination: np.ndarray
    lag: np.ndarray
    early: np.ndarray
    late: np.ndarray
    # Those with a lag under BLOCK again, in a row, and where [period, origin, lag] starts in it.
    starts: np.ndarray
    near: np.ndarray
    near_early: np.ndarray
    near_late: np.ndarray


def build_links(
    lag: np.ndarray,
    early: np.ndarray,
    late: np.ndarray,
    origins: np.ndarray,
    modes: list[int],
    cells: int,
) -> Links:
    """From trips by [period, origin, destination, mode]."""
    periods, zones = lag.shape[:2]
    shape = (periods, -(-zones * len(modes) // _TILE), zones, _TILE)
    tiled = (
        np.zeros(shape, np.int16),
        np.full(shape, cells, np.int16),
        *np.zeros((2, *shape), np.float32),
    )
    chosen, counts = np.array(modes), np.zeros((periods, zones, BLOCK), np.int64)
    map_blocks(
        lambda rows: _tile(
            lag, early, late, origins, chosen, rows.start, rows.stop, *tiled, counts
        ),
        zones,
        64,
    )
    starts = np.append(0, np.cumsum(counts))
    near = (np.empty(starts[-1], np.int16), *np.empty((2, starts[-1]), np.float32))
    _gather_near(*tiled, starts.copy(), *near)
    return Links._make((*tiled, starts, *near))


@kernel
def _tile(
    lag: np.ndarray,
    early: np.ndarray,
    late: np.ndarray,
    origins: np.ndarray,
    modes: np.ndarray,
    first: int,
    last: int,
    destinations: np.ndarray,
    lags: np.ndarray,
    earlies: np.ndarray,
    lates: np.ndarray,
    counts: np.ndarray,
) -> None:
    for p in range(len(lag)):
        for o in range(first, last):
            link = 0
            for d in origins:
                for m in modes:
                    trip, (tile, n) = (p, origins[o], d, m), divmod(link, _TILE)
                    while n and lags[p, tile, o, n - 1] > lag[trip]:  # insertion sort
                        here, before = (p, tile, o, n), (p, tile, o, n - 1)
                        destinations[here], lags[here] = destinations[before], lags[before]
                        earlies[here], lates[here] = earlies[before], lates[before]
                        n -= 1
                    here = (p, tile, o, n)
                    destinations[here], lags[here] = d, lag[trip]
                    earlies[here], lates[here] = early[trip], late[trip]
                    link += 1
                    if lag[trip] < BLOCK:
                        counts[p, o, lag[trip]] += 1


@kernel
def _gather_near(
    destination: np.ndarray,
    lag: np.ndarray,
    early: np.ndarray,
    late: np.ndarray,
    places: np.ndarray,
    near: np.ndarray,
    near_early: np.ndarray,
    near_late: np.ndarray,
) -> None:
    for link in np.ndindex(lag.shape):
        if lag[link] < BLOCK:
            row = (link[0] * lag.shape[2] + link[2]) * BLOCK + lag[link]
            n, places[row] = places[row], places[row] + 1
            near[n], near_early[n], near_late[n] = destination[link], early[link], late[link]


@lean_kernel
def pull_block(links: Links, p: int, arrive: np.ndarray, sums: np.ndarray, t: int) -> None:
    """Backwards: sums[origin, k] is leaving in cell t + k, for the arrivals known so far."""
    last = arrive.shape[1] - 1
    destination = links.destination[p]
    lag = links.lag[p]
    early = links.early[p]
    late = links.late[p]
    for o in range(len(sums)):
        for k in range(BLOCK):
            simd.store(sums, (o, k), simd.splat(_ZERO))
    for tile in range(len(lag)):
        for o in range(len(sums)):
            s0, s1 = simd.load(sums, (o, 0)), simd.load(sums, (o, 1))
            s2, s3 = simd.load(sums, (o, 2)), simd.load(sums, (o, 3))
            for n in range(_TILE):
                d, cell = destination[tile, o, n], t + lag[tile, o, n]
                if cell + BLOCK > last:
                    break
                a, b = early[tile, o, n], late[tile, o, n]
                s0 = simd.add_scaled(s0, a, simd.load(arrive, (d, cell)))
                value = simd.load(arrive, (d, cell + 1))
                s0, s1 = simd.add_scaled(s0, b, value), simd.add_scaled(s1, a, value)
                value = simd.load(arrive, (d, cell + 2))
                s1, s2 = simd.add_scaled(s1, b, value), simd.add_scaled(s2, a, value)
                value = simd.load(arrive, (d, cell + 3))
                s2, s3 = simd.add_scaled(s2, b, value), simd.add_scaled(s3, a, value)
                s3 = simd.add_scaled(s3, b, simd.load(arrive, (d, cell + 4)))
            else:
                n = _TILE
            for m in range(n, _TILE):  # the end of the day cuts these short
                d, cell = destination[tile, o, m], t + lag[tile, o, m]
                if cell >= last:
                    break
                a, b = early[tile, o, m], late[tile, o, m]
                s0 = simd.add_scaled(s0, a, simd.load(arrive, (d, cell)))
                value = simd.load(arrive, (d, cell + 1))
                s0, s1 = simd.add_scaled(s0, b, value), simd.add_scaled(s1, a, value)
                value = simd.load(arrive, (d, min(cell + 2, last)))
                s1, s2 = simd.add_scaled(s1, b, value), simd.add_scaled(s2, a, value)
            simd.store(sums, (o, 0), s0)
            simd.store(sums, (o, 1), s1)
            simd.store(sums, (o, 2), s2)
            simd.store(sums, (o, 3), s3)


@lean_kernel
def pull_near(
    links: Links,
    p: int,
    origins: np.ndarray,
    arrive: np.ndarray,
    leave: np.ndarray,
    sums: np.ndarray,
    k: int,
    t: int,
    end: int,
) -> None:
    """Complete leaving in cell t, the block's k-th, with the arrivals up to the block's `end`."""
    for o in range(len(origins)):
        total, more = simd.load(sums, (o, k)), simd.splat(_ZERO)
        for cell in range(t, end + 1):
            row = (p * len(origins) + o) * BLOCK + cell - t
            for n in range(links.starts[row], links.starts[row + 1]):
                d = links.near[n]
                total = simd.add_scaled(total, links.near_early[n], simd.load(arrive, (d, cell)))
                if cell < end:
                    more = simd.add_scaled(
                        more, links.near_late[n], simd.load(arrive, (d, cell + 1))
                    )
        simd.store(leave, (origins[o], t), simd.add(total, more))


@lean_kernel
def push_near(
    links: Links,
    p: int,
    origins: np.ndarray,
    arrive: np.ndarray,
    leave: np.ndarray,
    t: int,
    end: int,
) -> None:
    """Forwards: what leaves in cell t adds to the arrivals up to the block's `end`."""
    for o in range(len(origins)):
        leaving = simd.load(leave, (origins[o], t))
        for cell in range(t, end + 1 if simd.max_lanes(leaving) > 0 else t):
            row = (p * len(origins) + o) * BLOCK + cell - t
            for n in range(links.starts[row], links.starts[row + 1]):
                here, later = (links.near[n], cell), (links.near[n], cell + 1)
                value = simd.add_scaled(simd.load(arrive, here), links.near_early[n], leaving)
                simd.store(arrive, here, value)
                if cell < end:
                    value = simd.add_scaled(simd.load(arrive, later), links.near_late[n], leaving)
                    simd.store(arrive, later, value)


@kernel
def push_block(
    links: Links,
    p: int,
    origins: np.ndarray,
    arrive: np.ndarray,
    leave: np.ndarray,
    sums: np.ndarray,
    t: int,
    end: int,
) -> None:
    """What leaves in the cells from t to `end` adds to all later arrivals."""
    last, active, count = arrive.shape[1] - 1, np.empty(len(origins), np.int64), 0
    destination = links.destination[p]
    lag = links.lag[p]
    early = links.early[p]
    late = links.late[p]
    for o in range(len(origins)):
        most = simd.splat(_ZERO)
        for k in range(BLOCK):
            leaving = simd.load(leave, (origins[o], t + k)) if t + k <= end else simd.splat(_ZERO)
            simd.store(sums, (count, k), leaving)
            most = simd.maximum(most, leaving)
        active[count] = o
        count += simd.max_lanes(most) > 0
    for tile in range(len(lag)):
        for i in range(count):
            o, s0, s1 = active[i], simd.load(sums, (i, 0)), simd.load(sums, (i, 1))
            s2, s3 = simd.load(sums, (i, 2)), simd.load(sums, (i, 3))
            for n in range(_TILE):
                d, cell = destination[tile, o, n], t + lag[tile, o, n]
                if cell >= last:
                    break
                a, b = early[tile, o, n], late[tile, o, n]
                if cell > end:
                    simd.store(
                        arrive, (d, cell), simd.add_scaled(simd.load(arrive, (d, cell)), a, s0)
                    )
                _arrive(arrive, d, cell + 1, end, b, s0, a, s1)
                _arrive(arrive, d, cell + 2, end, b, s1, a, s2)
                _arrive(arrive, d, cell + 3, end, b, s2, a, s3)
                if cell + 4 < last:
                    simd.store(
                        arrive,
                        (d, cell + 4),
                        simd.add_scaled(simd.load(arrive, (d, cell + 4)), b, s3),
                    )


@inlined
def _arrive(
    arrive: np.ndarray, d: int, cell: int, end: int, b: float, earlier: Any, a: float, later: Any
) -> None:
    if end < cell < arrive.shape[1] - 1:
        value = simd.add_scaled(simd.load(arrive, (d, cell)), b, earlier)
        simd.store(arrive, (d, cell), simd.add_scaled(value, a, later))
