"""The trips of a pass: sparse products over (origin, destination, mode), for a vector of lanes.

Each trip reaches just two cells, so the cost does not grow with the longest trip, and none needs to
be cut. A trip's weights are the same from one cell of departure to the next, so `BLOCK` cells go
together: they share five loads for eight multiply-adds, in registers. Only the few trips short
enough to arrive within their own block go cell by cell.

`arrive` and `leave` are [zone, cell, lane], for one part of a pass's lanes. Their last cell lies
beyond the day.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.parallel import inlined, subroutine
from abm.choice.simd import PART, add_scaled, load_part
from abm.travel.solvers.shared.trip_lists import BLOCK, Links

_ZERO = np.float32(0)


class Block(NamedTuple):
    """Up to `BLOCK` cells of one period."""

    period: int
    start: int
    end: int  # its last cell


class Layer(NamedTuple):
    """A pass's weights with one vehicle along, or with none."""

    arrive: np.ndarray
    leave: np.ndarray
    sums: np.ndarray  # [origin, cell of the block, lane] room to work in


@subroutine
def pull_block(links: Links, layer: Layer, block: Block) -> None:
    """Backwards: sums[origin, k] is leaving in the block's k-th cell, and arriving after it."""
    arrive, sums, t, last = layer.arrive, layer.sums, block.start, layer.arrive.shape[1] - 1
    starts, sums[:] = links.starts[block.period], 0
    for tile, o in np.ndindex(len(starts), len(sums)):
        s0, s1 = load_part(sums, (o, 0)), load_part(sums, (o, 1))
        s2, s3 = load_part(sums, (o, 2)), load_part(sums, (o, 3))
        for n in range(starts[tile, o], starts[tile, o + 1]):
            trip = links.trips[n]
            d, cell, a, b = trip.destination, np.uint64(t + trip.lag), trip.early, trip.late
            if trip.lag + BLOCK <= last - t:
                s0 = add_scaled(s0, a, load_part(arrive, (d, cell)))
                value = load_part(arrive, (d, cell, PART))
                s0, s1 = add_scaled(s0, b, value), add_scaled(s1, a, value)
                value = load_part(arrive, (d, cell, 2 * PART))
                s1, s2 = add_scaled(s1, b, value), add_scaled(s2, a, value)
                value = load_part(arrive, (d, cell, 3 * PART))
                s2, s3 = add_scaled(s2, b, value), add_scaled(s3, a, value)
                s3 = add_scaled(s3, b, load_part(arrive, (d, cell, 4 * PART)))
            elif trip.lag < last - t:  # the end of the day cuts it short
                s0 = add_scaled(s0, a, load_part(arrive, (d, cell)))
                value = load_part(arrive, (d, cell, PART))
                s0, s1 = add_scaled(s0, b, value), add_scaled(s1, a, value)
                value = load_part(arrive, (d, min(t + trip.lag + 2, last)))
                s1, s2 = add_scaled(s1, b, value), add_scaled(s2, a, value)
        simd.store(sums, (o, 0), s0)
        simd.store(sums, (o, 1), s1)
        simd.store(sums, (o, 2), s2)
        simd.store(sums, (o, 3), s3)


@subroutine
def pull_near(links: Links, layer: Layer, block: Block, t: int) -> None:
    """Complete leaving in cell t, with the arrivals inside the block."""
    (arrive, leave, sums), (p, start, end) = layer, block
    near, starts = links.near, links.near_starts[p]
    for o, origin in enumerate(links.origins):
        total, more = load_part(sums, (o, t - start)), simd.splat_part(_ZERO)
        for cell in range(t, end + 1):
            for n in range(starts[o, cell - t], starts[o, cell - t + 1]):
                trip = near[n]
                total = add_scaled(total, trip.early, load_part(arrive, (trip.destination, cell)))
                if cell < end:
                    later = load_part(arrive, (trip.destination, cell, PART))
                    more = add_scaled(more, trip.late, later)
        simd.store(leave, (origin, t), simd.add(total, more))


@subroutine
def push_near(links: Links, layer: Layer, block: Block, t: int) -> None:
    """Forwards: what leaves in cell t adds to the arrivals inside the block."""
    (arrive, leave, _), (p, _, end) = layer, block
    near, starts = links.near, links.near_starts[p]
    for o, origin in enumerate(links.origins):
        leaving = load_part(leave, (origin, t))
        for cell in range(t, end + 1 if simd.max_lanes(leaving) > 0 else t):
            for n in range(starts[o, cell - t], starts[o, cell - t + 1]):
                trip = near[n]
                _add(arrive, (trip.destination, cell), trip.early, leaving)
                if cell < end:
                    _add(arrive, (trip.destination, cell + 1), trip.late, leaving)


@subroutine
def push_block(links: Links, layer: Layer, block: Block) -> None:
    """What leaves in the block's cells adds to all arrivals after it."""
    (arrive, leave, _), (p, t, end), last = layer, block, layer.arrive.shape[1] - 1
    none = simd.splat_part(_ZERO)
    for o, origin in enumerate(links.origins):
        s0 = load_part(leave, (origin, t))
        s1 = load_part(leave, (origin, t + 1)) if t + 1 <= end else none
        s2 = load_part(leave, (origin, t + 2)) if t + 2 <= end else none
        s3 = load_part(leave, (origin, t + 3)) if t + 3 <= end else none
        most = simd.max_lanes(simd.maximum(simd.maximum(s0, s1), simd.maximum(s2, s3)))
        for starts in links.starts[p, : len(links.starts[p]) if most > 0 else 0]:
            for n in range(starts[o], starts[o + 1]):
                trip = links.trips[n]
                d, cell, weights = trip.destination, t + trip.lag, (trip.early, trip.late)
                if end < cell < last:
                    _add(arrive, (d, cell), trip.early, s0)
                _arrive(arrive, (d, cell + 1), end, weights, s0, s1)
                _arrive(arrive, (d, cell + 2), end, weights, s1, s2)
                _arrive(arrive, (d, cell + 3), end, weights, s2, s3)
                if cell + 4 < last:
                    _add(arrive, (d, cell + 4), trip.late, s3)


@inlined
def _add(arrive: np.ndarray, at: tuple[int, int], weight: float, leaving: Any) -> None:
    simd.store(arrive, at, add_scaled(load_part(arrive, at), weight, leaving))


@inlined
def _arrive(
    arrive: np.ndarray, at: tuple[int, int], end: int, weights: Any, earlier: Any, later: Any
) -> None:
    """A cell is reached late from one cell of departure, and early from the next."""
    if end < at[1] < arrive.shape[1] - 1:
        value = add_scaled(load_part(arrive, at), weights[1], earlier)
        simd.store(arrive, at, add_scaled(value, weights[0], later))
