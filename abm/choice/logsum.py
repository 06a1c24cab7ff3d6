"""Logsums and logit draws over values v[i, j] = left[i] · right[j] + offset[j].

The matrix v is never held: blocks of it stream through the cache. The first `cutoffs` factors are
soft cut-offs: each adds −ln(1 + exp(left + right)) in place of its product.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.keyed import combine, unit
from abm.choice.parallel import inlined, kernel, map_blocks
from abm.choice.simd import LANES

_ROWS = 128  # rows of `left` to a task
_TASK_VALUES = 2**20  # fewer do not repay starting a thread
_SAFE_RANGE = 400.0  # float64 holds exp(±700)
_TILE = 8  # vectors of `right` kept in the first-level cache while a task's rows pass over them


def logsums(
    left: np.ndarray, right: np.ndarray, offset: np.ndarray, cutoffs: int = 0
) -> np.ndarray:
    """ln Σ_j exp(left[i] · right[j] + offset[j]) for every i; −inf where no j is available."""
    left, packed = np.ascontiguousarray(left, dtype=float), pack(right, offset)
    out = np.empty(len(left))
    block = max(_ROWS, _TASK_VALUES // (LANES * len(packed) + 1))
    map_blocks(lambda rows: _logsums(left[rows], cutoffs, packed, out[rows]), len(left), block)
    return out


def scales(left: np.ndarray, right: np.ndarray, offset: np.ndarray, cutoffs: int) -> np.ndarray:
    """Near enough to `logsums` that exp(v − scale) can be summed. Where the values' range allows
    it, one j is enough."""
    if len(left) and len(right):
        sizes = np.where(np.arange(left.shape[1]) < cutoffs, 1, np.abs(left))
        if np.einsum("ik,k->i", sizes, np.ptp(right, axis=0)).max() < _SAFE_RANGE:
            right, offset = (one[[offset.argmax()]] for one in (right, offset))
    return logsums(left, right, offset, cutoffs)


def series_logsums(
    left: np.ndarray,
    right: np.ndarray,
    offset: np.ndarray,
    cutoffs: int,
    series: np.ndarray,
    at: np.ndarray,
) -> np.ndarray:
    """As `logsums`, with each j's term multiplied by the polynomial Σ_n series[n, j] · at[i]^n."""
    left, packed = np.ascontiguousarray(left, dtype=float), pack(right, offset)
    terms, out = pack(series.T, offset), np.empty(len(left))
    map_blocks(
        lambda rows: _series_logsums(left[rows], cutoffs, packed, terms, at[rows], out[rows]),
        len(left),
        _ROWS,
    )
    return out


