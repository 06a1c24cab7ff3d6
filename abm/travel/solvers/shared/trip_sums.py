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
from abm.choice.parallel import inlined, lean_kernel, map_blocks, subroutine

BLOCK = 4
_TILE = 24  # links: few enough that the cells they reach stay in the first-level cache
_CELL = simd.LANES_32  # an offset that the compiler knows, as it does not know the strides
_ZERO = np.float32(0)


# A trip arrives `lag` cells later with the weight `early`, and one more with `late`. Where there is
# no path, the lag is the day's length. Tables are by [period, origin, destination, mode].
LINK = np.dtype([("lag", np.int16), ("early", np.float32), ("late", np.float32)])


class Tiles(NamedTuple):
    """Trips by [period, tile of destinations, origin, link], the quickest first."""

    destination: np.ndarray
    lag: np.ndarray
    early: np.ndarray
    late: np.ndarray


class Near(NamedTuple):
    """The trips with a lag under `BLOCK` again, in a row."""

    starts: np.ndarray  # where [period, origin, lag] starts in the row
    destination: np.ndarray
    early: np.ndarray
    late: np.ndarray


class Links(NamedTuple):
    """The trips by one layer's modes."""

    origins: np.ndarray  # in the links' order: neighbours follow each other, and share cache lines
    tiles: Tiles
    near: Near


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
    active: np.ndarray  # [origin] the same


