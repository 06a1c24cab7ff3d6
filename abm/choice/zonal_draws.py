"""Logit draws on `ZonalValues`, whose options each have a key.

A chooser draws a tile, a zone in it and an option in that. Each is a race of keyed noise, so a
change in the values moves only as many draws as its size warrants.

Callers in `first_choosers` draw many times, and go down binary trees instead, with a number of
their own at each fork. The trees are made of zones' positions and options' keys, and of nothing
that a utility computes. They are quicker, but a change moves some draws at every level.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.keyed import combine, derive, mix, scored, unit
from abm.choice.logsum import descend
from abm.choice.parallel import inlined, kernel, map_blocks, subroutine
from abm.choice.simd import LANES
from abm.choice.zonal import (
    QUICK,
    TILE,
    VECTORS,
    Task,
    Tiles,
    ZonalValues,
    room_for_groups,
    tied,
    tied_total,
    weigh_zones,
)

_CHOOSERS = 4096  # to a block, whose waits then stay in the cache
_MOST_RACED = 2048  # options of a zone; more go down a tree


class _Trees(NamedTuple):
    """A slot is an option's position plus its zone. That leaves a spare one between zones, so that
    each zone's running sums start from 0."""

    starts: np.ndarray  # each zone's first option
    keys: np.ndarray  # by slot
    sums: np.ndarray  # by slot
    summed_for: np.ndarray  # [zone] the kind whose sums those are
    down_lanes: np.ndarray  # running sums over zones, [vector, lane]
    across_lanes: np.ndarray


def _trees(zone: np.ndarray, keys: np.ndarray) -> _Trees:
    zone, by_slot = zone % TILE, np.zeros(len(keys) + TILE, np.uint64)
    by_slot[np.arange(len(keys)) + zone] = keys
    sums = (
        np.zeros(len(by_slot)),
        np.full(TILE, -1),
        simd.aligned_zeros(VECTORS + 1),
        np.zeros((LANES + 1, 1)),
    )
    return _Trees(np.searchsorted(zone, np.arange(TILE + 1)), by_slot, *sums)


def choose_options(
    values: ZonalValues, noise: np.ndarray, keys: np.ndarray, offset: np.ndarray | float = 0.0
) -> np.ndarray:
    """For each chooser, an option in proportion to exp(v + offset)."""
    by_trees = not values.summing.by_races
    values = replace(values, summing=QUICK)  # no draw turns on a last bit
    tiles, chosen = Tiles(values, keys), np.empty(len(noise), np.int64)
    offset = np.broadcast_to(offset, len(keys))[tiles.options]
    noise, keys = noise[tiles.choosers], keys[tiles.options]
    sums, best = tiles.over_options(offset)[0], np.empty(len(noise), np.int32)

    def draw_tiles(some: slice) -> None:
        waits = -np.log(unit(derive(derive(noise[some], 0), tiles.used[:, None])))
        best[some] = (sums[:, some] / waits).argmax(axis=0)

    map_blocks(draw_tiles, len(noise), _CHOOSERS)

    def work(task: Task, tile: int, own: slice) -> None:
        choosers = np.flatnonzero(best == tile)
        trees = _trees(tiles.zone[own], keys[own])
        drawn = _choose(task, trees, choosers, tiles.kind, noise, by_trees)
        chosen[tiles.choosers[choosers]] = tiles.options[own][drawn]

    tiles.each(work, offset)
    return chosen


def first_choosers(
    values: ZonalValues, offset: np.ndarray, noise: np.ndarray, keys: np.ndarray
) -> np.ndarray:
    """For each option, a chooser in proportion to exp(v + offset), independently of the others.

    It is a race. Each chooser calls on each option at random times, at a rate equal to that
    probability, and the first to call wins. Drawing a chooser's calls needs only its own row.
    """
    values = replace(values, summing=QUICK)
    tiles, winners = Tiles(values, keys), np.empty(len(keys), np.int64)
    offset, noise, keys = offset[tiles.choosers], noise[tiles.choosers], keys[tiles.options]
    (totals,) = tiles.over_classes(offset, np.zeros((len(values.left), 1), np.int64), 1)
    if not np.isfinite(totals).all():
        raise FloatingPointError("an option's weights do not sum to a finite, positive number")
    weight, top = tiles.weights(offset)

    def work(task: Task, tile: int, own: slice) -> None:
        trees = _trees(tiles.zone[own], keys[own])
        first = _race(task, trees, weight, top, noise, tiles.used[tile])
        winners[tiles.options[own]] = tiles.choosers[first]

    tiles.each(work, -totals)
    return winners


@kernel
def _choose(
    task: Task,
    trees: _Trees,
    choosers: np.ndarray,
    kind: np.ndarray,
    noise: np.ndarray,
    by_trees: bool,
) -> np.ndarray:
    drawn, current = np.empty(len(choosers), np.int64), -1
    (options, is_known), zone_keys = room_for_groups(task), np.arange(TILE).astype(np.uint64)
    weights, draws = np.empty(_MOST_RACED), np.empty(_MOST_RACED)
    for position, c in enumerate(choosers):
        if kind[c] != current:
            current = kind[c]
            weigh_zones(task, current, options, is_known)
        if by_trees:
            _sum_zones(task, trees, c)
            drawn[position] = _draw(task, trees, current, noise[c])
            continue
        for v in range(VECTORS):
            simd.store(weights, (v * LANES,), tied(simd.load(task.by_zone, (v,)), task, c, v))
        zone = _quickest(weights[:TILE], zone_keys, combine(noise[c], np.uint64(1)), draws)
        first, end = trees.starts[zone], trees.starts[zone + 1]
        if end - first > _MOST_RACED:
            drawn[position] = _down_tree(task, trees, current, zone, noise[c])
            continue
        for n in range(end - first):
            weights[n] = _option_weight(task, current, np.uint64(first + n))
        own = weights[: end - first], trees.keys[first + zone :], combine(noise[c], np.uint64(3))
        drawn[position] = first + _quickest(*own, draws)
    return drawn


