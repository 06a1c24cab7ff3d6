"""Logit draws on `ZonalValues`, among members that each belong to one of its options.

A chooser draws a zone and then a member, down binary trees with a number of its own at each fork.
The trees are made of zones' positions and members' keys, and of nothing that a utility computes. So
a change in the values moves only as many draws as its size warrants, however it regroups the rows.
"""

from typing import Any

import numpy as np

from abm.choice import simd
from abm.choice.keyed import combine, derive, unit
from abm.choice.logsum import descend, pack, row_weights
from abm.choice.parallel import inlined, kernel
from abm.choice.simd import LANES
from abm.choice.zonal import ZonalValues, tied

_SPARE_TIME = 2.0  # a race is run again for some members with a chance of about exp(−this)


class _Members:
    """Laid out by zone and key, with a spare slot after each zone to hold its sum."""

    def __init__(self, values: ZonalValues, options: np.ndarray, keys: np.ndarray) -> None:
        used, option = np.unique(options, return_inverse=True)
        self.values = values.of_options(used)
        zone, self.vectors = self.values.zone[option], values.table.shape[1]
        order, zones = np.lexsort((keys, zone)), self.vectors * LANES
        self.slot = np.empty(len(keys), np.int64)
        self.slot[order] = np.arange(len(keys)) + zone[order]
        self.size = len(keys) + zones
        self.option, self.keys = np.zeros(self.size, np.int64), np.zeros(self.size, np.uint64)
        self.option[self.slot], self.keys[self.slot] = option, keys
        self.starts = np.append(0, np.cumsum(np.bincount(zone, minlength=zones) + 1))

    def trees(self) -> tuple[np.ndarray, ...]:
        """With scratch space for running sums: by slot, by [vector, lane], and by lane."""
        sums = np.zeros(self.size), simd.aligned_zeros(self.vectors + 1), np.zeros((LANES + 1, 1))
        return self.option, self.keys, self.starts, *sums


def choose_members(
    values: ZonalValues, noise: np.ndarray, options: np.ndarray, keys: np.ndarray
) -> np.ndarray:
    """For each chooser, a member in proportion to exp(v)."""
    members, slots = _Members(values, options, keys), np.empty(len(noise), np.int64)
    values = members.values
    packed = pack(values.right, np.zeros(len(values.right)))
    values.by_kind(
        lambda part: _choose(values.arguments(packed), members.trees(), part, noise, slots)
    )
    member = np.empty(members.size, np.int64)
    member[members.slot] = np.arange(len(keys))
    return member[slots]


def first_choosers(
    values: ZonalValues,
    offset: np.ndarray,
    noise: np.ndarray,
    options: np.ndarray,
    keys: np.ndarray,
) -> np.ndarray:
    """For each member, a chooser in proportion to exp(v + offset), independently of the others.

    It is a race. Each chooser calls on each member at random times, at a rate equal to that
    probability, and the first to call wins. Drawing a chooser's calls needs only its own row.
    """
    winners, waiting = np.empty(len(keys), np.int64), np.arange(len(keys))
    while len(waiting):
        winners[waiting] = _heat(_Members(values, options[waiting], keys[waiting]), offset, noise)
        waiting, noise = waiting[winners[waiting] < 0], derive(noise, 0)
    return winners


def _heat(members: _Members, offset: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The winners by a time at which few members, if any, still have none."""
    values, horizon = members.values, np.log(len(members.slot)) + _SPARE_TIME
    packed = pack(values.right, -values.over_choosers(offset))

    def work(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        times, first = np.full(members.size, horizon), np.full(members.size, -1)
        _race(values.arguments(packed), members.trees(), part, offset, noise, horizon, times, first)
        return times[members.slot], first[members.slot]

    times, first = map(np.array, zip(*values.by_kind(work), strict=True))
    return first[times.argmin(axis=0), np.arange(len(members.slot))]


@kernel
def _choose(
    arguments: Any, trees: Any, choosers: np.ndarray, noise: np.ndarray, out: np.ndarray
) -> None:
    kind, current = arguments[3], -1
    for c in choosers:
        if kind[c] != current:
            current = kind[c]
            _sum_members(arguments, trees, current)
        _sum_zones(arguments, trees, c)
        out[c] = _draw(trees, noise[c])


@kernel
def _race(
    arguments: Any,
    trees: Any,
    choosers: np.ndarray,
    offset: np.ndarray,
    noise: np.ndarray,
    horizon: float,
    times: np.ndarray,
    first: np.ndarray,
) -> None:
    kind, current, peak = arguments[3], -1, 0.0
    for c in choosers:
        if kind[c] != current:
            current = kind[c]
            peak = _sum_members(arguments, trees, current)
        rate = np.exp(peak + offset[c] + np.log(_sum_zones(arguments, trees, c)))
        call = combine(noise[c], np.uint64(1))
        time = -np.log(unit(call)) / rate
        while time < horizon:
            slot = _draw(trees, call)
            if time < times[slot]:
                times[slot], first[slot] = time, c
            call = combine(call, np.uint64(0))
            time -= np.log(unit(call)) / rate


@kernel
def _sum_members(arguments: Any, trees: Any, kind: int) -> float:
    """One kind's running sums within each zone, and the zones' totals. Gives their log scale."""
    left, cutoffs, packed, _, _, _, weights, zones = arguments
    option, _, starts, sums, _, _ = trees
    peak = row_weights(left, cutoffs, kind, packed, np.int64(0), len(packed), weights)[0]
    by_option, by_zone = weights.ravel(), zones.ravel()
    for zone in range(len(by_zone)):
        total = 0.0
        for slot in range(starts[zone], starts[zone + 1] - 1):
            total += by_option[np.uint64(option[slot])]
            sums[slot + 1] = total
        by_zone[zone] = total
    return peak


@inlined
def _sum_zones(arguments: Any, trees: Any, chooser: int) -> float:
    """One chooser's running sums down each lane and across the lanes. Gives its total."""
    _, _, _, _, table, ties, _, zones = arguments
    running, lanes, total = trees[4], trees[5], simd.splat(0.0)
    for v in range(len(zones)):
        total = simd.add(total, tied(simd.load(zones, (v,)), table, ties, chooser, v))
        simd.store(running, (v + 1,), total)
    for lane in range(LANES):
        lanes[lane + 1, 0] = lanes[lane, 0] + running[len(zones), lane]
    return lanes[LANES, 0]


@inlined
def _draw(trees: Any, noise: np.uint64) -> int:
    """A lane, a zone in that lane, and a member's slot in that zone."""
    _, keys, starts, sums, running, lanes = trees
    lane = _halve(lanes, 0, combine(noise, np.uint64(1)))
    zone = LANES * _halve(running, lane, combine(noise, np.uint64(2))) + lane
    return descend(keys, sums, starts[zone], starts[zone + 1] - 1, combine(noise, np.uint64(3)))


@inlined
def _halve(sums: np.ndarray, column: int, noise: np.uint64) -> int:
    """As `descend`, where the keys are the positions in a column of running sums."""
    low, high = 0, len(sums) - 1
    while high - low > 1:
        middle, start = (low + high) >> 1, sums[low, column]
        chance = unit(combine(noise, np.uint64(middle)))
        is_lower = chance * (sums[high, column] - start) < sums[middle, column] - start
        low, high = (low, middle) if is_lower else (middle, high)
    return low
