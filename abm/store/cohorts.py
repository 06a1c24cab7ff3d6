"""Selects agents by their state in two saved years."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.errors import InputError

Year = tuple[pd.DataFrame, pd.DataFrame]  # the agents, and the zones


def select(kind: str, where: str, start: Year, end: Year) -> pd.DataFrame:
    before, after = (_Agents(*year, f"{kind}_id") for year in (start, end))
    both = after.frame.index.intersection(before.frame.index)
    variables = _Variables(before, after, both)
    chosen = Expression(where).numbers(variables)
    if not np.isin(chosen, (0, 1)).all():
        raise InputError(f"'{where}' should be true or false, such as a comparison")
    own = (name for name in after.frame if name not in ("key", f"{kind}_id"))
    names = dict.fromkeys([f"{kind}_id", *own, *variables.used])
    rows = both[np.broadcast_to(chosen, len(both)) == 1]
    return pd.DataFrame({name: variables.column(name).loc[rows] for name in names}).reset_index(
        drop=True
    )


class _Agents:
    def __init__(self, frame: pd.DataFrame, zones: pd.DataFrame, id_column: str) -> None:
        self.frame, self.zones = frame.set_index(id_column, drop=False), zones.set_index("zone_id")
        self.names = [*frame, *(self.zones if "zone_id" in frame else ())]

    def column(self, name: str) -> pd.Series:
        if name in self.frame:
            return self.frame[name]
        values = self.zones[name].convert_dtypes().reindex(self.frame["zone_id"])
        return values.set_axis(self.frame.index)


class _Variables(Mapping[str, np.ndarray]):
    def __init__(self, before: _Agents, after: _Agents, rows: pd.Index) -> None:
        self._sources = {f"start_{name}": (before, name) for name in before.names}
        self._sources |= {name: (after, name) for name in after.names}
        self._rows, self.used = rows, list[str]()

    def column(self, name: str) -> pd.Series:
        agents, column = self._sources[name]
        return agents.column(column)

    def __getitem__(self, name: str) -> np.ndarray:
        values = self.column(name).loc[self._rows]
        self.used.append(name)
        if values.dtype.kind in "iufb":
            return values.to_numpy(float, na_value=np.nan) if values.hasnans else values.to_numpy()
        return values.to_numpy(object, na_value="")

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)