@inlined
def _quickest(weights: np.ndarray, keys: np.ndarray, noise: np.uint64, draws: np.ndarray) -> int:
    """The winner of a race, in which each waits for an exponential time over its weight."""
    for n in range(len(weights)):
        draws[n] = unit(combine(noise, keys[n]))
    best, winner = 0.0, 0
    for n in range(len(weights)):
        score = scored(weights[n], draws[n], best)
        if score > best:
            best, winner = score, n
    return winner


def _race(
    task: Task, trees: _Trees, weight: np.ndarray, top: np.ndarray, noise: np.ndarray, tile: int
) -> np.ndarray:
    """In heats that run from time 0 to 1, in which every option is likely to get a call."""
    first, heat = np.full(len(task.row), -1), mix(np.array([tile + 1], np.uint64))
    while first.min() < 0:
        heat = mix(heat)
        _run_heat(task, trees, weight, top, noise, heat[0], np.where(first < 0, 1.0, 0.0), first)
    return first


@kernel
def _run_heat(
    task: Task,
    trees: _Trees,
    weight: np.ndarray,
    top: np.ndarray,
    noise: np.ndarray,
    heat: np.uint64,
    times: np.ndarray,
    first: np.ndarray,
) -> None:
    length, (options, is_known) = np.log(len(first)) + 2, room_for_groups(task)
    for kind in task.kinds:
        scale = length * np.exp(weigh_zones(task, kind, options, is_known) + top[kind])
        _call(task, trees, kind, scale, weight, noise, heat, times, first)


@subroutine
def _call(
    task: Task,
    trees: _Trees,
    kind: int,
    scale: float,
    weight: np.ndarray,
    noise: np.ndarray,
    heat: np.uint64,
    times: np.ndarray,
    first: np.ndarray,
) -> None:
    for c in range(task.starts[kind], task.starts[kind + 1]):
        rate, call = scale * weight[c] * tied_total(task, c), combine(noise[c], heat)
        if 1 - unit(call) < rate:  # else it makes no call, as −ln u ≥ 1 − u
            _sum_zones(task, trees, c)
            time = -np.log(unit(call)) / rate
            while time < 1:
                option = _draw(task, trees, kind, call)
                if time < times[option]:
                    times[option], first[option] = time, c
                call = combine(call, np.uint64(0))
                time -= np.log(unit(call)) / rate


@inlined
def _option_weight(task: Task, kind: int, j: np.uint64) -> float:
    by_row = task.by_row[task.row[j] // LANES, task.row[j] % LANES]
    return by_row * task.affinity[task.group[kind], task.design[j]] * task.weight[j]


@inlined
def _sum_zones(task: Task, trees: _Trees, chooser: int) -> None:
    """One chooser's running sums down each lane, and across the lanes."""
    total, across = simd.splat(0.0), trees.across_lanes
    for v in range(VECTORS):
        total = simd.add(total, tied(simd.load(task.by_zone, (v,)), task, chooser, v))
        simd.store(trees.down_lanes, (v + 1,), total)
    running = 0.0
    for lane in range(LANES):
        running += trees.down_lanes[VECTORS, lane]
        across[lane + 1, 0] = running


@inlined
def _draw(task: Task, trees: _Trees, kind: int, noise: np.uint64) -> int:
    """A lane, a zone in that lane, and an option in that zone."""
    lane = _halve(trees.across_lanes, 0, LANES, combine(noise, np.uint64(1)))
    zone = LANES * _halve(trees.down_lanes, lane, VECTORS, combine(noise, np.uint64(2))) + lane
    return _down_tree(task, trees, kind, zone, noise)


@inlined
def _down_tree(task: Task, trees: _Trees, kind: int, zone: int, noise: np.uint64) -> int:
    if trees.summed_for[zone] != kind:
        total, shift, trees.summed_for[zone] = 0.0, np.uint64(zone + 1), kind
        for j in range(np.uint64(trees.starts[zone]), np.uint64(trees.starts[zone + 1])):
            trees.sums[j + shift] = total = total + _option_weight(task, kind, j)
    low, high = trees.starts[zone] + zone, trees.starts[zone + 1] + zone
    return descend(trees.keys, trees.sums, low, high, combine(noise, np.uint64(3))) - zone


@inlined
def _halve(sums: np.ndarray, column: int, count: int, noise: np.uint64) -> int:
    """As `descend`, over the positions in a column of running sums. `count` is a power of 2."""
    low = 0
    while count > 1:
        half, start = count >> 1, sums[low, column]
        reach = unit(combine(noise, np.uint64(half))) * (sums[low + count, column] - start)
        low, count = low + half * (reach >= sums[low + half, column] - start), half
    return low