def build_links(
    trips: np.ndarray, origins: np.ndarray, modes: list[int], cells: int, least: np.ndarray
) -> Links:
    """Trips that weigh less than `least` [origin, destination] are left out."""
    periods, zones = trips.shape[:2]
    shape = (periods, -(-zones * len(modes) // _TILE), zones, _TILE)
    weights = np.zeros((2, *shape), np.float32)
    tiles = Tiles(np.zeros(shape, np.int16), np.full(shape, cells, np.int16), *weights)
    chosen, counts = np.array(modes), np.zeros((periods, zones, BLOCK), np.int64)
    map_blocks(
        lambda rows: _fill_tiles(
            trips, least, origins, chosen, (rows.start, rows.stop, cells), tiles, counts
        ),
        zones,
        64,
    )
    starts = np.append(0, np.cumsum(counts))
    near = Near(starts, np.empty(starts[-1], np.int16), *np.empty((2, starts[-1]), np.float32))
    _gather_near(tiles, near, starts.copy())
    return Links(origins, tiles, near)


@lean_kernel
def _fill_tiles(
    trips: np.ndarray,
    least: np.ndarray,
    origins: np.ndarray,
    modes: np.ndarray,
    rows: tuple[int, int, int],
    tiles: Tiles,
    near_counts: np.ndarray,
) -> None:
    """`rows` are the first and last origin, and the lag of no path."""
    for p in range(len(trips)):
        for o in range(rows[0], rows[1]):
            tile = slots = filled = 0
            for d in origins:
                for m in modes:
                    trip = trips[p, origins[o], d, m]
                    if trip.lag < rows[2] and trip.early + trip.late >= least[origins[o], d]:
                        here = _make_room(tiles, (p, tile, o), filled, trip.lag)
                        tiles.destination[here], tiles.lag[here] = d, trip.lag
                        tiles.early[here], tiles.late[here] = trip.early, trip.late
                        filled += 1
                        if trip.lag < BLOCK:
                            near_counts[p, o, trip.lag] += 1
                    slots += 1
                    if slots == _TILE:
                        tile, slots, filled = tile + 1, 0, 0


@inlined
def _make_room(
    tiles: Tiles, tile: tuple[int, int, int], n: int, lag: int
) -> tuple[int, int, int, int]:
    """A step of insertion sort: move up those of the tile's n links that are slower."""
    p, k, o = tile
    while n and tiles.lag[p, k, o, n - 1] > lag:
        here, before = (p, k, o, n), (p, k, o, n - 1)
        tiles.destination[here], tiles.lag[here] = tiles.destination[before], tiles.lag[before]
        tiles.early[here], tiles.late[here] = tiles.early[before], tiles.late[before]
        n -= 1
    return p, k, o, n


@lean_kernel
def _gather_near(tiles: Tiles, near: Near, places: np.ndarray) -> None:
    periods, count, origins, _ = tiles.lag.shape
    for p in range(periods):
        for tile in range(count):
            for o in range(origins):
                for slot in range(_TILE):
                    link = (p, tile, o, slot)
                    if tiles.lag[link] >= BLOCK:
                        break
                    row = (p * origins + o) * BLOCK + tiles.lag[link]
                    n, places[row] = places[row], places[row] + 1
                    near.destination[n] = tiles.destination[link]
                    near.early[n], near.late[n] = tiles.early[link], tiles.late[link]


@inlined
def _of_period(tiles: Tiles, p: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    return tiles.destination[p], tiles.lag[p], tiles.early[p], tiles.late[p]


@subroutine
def pull_block(links: Links, layer: Layer, block: Block) -> None:
    """Backwards: sums[origin, k] is leaving in the block's k-th cell, and arriving after it."""
    arrive, sums, t, last = layer.arrive, layer.sums, block.start, layer.arrive.shape[1] - 1
    destination, lag, early, late = _of_period(links.tiles, block.period)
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
                value = simd.load(arrive, (d, cell, _CELL))
                s0, s1 = simd.add_scaled(s0, b, value), simd.add_scaled(s1, a, value)
                value = simd.load(arrive, (d, cell, 2 * _CELL))
                s1, s2 = simd.add_scaled(s1, b, value), simd.add_scaled(s2, a, value)
                value = simd.load(arrive, (d, cell, 3 * _CELL))
                s2, s3 = simd.add_scaled(s2, b, value), simd.add_scaled(s3, a, value)
                s3 = simd.add_scaled(s3, b, simd.load(arrive, (d, cell, 4 * _CELL)))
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


@subroutine
def pull_near(links: Links, layer: Layer, block: Block, t: int) -> None:
    """Complete leaving in cell t, with the arrivals inside the block."""
    (arrive, leave, sums, _), (p, start, end), origins, near = (
        layer,
        block,
        links.origins,
        links.near,
    )
    for o in range(len(origins)):
        total, more = simd.load(sums, (o, t - start)), simd.splat(_ZERO)
        for cell in range(t, end + 1):
            row = (p * len(origins) + o) * BLOCK + cell - t
            for n in range(near.starts[row], near.starts[row + 1]):
                d = near.destination[n]
                total = simd.add_scaled(total, near.early[n], simd.load(arrive, (d, cell)))
                if cell < end:
                    more = simd.add_scaled(more, near.late[n], simd.load(arrive, (d, cell + 1)))
        simd.store(leave, (origins[o], t), simd.add(total, more))


@subroutine
def push_near(links: Links, layer: Layer, block: Block, t: int) -> None:
    """Forwards: what leaves in cell t adds to the arrivals inside the block."""
    arrive, leave, origins, near = layer.arrive, layer.leave, links.origins, links.near
    p, end = block.period, block.end
    for o in range(len(origins)):
        leaving = simd.load(leave, (origins[o], t))
        for cell in range(t, end + 1 if simd.max_lanes(leaving) > 0 else t):
            row = (p * len(origins) + o) * BLOCK + cell - t
            for n in range(near.starts[row], near.starts[row + 1]):
                here, later = (near.destination[n], cell), (near.destination[n], cell + 1)
                value = simd.add_scaled(simd.load(arrive, here), near.early[n], leaving)
                simd.store(arrive, here, value)
                if cell < end:
                    value = simd.add_scaled(simd.load(arrive, later), near.late[n], leaving)
                    simd.store(arrive, later, value)


@subroutine
def push_block(links: Links, layer: Layer, block: Block) -> None:
    """What leaves in the block's cells adds to all arrivals after it."""
    (arrive, _, sums, active), t, end = layer, block.start, block.end
    last, count = arrive.shape[1] - 1, _gather_departures(links.origins, layer, block)
    destination, lag, early, late = _of_period(links.tiles, block.period)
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
                _arrive(arrive, (d, cell + 1), end, (a, b), s0, s1)
                _arrive(arrive, (d, cell + 2), end, (a, b), s1, s2)
                _arrive(arrive, (d, cell + 3), end, (a, b), s2, s3)
                if cell + 4 < last:
                    simd.store(
                        arrive,
                        (d, cell + 4),
                        simd.add_scaled(simd.load(arrive, (d, cell + 4)), b, s3),
                    )


@inlined
def _gather_departures(origins: np.ndarray, layer: Layer, block: Block) -> int:
    """List in `active` the origins that anything leaves, with their weights in `sums`."""
    count = 0
    for o in range(len(origins)):
        most = simd.splat(_ZERO)
        for k in range(BLOCK):
            t = block.start + k
            leaving = (
                simd.load(layer.leave, (origins[o], t)) if t <= block.end else simd.splat(_ZERO)
            )
            simd.store(layer.sums, (count, k), leaving)
            most = simd.maximum(most, leaving)
        layer.active[count] = o
        count += simd.max_lanes(most) > 0
    return count


@inlined
def _arrive(
    arrive: np.ndarray, at: tuple[int, int], end: int, weights: Any, earlier: Any, later: Any
) -> None:
    """A cell is reached late from one cell of departure, and early from the next."""
    if end < at[1] < arrive.shape[1] - 1:
        value = simd.add_scaled(simd.load(arrive, at), weights[1], earlier)
        simd.store(arrive, at, simd.add_scaled(value, weights[0], later))
