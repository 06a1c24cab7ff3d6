"""Sums, ranks and look-ups over link columns."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.parallel import by_rows, checked_kernel, kernel, together

NONE = -1  # in a link column: no dwelling, no firm, no zone


def follow(link: np.ndarray, values: np.ndarray, missing: Any = NONE) -> np.ndarray:
    """`values[link]`, with `missing` where there is no link."""
    if 0 < 4 * np.size(link) < len(values):  # a few links are not worth a copy of the values
        return np.where(link >= 0, values[link], np.array(missing, dtype=values.dtype))
    take = np.append(values, np.array(missing, dtype=values.dtype)).take
    return take(link) if values.dtype == object else by_rows(take, np.asarray(link))


def tally(link: np.ndarray, size: int, weights: np.ndarray | None = None) -> np.ndarray:
    """How many rows (or how much weight) link to each of `size` positions."""
    totals = np.zeros(
        size + 1, float if weights is not None and weights.dtype.kind == "f" else np.int64
    )
    link = np.ascontiguousarray(link, np.int64)  # so that one compiled kernel serves all
    if weights is None:
        _count(link, totals)
    else:
        _add_up(link, np.ascontiguousarray(weights, totals.dtype), totals)
    return totals[:-1]


@checked_kernel
def _count(link: np.ndarray, totals: np.ndarray) -> None:
    for position in link:
        totals[position] += 1


@checked_kernel
def _add_up(link: np.ndarray, weights: np.ndarray, totals: np.ndarray) -> None:
    for row, position in enumerate(link):
        totals[position] += weights[row]


def ratio(top: Any, bottom: Any, otherwise: Any = np.nan) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(np.asarray(bottom) != 0, np.divide(top, bottom), otherwise)


def band_of(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """How many of a few upper limits each value exceeds. NaN exceeds none."""
    return sum((values > limit for limit in limits), np.zeros(len(values), np.int8))


def rank_within(groups: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows are in its group."""
    is_dense = groups.min(initial=0) >= NONE and groups.max(initial=0) < 10 * len(groups)
    codes = groups.astype(np.int64) + 1 if is_dense else pd.factorize(groups)[0]
    _count_up(codes, np.zeros(codes.max(initial=0) + 1, np.int64))
    return codes


@kernel
def _count_up(codes: np.ndarray, seen: np.ndarray) -> None:
    """Replace each code by how often it was seen before."""
    for row, code in enumerate(codes):
        codes[row] = seen[code]
        seen[code] += 1


def up_to(amounts: np.ndarray, total: int) -> np.ndarray:
    """How much of each amount, taken in order, makes up the total."""
    return np.diff(np.minimum(np.cumsum(amounts), total), prepend=0)


def fit_within(groups: np.ndarray, amounts: np.ndarray, room: np.ndarray) -> np.ndarray:
    """How much of each amount, taken in order, fits in its group's room."""
    earlier = pd.Series(amounts).groupby(groups).cumsum().to_numpy() - amounts
    return np.clip(room[groups] - earlier, 0, amounts).astype(np.int64)


def fill_from_peers(values: np.ndarray, *groupings: np.ndarray) -> np.ndarray:
    """Replace each NaN by the mean of its group in the first grouping that has one, else of all."""
    known, filled = ~np.isnan(values), values.copy()
    if known.all():
        return filled
    for groups in [*groupings, np.zeros(len(values), np.int64)]:
        size, gaps = groups.max() + 1, np.isnan(filled)
        means = ratio(tally(groups[known], size, values[known]), tally(groups[known], size))
        filled[gaps] = means[groups[gaps]]
    return filled


def apportion(total: int, weights: np.ndarray) -> np.ndarray:
    """Whole shares of a total in proportion to the weights, by largest remainder."""
    if not weights.any():
        return np.zeros(len(weights), np.int64)
    shares, remainders = np.divmod(total * weights.astype(np.int64), weights.sum())
    shares[np.argsort(-remainders, kind="stable")[: total - shares.sum()]] += 1
    return shares


def rounded_in_turn(amounts: np.ndarray) -> np.ndarray:
    """Each goes up or down, and their sum is kept. Whole amounts stay as they are."""
    whole, parts = np.divmod(amounts, 1)
    ups = np.diff(np.floor(np.cumsum(parts) + 0.5 + 1e-9), prepend=0).reshape(np.shape(amounts))
    return (whole + ups).astype(np.int64)


def take_rows(columns: Iterable[np.ndarray], rows: np.ndarray) -> list[np.ndarray]:
    """The same rows of each column, on all threads if they are many."""
    tasks = [partial(column.__getitem__, rows) for column in columns]
    return together(*tasks) if len(rows) > 200_000 else [task() for task in tasks]
