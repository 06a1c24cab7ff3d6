"""Logsums over values in which each chooser has ties to zones of its own.

For a chooser c of kind k, and an option j in row i with design d,

    exp(v[c, j]) = exp(left[k] · right[i]) × affinity[group[k], d] × Π table[c's ties, zone[i]]

Options are summed by (kind, zone) first, and choosers likewise. So a sum costs kinds × options
plus choosers × zones, and is exact. Only the rows need exponentials. Cut-offs are as in `logsum`.
Zones are taken a tile at a time, whose part of the table stays in the cache as all choosers pass.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.choice import simd
from abm.choice.logsum import logsums, pack, row_weights, scales
from abm.choice.parallel import inlined, kernel, map_blocks, subroutine
from abm.choice.simd import LANES, LANES_32

VECTORS = 4  # to a tile
TILE = VECTORS * LANES  # zones
_AHEAD = 3  # choosers whose ties are fetched before they are needed


def tie_table(parts: Iterable[np.ndarray], rows: int, zones: int) -> np.ndarray:
    """[tile, row, vector, lane], from matrices [row, zone] that make up `rows` in turn."""
    tiles, first = -(-zones // TILE), 0
    table = simd.aligned_zeros(tiles, rows, TILE // LANES_32, dtype=np.float32).reshape(
        tiles, rows, TILE
    )
    for part in parts:
        for tile, own in enumerate(table[:, first : first + len(part)]):
            own[:, : zones - tile * TILE] = part[:, tile * TILE : (tile + 1) * TILE]
        first += len(part)
    return table.reshape(tiles, rows, VECTORS, LANES)


class Summing(NamedTuple):
    """Choices that change a sum's last bits or a draw's noise, and no probability."""

    scales: Callable[..., np.ndarray]  # by which exponentials are divided
    in_runs: bool  # kinds of one group are summed together
    by_races: bool  # or else choosers go down trees, which pairs scenarios worse
    cutoffs_apart: bool  # in `affinity`, so that they do not multiply the rows


QUICK, AS_RELEASED = Summing(scales, True, True, True), Summing(logsums, False, False, False)


@dataclass(frozen=True)
class ZonalValues:
    left: np.ndarray  # [kind, factor]
    right: np.ndarray  # [row, factor]
    cutoffs: int
    zone: np.ndarray  # of each row
    row: np.ndarray  # of each option
    design: np.ndarray  # of each option
    affinity: np.ndarray  # [group, design]
    group: np.ndarray  # of each kind
    kind: np.ndarray  # of each chooser
    table: np.ndarray  # from `tie_table`; positive, and at most 1
    ties: np.ndarray  # [chooser, slot]: rows of the table, and then −1
    summing: Summing = QUICK

    def of_choosers(self, choosers: np.ndarray) -> "ZonalValues":
        return replace(self, kind=self.kind[choosers], ties=self.ties[choosers])

    def of_options(self, options: np.ndarray) -> "ZonalValues":
        return replace(self, row=self.row[options], design=self.design[options])

    def log_ties(self, choosers: np.ndarray, options: np.ndarray) -> np.ndarray:
        """[pair, slot], with 0 for an empty slot."""
        ties = self.ties[choosers]
        pair, slot = np.nonzero(ties >= 0)
        tile, *within = np.unravel_index(
            self.zone[self.row[options]][pair], (len(self.table), VECTORS, LANES)
        )
        logs = np.zeros(ties.shape)
        logs[pair, slot] = np.log(self.table[tile, ties[pair, slot], *within], dtype=float)
        return logs

    def over_options(self, offset: np.ndarray) -> np.ndarray:
        """ln Σ_j exp(v[c, j] + offset[j]) for every chooser."""
        tiles, out = Tiles(self), np.empty(len(self.kind))
        sums, scale = tiles.over_options(offset[tiles.options])
        out[tiles.choosers] = scale + np.log(sums.sum(axis=0))
        return out

    def over_choosers(self, offset: np.ndarray) -> np.ndarray:
        """ln Σ_c exp(v[c, j] + offset[c]) for every option."""
        return self.over_classes(offset, np.zeros((len(self.left), 1), np.int64), 1)[0]

    def over_classes(self, offset: np.ndarray, classes: np.ndarray, count: int) -> np.ndarray:
        """The same [class, option], where a kind counts in each of the `classes` in its row."""
        tiles, out = Tiles(self), np.empty((count, len(self.row)))
        out[:, tiles.options] = tiles.over_classes(offset[tiles.choosers], classes, count)
        return out


class Ties(NamedTuple):
    table: np.ndarray  # from `tie_table`
    rows: np.ndarray  # some choosers', by [chooser, slot]

    def plus(self, matrix: np.ndarray, rows: np.ndarray) -> "Ties":
        """With one more for each chooser, in the first slot: its row of a matrix [row, zone]."""
        count = self.table.shape[1]
        table = tie_table([], count + len(matrix), matrix.shape[1])
        np.concatenate([self.table, tie_table([matrix], *matrix.shape)], axis=1, out=table)
        return Ties(table, np.column_stack([count + rows, self.rows]).astype(self.rows.dtype))


class Task(NamedTuple):
    """One tile's options with their offsets, and all choosers, as the kernels take them."""

    left: np.ndarray
    cutoffs: int
    packed: np.ndarray  # its rows of `right`, each with the highest offset of its options
    zone: np.ndarray  # within the tile
    row: np.ndarray
    design: np.ndarray
    weight: np.ndarray  # exp of the rest of each option's offset
    affinity: np.ndarray
    group: np.ndarray
    starts: np.ndarray  # each kind's first chooser
    kinds: np.ndarray  # those that have any
    table: np.ndarray
    ties: np.ndarray
    by_row: np.ndarray  # scratch space
    by_zone: np.ndarray


