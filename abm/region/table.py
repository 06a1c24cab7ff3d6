"""One kind of agent or place, held as typed columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numba import njit

from abm.choice.parallel import kernel
from abm.choice.texts import equal, factorize

NONE = -1  # in a link column: no dwelling, no firm, no zone


class Table:
    """Equally long NumPy columns: `<kind>_id` is the user's label and `key` seeds the agent's luck.

    A column named `<something>_index` in `layout.LINKS` holds positions in another table.
    """

    def __init__(self, kind: str, columns: Mapping[str, np.ndarray]) -> None:
        self.kind, self.id_column = kind, f"{kind}_id"
        self.reset({name: np.array(values) for name, values in columns.items()})

    def reset(self, columns: dict[str, np.ndarray], next_id: int | None = None) -> None:
        self.columns = columns
        self._index: pd.Index | None = None
        self.next_id = self._first_unused_number() if next_id is None else next_id

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __setitem__(self, name: str, values: Any) -> None:
        """Set a column from one value, or from one for each row."""
        column = np.array(np.broadcast_to(_shared(values), len(self)))
        self.columns[name] = column.astype(object) if column.dtype.kind == "U" else column

    @property
    def ids(self) -> np.ndarray:
        return self.columns[self.id_column]

    @property
    def keys(self) -> np.ndarray:
        return self.columns["key"]

    def position(self, agent_id: Any) -> int:
        """The row with this id. Raises KeyError if there is none."""
        if self._index is None:
            self._index = pd.Index(self.ids)
        return self._index.get_loc(agent_id)

    def codes(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's position among the column's sorted distinct values, and those values."""
        return factorize(self.columns[name], sort=True)

    def equals(self, name: str, text: str) -> np.ndarray:
        """Which rows of a text column hold this text."""
        return equal(self.columns[name], text)

    def take(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {name: column[rows] for name, column in self.columns.items()}

    def add(self, values: Mapping[str, Any]) -> np.ndarray:
        """Append rows under ids that were never used, and give their positions."""
        count, first = len(values["key"]), len(self)
        ids = np.arange(self.next_id, self.next_id + count)
        if self.ids.dtype == object:
            ids = np.array([f"new-{number}" for number in ids], dtype=object)
        values = {name: _shared(value) for name, value in values.items()} | {self.id_column: ids}
        self.columns = {
            name: np.concatenate([column, np.broadcast_to(values[name], count)], dtype=column.dtype)
            for name, column in self.columns.items()
        }
        self.next_id, self._index = self.next_id + count, None
        return np.arange(first, first + count)

    def keep(self, mask: np.ndarray) -> None:
        """Drop the other rows. `City.remove` does this and also mends links."""
        self.columns, self._index = self.take(mask), None

    def _first_unused_number(self) -> int:
        if self.ids.dtype != object:
            return int(self.ids.max(initial=0)) + 1
        taken = (text[4:] for text in self.ids if text.startswith("new-"))
        return max((int(text) for text in taken if text.isdecimal()), default=0) + 1


def _shared(value: Any) -> Any:
    """Text in a form that is not copied for each row that it fills."""
    return np.array(value, object) if isinstance(value, str) else value


def follow(link: np.ndarray, values: np.ndarray, missing: Any = NONE) -> np.ndarray:
    """`values[link]`, with `missing` where there is no link."""
    return np.append(values, np.array(missing, dtype=values.dtype))[link]


def tally(link: np.ndarray, size: int, weights: np.ndarray | None = None) -> np.ndarray:
    """How many rows (or how much weight) link to each of `size` positions."""
    totals = np.zeros(
        size + 1, float if weights is not None and weights.dtype.kind == "f" else np.int64
    )
    if weights is None:
        _count(link.astype(np.int64, copy=False), totals)
    else:
        _add_up(link.astype(np.int64, copy=False), weights.astype(totals.dtype, copy=False), totals)
    return totals[:-1]


@njit(nogil=True, cache=True, boundscheck=True)
def _count(link: np.ndarray, totals: np.ndarray) -> None:
    for position in link:
        totals[position] += 1


@njit(nogil=True, cache=True, boundscheck=True)
def _add_up(link: np.ndarray, weights: np.ndarray, totals: np.ndarray) -> None:
    for row, position in enumerate(link):
        totals[position] += weights[row]


def ratio(top: Any, bottom: Any, otherwise: Any = np.nan) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(np.asarray(bottom) != 0, np.divide(top, bottom), otherwise)


def rank_within(groups: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows are in its group."""
    is_dense = groups.min(initial=0) >= NONE and groups.max(initial=0) < 10 * len(groups)
    return _count_up(groups.astype(np.int64) + 1 if is_dense else pd.factorize(groups)[0])


@kernel
def _count_up(codes: np.ndarray) -> np.ndarray:
    seen = np.zeros(codes.max() + 1 if len(codes) else 0, np.int64)
    ranks = np.empty(len(codes), np.int64)
    for row, code in enumerate(codes):
        ranks[row] = seen[code]
        seen[code] += 1
    return ranks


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
