"""One kind of agent or place, held as typed columns."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.parallel import map_blocks
from abm.choice.texts import equal, factorize

_LONG = 100_000  # rows, from which threads pay


class Table:
    """Equally long NumPy columns: `<kind>_id` is the user's label and `key` seeds its draws.

    A column named `<something>_index` in `City.links` holds positions in another table.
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
        more = {
            name: np.broadcast_to(values[name], count).astype(column.dtype, casting="same_kind")
            for name, column in self.columns.items()
        }
        self._rewrite(lambda name, column: np.concatenate([column, more[name]]))
        self.next_id += count
        return np.arange(first, first + count)

    def keep(self, mask: np.ndarray) -> None:
        """Drop the other rows. `City.remove` does this and also mends links."""
        rows = np.flatnonzero(mask)
        self._rewrite(lambda _, column: column.take(rows))

    def _rewrite(self, change: Callable[[str, np.ndarray], np.ndarray]) -> None:
        """Column by column, so that the table is never held twice."""
        self.columns, self._index = dict(self.columns), None
        names = list(self.columns)

        def work(part: slice) -> None:
            for name in names[part]:
                self.columns[name] = change(name, self.columns[name])

        map_blocks(work, len(names), 1 if len(self) > _LONG else len(names))

    def _first_unused_number(self) -> int:
        if self.ids.dtype != object:
            return int(self.ids.max(initial=0)) + 1
        taken = (text[4:] for text in self.ids if text.startswith("new-"))
        return max((int(text) for text in taken if text.isdecimal()), default=0) + 1


def _shared(value: Any) -> Any:
    """Text in a form that is not copied for each row that it fills."""
    return np.array(value, object) if isinstance(value, str) else value