class Tiles:
    """The values with `choosers` in order of kind, and `options` in order of zone and any keys,
    which must differ.

    Its methods take and give arrays in those orders.
    """

    def __init__(self, values: ZonalValues, keys: np.ndarray | None = None) -> None:
        # Choosers with equally many ties follow each other too, so that branches are predictable.
        slots = sum((column >= 0 for column in values.ties.T), np.zeros(len(values.kind), np.uint8))
        self.values, self.choosers = values, np.lexsort((slots, values.kind))
        self.kind, self.ties = values.kind[self.choosers], values.ties[self.choosers]
        zone = values.zone[values.row]
        order = np.arange(len(zone)) if keys is None else np.argsort(keys)
        self.options = order[np.argsort(zone[order].astype(np.int16), kind="stable")]  # by radix
        self.zone, self.design = zone[self.options], values.design[self.options].astype(np.uint32)
        # Rows are numbered as they first appear, and each tile's start on a whole vector.
        row, rows = pd.factorize(values.row[self.options])
        tile, bounds = values.zone[rows] // TILE, np.arange(len(values.table) + 1)
        counts = np.bincount(tile, minlength=len(values.table))
        self.option_starts = np.searchsorted(self.zone, bounds * TILE)
        self.vector_starts = np.append(0, np.cumsum(-(-counts // LANES)))
        within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[tile]
        self.place, self.row = (
            (LANES * self.vector_starts[tile] + within)[row],
            within[row].astype(np.uint32),
        )
        self.rows = np.zeros(LANES * self.vector_starts[-1], np.int64)
        self.rows[self.place] = rows[row]
        self.used = np.flatnonzero(counts)

    def each(self, work: Callable[[Task, int, slice], object], offset: np.ndarray) -> None:
        """Call `work` on each tile that has options, with its place in `used` and their range."""
        values, top = self.values, _highest(self.place, offset, len(self.rows))
        weight = np.exp(offset - top[self.place])
        zone = (values.zone[self.rows] % TILE).astype(np.uint32).reshape(-1, LANES)
        starts = np.searchsorted(self.kind, np.arange(len(values.left) + 1))
        kinds = values.affinity, values.group, starts, np.flatnonzero(np.diff(starts))

        def run(one: slice) -> None:
            tile = self.used[one.start]
            vectors, own = (
                slice(*s[tile : tile + 2]) for s in (self.vector_starts, self.option_starts)
            )
            places, count = slice(LANES * vectors.start, LANES * vectors.stop), len(zone[vectors])
            packed = pack(values.right[self.rows[places]], top[places])
            rows = values.left, values.cutoffs, packed, zone[vectors].ravel()
            options = self.row[own], self.design[own], weight[own]
            scratch = simd.aligned_zeros(count), simd.aligned_zeros(VECTORS)
            work(
                Task(*rows, *options, *kinds, values.table[tile], self.ties, *scratch),
                one.start,
                own,
            )

        map_blocks(run, len(self.used), 1)

    def over_options(self, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sums by [used tile, chooser], and each chooser's log scale for them."""
        values, out = self.values, np.empty((len(self.used), len(self.kind)))
        top = _highest(self.place, offset, len(self.rows))
        scale = values.summing.scales(values.left, values.right[self.rows], top, values.cutoffs)
        self.each(lambda task, tile, _: _over_options(task, scale, out[tile]), offset)
        return out, scale[self.kind]

    def weights(self, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """exp of each chooser's offset less the highest of its kind, and those highest."""
        top = _highest(self.kind, offset, len(self.values.left))
        return np.exp(offset - top[self.kind]), top

    def _in_runs(self, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kinds that have choosers, in runs of one group and the same classes, which are
        summed together; and which of them ends its run."""
        kinds = np.flatnonzero(np.bincount(self.kind))
        if not self.values.summing.in_runs:
            return kinds, np.ones(len(kinds), bool)
        alike = np.column_stack([self.values.group, classes])[kinds]
        order = np.lexsort(alike.T)
        return kinds[order], np.append(np.diff(alike[order], axis=0).any(axis=1), True)

    def over_classes(self, offset: np.ndarray, classes: np.ndarray, count: int) -> np.ndarray:
        values, out = self.values, np.zeros((count, len(self.options)))
        if not len(self.kind):
            return out - np.inf
        weight, top = self.weights(offset)
        some = top > -np.inf
        given = values.right[self.rows], values.left[some], top[some], values.cutoffs
        scale = values.summing.scales(*given)[self.place]
        kinds, is_last = self._in_runs(classes)

        def work(task: Task, _: int, own: slice) -> None:
            sums = np.zeros((count, len(task.row)))
            _over_choosers(task._replace(kinds=kinds), weight, top, classes, is_last, sums)
            out[:, own] = sums

        self.each(work, -scale)  # which keeps a row that nobody wants from underflowing
        with np.errstate(divide="ignore"):
            return scale + np.log(out)


def _highest(member_of: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    top = np.full(count, -np.inf)
    np.maximum.at(top, member_of, values)
    return top


@inlined
def tied(value: Any, task: Task, chooser: int, vector: int) -> Any:
    """A vector of values by zone, times the chooser's ties."""
    for slot in range(task.ties.shape[1]):
        if task.ties[chooser, slot] < 0:
            break
        value = simd.multiply(
            value, simd.load_widened(task.table, (task.ties[chooser, slot], vector))
        )
    return value


@inlined
def _fetch_ties(task: Task, chooser: int) -> None:
    for row in task.ties[min(chooser + _AHEAD, len(task.ties) - 1)]:
        for zone in range(0, TILE if row >= 0 else 0, simd.PART):
            simd.prefetch(task.table, (row, 0, zone))


@inlined
def tied_total(task: Task, chooser: int) -> float:
    """The sum of `by_zone` times the chooser's ties."""
    _fetch_ties(task, chooser)
    total = simd.splat(0.0)
    for v in range(VECTORS):
        total = simd.add(total, tied(simd.load(task.by_zone, (v,)), task, chooser, v))
    return simd.sum_lanes(total)


@kernel
def weigh_rows(task: Task, kind: int) -> tuple[float, np.ndarray]:
    """One kind's log scale, and its weights by row."""
    first, last = np.int64(0), len(task.packed)
    peak = row_weights(task.left, task.cutoffs, kind, task.packed, first, last, task.by_row)[0]
    return peak, task.by_row.ravel()


@kernel
def weigh_zones(task: Task, kind: int, options: np.ndarray, is_known: np.ndarray) -> float:
    """Fill `by_row` and `by_zone` for one kind, and give their log scale. `options` are each row's
    weights together, by group, which are worked out unless they are known."""
    (peak, by_row), by_zone, group = weigh_rows(task, kind), task.by_zone.ravel(), task.group[kind]
    own, by_design = options[group], task.affinity[group]
    if not is_known[group]:
        own[:], is_known[group] = 0, True
        for j in range(len(task.row)):
            own[task.row[j]] += by_design[task.design[j]] * task.weight[j]
    by_zone[:], zone, total = 0, task.zone[0], 0.0
    for i in range(len(own)):
        if task.zone[i] != zone:
            by_zone[zone], zone = total, task.zone[i]
            total = by_zone[zone]
        total += by_row[i] * own[i]
    by_zone[zone] = total
    return peak


@kernel
def room_for_groups(task: Task) -> tuple[np.ndarray, np.ndarray]:
    return np.empty((len(task.affinity), len(task.zone))), np.zeros(len(task.affinity), np.bool_)


@kernel
def _over_options(task: Task, scale: np.ndarray, out: np.ndarray) -> None:
    options, is_known = room_for_groups(task)
    for kind in task.kinds:
        peak = weigh_zones(task, kind, options, is_known)
        _total_ties(task, kind, np.exp(peak - scale[kind]), out)


@subroutine
def _total_ties(task: Task, kind: int, scale: float, out: np.ndarray) -> None:
    for c in range(task.starts[kind], task.starts[kind + 1]):
        out[c] = scale * tied_total(task, c)


@kernel
def _over_choosers(
    task: Task,
    weight: np.ndarray,
    top: np.ndarray,
    classes: np.ndarray,
    is_last: np.ndarray,
    out: np.ndarray,
) -> None:
    by_zone, together = task.by_zone.ravel(), np.zeros(len(task.zone))
    for n, kind in enumerate(task.kinds):
        peak, by_row = weigh_rows(task, kind)
        by_zone[:], scale = 0, np.exp(peak + top[kind])
        _add_ties(task, kind, weight)
        for i in range(len(task.zone)):
            together[i] += by_row[i] * (scale * by_zone[task.zone[i]])
        if is_last[n]:
            by_design = task.affinity[task.group[kind]]
            for one in classes[kind]:
                for j in range(len(task.row)):
                    out[one, j] += together[task.row[j]] * by_design[task.design[j]]
            together[:] = 0


@subroutine
def _add_ties(task: Task, kind: int, weight: np.ndarray) -> None:
    for c in range(task.starts[kind], task.starts[kind + 1]):
        _fetch_ties(task, c)
        for v in range(VECTORS):
            own = tied(simd.splat(weight[c]), task, c, v)
            simd.store(task.by_zone, (v,), simd.add(simd.load(task.by_zone, (v,)), own))