def row_logsums(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """ln Σ_j weights[j] · exp(values[i, j]) for every i, in the precision of `values`."""

    def block(rows: slice) -> np.ndarray:
        weighted = values[rows] + offset
        peak = np.nan_to_num(weighted.max(axis=1, keepdims=True), neginf=0)
        total = np.exp(weighted - peak).sum(axis=1, dtype=float)
        with np.errstate(divide="ignore"):
            return peak[:, 0] + np.log(total)

    with np.errstate(divide="ignore"):
        offset = np.log(weights).astype(values.dtype)
    return np.concatenate(map_blocks(block, len(values), 32))


class Members(NamedTuple):
    """What can be drawn. Many members share a row of `right`."""

    right: np.ndarray
    right_keys: np.ndarray  # ascending
    row: np.ndarray
    keys: np.ndarray
    offset: np.ndarray


def draw_members(
    left: np.ndarray, chooser_row: np.ndarray, noise: np.ndarray, among: Members, cutoffs: int = 0
) -> np.ndarray:
    """For each chooser c, a member m drawn in proportion to exp(v).

    Here v = left[chooser_row[c]] · right[row[m]] + offset[m]. Choosers that share a row share one
    pass over the rows of `right`; a row is drawn, then one of its members.
    """
    right, right_keys, member_row, member_keys, member_offset = among
    members = np.lexsort((member_keys, member_row))
    rows, member_starts = _runs(member_row[members])
    offsets, sizes = member_offset[members], np.diff(member_starts)
    row_offset = np.logaddexp.reduceat(offsets, member_starts[:-1])
    member_sums = np.append(0.0, np.cumsum(np.exp(offsets - np.repeat(row_offset, sizes))))
    tree = (right_keys[rows], member_starts, member_keys[members], member_sums)
    packed = pack(right[rows], row_offset)

    choosers = np.argsort(chooser_row, kind="stable")
    wanted, starts = _runs(chooser_row[choosers])
    left = np.ascontiguousarray(left[wanted], dtype=float)
    noise = noise[choosers]
    drawn = np.empty(len(choosers), np.int64)

    def work(part: slice) -> None:
        _draw(left[part], cutoffs, starts[part.start : part.stop + 1], noise, packed, *tree, drawn)

    map_blocks(work, len(left), _ROWS)
    result = np.empty_like(drawn)
    result[choosers] = members[drawn]
    return result


def _runs(ascending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and where each one's run starts, with the end appended."""
    starts = np.flatnonzero(np.diff(ascending, prepend=-1))
    return ascending[starts], np.append(starts, len(ascending))


def pack(right: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """[vector, factor, lane], with the offset as the last factor and −inf in unused lanes."""
    count, factors = right.shape
    vectors = -(-count // LANES)
    packed, whole = simd.aligned_zeros(vectors, factors + 1), count // LANES
    by_lane = packed.transpose(0, 2, 1)
    by_lane[:whole, :, :-1] = right[: whole * LANES].reshape(whole, LANES, factors)
    by_lane[whole:, : count % LANES, :-1] = right[whole * LANES :]
    packed[:, -1] = np.append(offset, np.full(-count % LANES, -np.inf)).reshape(vectors, LANES)
    return packed


@kernel
def row_weights(
    left: np.ndarray,
    cutoffs: int,
    i: int,
    packed: np.ndarray,
    first: int,
    last: int,
    out: np.ndarray,
) -> tuple[float, float]:
    """Write exp(v − max v) for row i and a range of vectors. Returns max v and the sum."""
    factors = left.shape[1]
    for j in range(first, last):
        value = simd.load(packed, (j, factors))
        for k in range(cutoffs):
            excess = simd.add(simd.splat(left[i, k]), simd.load(packed, (j, k)))
            value = simd.add_scaled(value, -1.0, simd.softplus(excess))
        for k in range(cutoffs, factors):
            if left[i, k] != 0:  # most factors are indicators
                value = simd.add_scaled(value, left[i, k], simd.load(packed, (j, k)))
        simd.store(out, (j - first,), value)
    highest = simd.load(out, (0,))
    for j in range(1, last - first):
        highest = simd.maximum(highest, simd.load(out, (j,)))
    peak, total = simd.max_lanes(highest), simd.splat(0.0)
    for j in range(last - first):
        total = simd.add(total, exponentiate(out, j, peak))
    return peak, simd.sum_lanes(total)


@inlined
def exponentiate(values: np.ndarray, j: int, peak: float) -> Any:
    """Replace the j-th vector v by exp(v − peak), and give that."""
    weight = simd.exp(simd.add(simd.load(values, (j,)), simd.splat(-peak)))
    simd.store(values, (j,), weight)
    return weight


@kernel
def _logsums(left: np.ndarray, cutoffs: int, packed: np.ndarray, out: np.ndarray) -> None:
    scratch = np.empty((_TILE, LANES))
    totals = np.zeros(len(left))
    for i in range(len(left)):
        out[i] = -np.inf  # the running maximum
    for first in range(0, len(packed), _TILE):
        for i in range(len(left)):
            peak, total = row_weights(
                left, cutoffs, i, packed, first, min(first + _TILE, len(packed)), scratch
            )
            if peak > out[i]:
                totals[i] = totals[i] * np.exp(out[i] - peak) + total
                out[i] = peak
            elif total > 0:
                totals[i] += total * np.exp(peak - out[i])
    for i in range(len(left)):
        out[i] += np.log(totals[i])


@kernel
def _series_logsums(
    left: np.ndarray,
    cutoffs: int,
    packed: np.ndarray,
    terms: np.ndarray,
    at: np.ndarray,
    out: np.ndarray,
) -> None:
    weights, values = np.empty((len(packed), LANES)), np.empty((1, LANES))
    for i in range(len(left)):
        peak, total = (
            row_weights(left, cutoffs, i, packed, np.int64(0), len(packed), weights)[0],
            0.0,
        )
        for j in range(len(packed)):
            value = simd.splat(0.0)
            for n in range(terms.shape[1] - 2, -1, -1):
                value = simd.add_scaled(simd.load(terms, (j, n)), at[i], value)
            simd.store(values, (0,), value)
            for lane in range(LANES):
                total += weights[j, lane] * values[0, lane]
        out[i] = peak + np.log(total)


@inlined
def descend(keys: np.ndarray, sums: np.ndarray, low: int, high: int, noise: np.uint64) -> int:
    """Draw from items low..high, whose keys ascend and whose weights accumulate to `sums`.

    The draw walks down the binary tree of the keys' bits, with its own number at each fork. It
    costs log n, and one more or one heavier item disturbs only draws that pass its forks. One
    number against `sums` would instead shift every draw that falls after that item.
    """
    while keys[low] != keys[high - 1]:
        below = (keys[low] ^ keys[high - 1]) >> np.uint64(1)
        for shift in (1, 2, 4, 8, 16, 32):
            below |= below >> np.uint64(shift)
        fork = keys[high - 1] & ~below
        middle, bound = low, high
        while middle < bound:
            probe = (middle + bound) >> 1
            if keys[probe] < fork:
                middle = probe + 1
            else:
                bound = probe
        if unit(combine(noise, fork)) * (sums[high] - sums[low]) < sums[middle] - sums[low]:
            high = middle
        else:
            low = middle
    return low


@kernel
def _draw(
    left: np.ndarray,
    cutoffs: int,
    starts: np.ndarray,
    noise: np.ndarray,
    packed: np.ndarray,
    row_keys: np.ndarray,
    member_starts: np.ndarray,
    member_keys: np.ndarray,
    member_sums: np.ndarray,
    out: np.ndarray,
) -> None:
    rows, first = len(row_keys), np.int64(0)
    weights, sums = np.empty((len(packed), LANES)), np.zeros(rows + 1)
    for i in range(len(left)):
        row_weights(left, cutoffs, i, packed, first, len(packed), weights)
        total = 0.0
        for j in range(rows):
            total += weights[j // LANES, j % LANES]
            sums[j + 1] = total
        for c in range(starts[i], starts[i + 1]):
            row = descend(row_keys, sums, first, rows, noise[c])
            low, high = member_starts[row], member_starts[row + 1]
            out[c] = descend(member_keys, member_sums, low, high, combine(noise[c], row_keys[row]))
