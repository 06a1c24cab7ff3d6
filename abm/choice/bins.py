"""Logsums and draws where one continuous factor, such as income, makes most rows distinct.

Rows that differ only by a little in that factor share a bin. Within it, v = v at the bin's middle +
δ·ξ, where δ is the row's distance from the middle, and ξ the other side's factor less its midrange.
Bins are narrow enough that |δ·ξ| ≤ 1/8. A short series in δ·ξ is then exact to rounding, and a draw
from the bins is made exact by rejection. So the work grows with the bins, and not with the rows.
Any other problem goes to the streaming kernels, with which the tests compare this.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from abm.choice import logsum
from abm.choice.keyed import derive, unit
from abm.choice.logsum import Members
from abm.choice.utility import Rows, distinct

_REACH = 1 / 8
_TERMS = 10  # the series' error is under (1/8)^10 / 10!, or 3e-16
_MANY = 20_000  # fewer rows are streamed
_SAMPLE = 2000


@dataclass(frozen=True)
class _Bins:
    bins: Rows  # whose values are the middles
    factor: int
    shift: np.ndarray  # δ for each row
    radius: float
    midrange: float


def _binned(rows: np.ndarray, others: np.ndarray, cutoffs: int, saving: int) -> _Bins | None:
    """None unless there are `saving` times fewer bins than rows."""
    if len(rows) < _MANY or len(others) < 100 or rows.shape[1] == cutoffs:
        return None
    sample = rows[:: len(rows) // min(_SAMPLE, len(rows))]
    factor = cutoffs + int(np.argmax([len(np.unique(one)) for one in sample.T[cutoffs:]]))
    least, most = others[:, factor].min(), others[:, factor].max()
    radius = 2.0 ** np.floor(np.log2(2 * _REACH / max(most - least, 1e-3)))

    def grouped(part: np.ndarray) -> Rows:
        columns = [(str(k), column) for k, column in enumerate(part.T)]
        columns[factor] = (str(factor), 2 * radius * np.round(part[:, factor] / (2 * radius)))
        return distinct(columns, len(part))

    if len(grouped(sample).keys) > 0.9 * len(sample):
        return None
    if len((bins := grouped(rows)).keys) * saving > len(rows):
        return None
    return _Bins(
        bins, factor, rows[:, factor] - bins.values[bins.row, factor], radius, (least + most) / 2
    )


def logsums(
    left: np.ndarray, right: np.ndarray, offset: np.ndarray, cutoffs: int = 0
) -> np.ndarray:
    """As `logsum.logsums`."""
    if found := _binned(right, left, cutoffs, 8):
        return _over_bins(left, found, offset, cutoffs)
    if found := _binned(left, right, cutoffs, 3 * _TERMS):
        return _within_bins(found, right, offset, cutoffs)
    return logsum.logsums(left, right, offset, cutoffs)


def _over_bins(left: np.ndarray, right: _Bins, offset: np.ndarray, cutoffs: int) -> np.ndarray:
    """Σ_j w_j exp(δ_j ξ) = Σ_n ξ^n Σ_j w_j δ_j^n / n!, whose inner sums are taken once."""
    bins, offset = right.bins, offset + right.midrange * right.shift
    peaks = np.full(len(bins.keys), -np.inf)
    np.maximum.at(peaks, bins.row, offset)
    terms, moments = np.exp(offset - np.nan_to_num(peaks, neginf=0)[bins.row]), []
    for power in range(1, _TERMS + 1):
        moments.append(bins.count(weights=terms))
        terms *= right.shift / power
    spread = left[:, right.factor] - right.midrange
    return logsum.series_logsums(left, bins.values, peaks, cutoffs, np.array(moments), spread)


def _within_bins(left: _Bins, right: np.ndarray, offset: np.ndarray, cutoffs: int) -> np.ndarray:
    """The sum is smooth in δ, so it is interpolated between each bin's Chebyshev points."""
    points, row = chebyshev.chebpts1(_TERMS), left.bins.row
    nodes = left.bins.values.repeat(_TERMS, axis=0)
    nodes[:, left.factor] += np.tile(left.radius * points, len(left.bins.keys))
    values = logsum.logsums(nodes, right, offset, cutoffs).reshape(-1, _TERMS)
    if not np.isfinite(values).all():  # nothing is available
        return values[row, 0]
    values -= left.midrange * left.radius * points
    weights = np.linalg.inv(chebyshev.chebvander(points, _TERMS - 1))
    series = np.einsum("kn,bn->kb", weights, np.exp(values - values[:, :1]))
    inside = chebyshev.chebval(left.shift / left.radius, series[:, row], tensor=False)
    return values[row, 0] + left.midrange * left.shift + np.log(inside)


def draw_members(
    left: np.ndarray, chooser_row: np.ndarray, noise: np.ndarray, among: Members, cutoffs: int = 0
) -> np.ndarray:
    """As `logsum.draw_members`."""
    is_varied = len(among.right) >= _MANY and len(among.row) >= _MANY / 10
    found = _binned(among.right, left, cutoffs, 8) if is_varied else None
    if found is None:
        return logsum.draw_members(left, chooser_row, noise, among, cutoffs)
    bins, shift = found.bins, found.shift[among.row]
    offset = among.offset + found.midrange * shift
    members = Members(bins.values, bins.keys, bins.row[among.row], among.keys, offset)
    spread = left[chooser_row, found.factor] - found.midrange
    drawn, waiting = np.empty(len(noise), np.int64), np.arange(len(noise))
    while len(waiting):
        drawn[waiting] = logsum.draw_members(left, chooser_row[waiting], noise, members, cutoffs)
        excess = spread[waiting] * shift[drawn[waiting]] - np.abs(spread[waiting]) * found.radius
        is_refused = unit(derive(noise, 1)) > np.exp(excess)
        waiting, noise = waiting[is_refused], derive(noise[is_refused], 2)
    return drawn
