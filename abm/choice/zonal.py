"""Logsums over values in which each chooser has ties to zones of its own.

    exp(v[c, j]) = exp(left[kind[c]] · right[j]) × Π over c's ties of table[tie, zone[j]]

Options are summed by (kind, zone) first, and choosers likewise. So a sum costs kinds × options
plus choosers × zones, and is exact. Cut-offs are as in `logsum`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from abm.choice import simd
from abm.choice.logsum import logsums, pack, row_weights
from abm.choice.parallel import inlined, kernel, map_blocks
from abm.choice.simd import LANES

T = TypeVar("T")
_TASKS = 16  # at most, since each keeps sums of its own
_TASK_SUMS = 2**25  # how many of those they may hold together
_TASK_CHOOSERS = 1024  # at least


def tie_table(rows: int, zones: int) -> np.ndarray:
    """Zeros [row, vector, lane], whose last two axes run over the zones."""
    return np.zeros((rows, -(-zones // LANES), LANES), np.float32)


@dataclass(frozen=True)
class ZonalValues:
    left: np.ndarray  # [kind, factor]
    right: np.ndarray  # [option, factor]
    cutoffs: int
    kind: np.ndarray  # of each chooser
    zone: np.ndarray  # of each option
    table: np.ndarray  # as `tie_table`; positive, and at most 1
    ties: np.ndarray  # [chooser, slot]: rows of the table, and then −1

    def of_choosers(self, choosers: np.ndarray) -> "ZonalValues":
        return replace(self, kind=self.kind[choosers], ties=self.ties[choosers])

    def of_options(self, options: np.ndarray) -> "ZonalValues":
        return replace(self, right=self.right[options], zone=self.zone[options])

    def log_ties(self, choosers: np.ndarray, options: np.ndarray) -> np.ndarray:
        """[pair, slot], with 0 for an empty slot."""
        ties = self.ties[choosers]
        pair, slot = np.nonzero(ties >= 0)
        logs, (vector, lane) = np.zeros(ties.shape), np.divmod(self.zone[options][pair], LANES)
        logs[pair, slot] = np.log(self.table[ties[pair, slot], vector, lane], dtype=float)
        return logs

    def by_kind(self, work: Callable[[np.ndarray], T], sums: int = 1) -> list[T]:
        """Call `work` on blocks of choosers, in which those of a kind follow each other."""
        order, tasks = np.argsort(self.kind, kind="stable"), min(_TASKS, _TASK_SUMS // sums + 2)
        block = max(-(-len(order) // tasks), _TASK_CHOOSERS)
        return map_blocks(lambda part: work(order[part]), len(order), block)

    def arguments(self, packed: np.ndarray) -> tuple[Any, ...]:
        """What every kernel takes first, with scratch space by option and by zone."""
        scratch = (simd.aligned_zeros(size) for size in (len(packed), self.table.shape[1]))
        return self.left, self.cutoffs, packed, self.kind, self.table, self.ties, *scratch

    def over_options(self, offset: np.ndarray) -> np.ndarray:
        """ln Σ_j exp(v[c, j] + offset[j]) for every chooser."""
        packed, out = pack(self.right, offset), np.empty(len(self.kind))
        self.by_kind(lambda part: _over_options(self.arguments(packed), part, self.zone, out))
        return out

    def over_choosers(self, offset: np.ndarray) -> np.ndarray:
        """ln Σ_c exp(v[c, j] + offset[c]) for every option."""
        return self.over_groups(offset, np.zeros((len(self.left), 1), np.int64), 1)[0]

    def over_groups(self, offset: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
        """The same [group, option], where a kind counts in each of the groups in its row."""
        shape, top = (count, len(self.right)), np.full(len(self.left), -np.inf)
        if not len(self.kind):
            return np.full(shape, -np.inf)
        np.maximum.at(top, self.kind, offset)
        used = top > -np.inf
        scale = logsums(self.right, self.left[used], top[used], self.cutoffs)  # against underflow
        packed, weight = pack(self.right, -scale), np.exp(offset - top[self.kind])

        def work(part: np.ndarray) -> np.ndarray:
            sums = np.zeros(shape)
            _over_choosers(self.arguments(packed), part, self.zone, weight, top, groups, sums)
            return sums

        with np.errstate(divide="ignore"):
            return scale + np.log(sum(self.by_kind(work, count * len(self.right) + 1)))


@inlined
def tied(value: Any, table: np.ndarray, ties: np.ndarray, chooser: int, vector: int) -> Any:
    """A vector of values by zone, times the chooser's ties."""
    for slot in range(ties.shape[1]):
        if ties[chooser, slot] < 0:
            break
        value = simd.multiply(value, simd.load_widened(table, (ties[chooser, slot], vector)))
    return value


@kernel
def _over_options(arguments: Any, choosers: np.ndarray, zone: np.ndarray, out: np.ndarray) -> None:
    left, cutoffs, packed, kind, table, ties, weights, zones = arguments
    by_option, by_zone, current, peak = weights.ravel(), zones.ravel(), -1, 0.0
    for c in choosers:
        if kind[c] != current:
            current = kind[c]
            peak = row_weights(left, cutoffs, current, packed, np.int64(0), len(packed), weights)[0]
            by_zone[:] = 0
            for j in range(len(zone)):
                by_zone[zone[j]] += by_option[j]
        total = simd.splat(0.0)
        for v in range(len(zones)):
            total = simd.add(total, tied(simd.load(zones, (v,)), table, ties, c, v))
        out[c] = peak + np.log(simd.sum_lanes(total))


@kernel
def _over_choosers(
    arguments: Any,
    choosers: np.ndarray,
    zone: np.ndarray,
    weight: np.ndarray,
    top: np.ndarray,
    groups: np.ndarray,
    out: np.ndarray,
) -> None:
    left, cutoffs, packed, kind, table, ties, weights, zones = arguments
    by_option, by_zone = weights.ravel(), zones.ravel()
    for position, c in enumerate(choosers):
        for v in range(len(zones)):
            own = tied(simd.splat(weight[c]), table, ties, c, v)
            simd.store(zones, (v,), simd.add(simd.load(zones, (v,)), own))
        k = kind[c]
        if position + 1 == len(choosers) or kind[choosers[position + 1]] != k:
            peak = row_weights(left, cutoffs, k, packed, np.int64(0), len(packed), weights)[0]
            scale = np.exp(peak + top[k])
            for j in range(len(zone)):
                by_option[j] *= scale * by_zone[np.uint64(zone[j])]
            for group in groups[k]:
                for j in range(len(zone)):
                    out[group, j] += by_option[j]
            by_zone[:] = 0
