"""The zones' columns that only the pro forma reads. Under another method they are the user's."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.tables.column import Column, Input
from abm.errors import InputError


def read_zone_columns(city: City, columns: Sequence[Column]) -> None:
    """Check those that the region gives, and fill their empty cells. Raises `InputError`."""
    zones, faults = city.zones, list[str]()
    headers = {re.sub(r"\W+", "_", name.strip().lower()): name for name in zones.columns}
    for column, rule in ((one, one.input) for one in columns if one.input):
        given = column.name if column.name in zones else headers.get(column.name)
        cells = pd.Series(zones.columns.get(given or ""), range(len(zones)), object)
        is_empty = (cells.isna() | (cells == "")).to_numpy()
        if rule.choices:  # a word such as "none" is read as empty, and may mean either extreme
            is_empty = is_empty & (given is None)
            values = cells.fillna("").astype(str).str.strip().str.lower().to_numpy(object)
        else:
            values = pd.to_numeric(cells.mask(is_empty), errors="coerce").to_numpy(float)
        for bad, why in _problems(rule, values):
            if len(rows := np.flatnonzero(bad & ~is_empty)):
                more = f" (and {len(rows) - 1:,} more)" * (len(rows) > 1)
                where = f"zone {zones.ids[rows[0]]}, column {column.name}"
                faults.append(f"{where}: '{cells.fillna('')[rows[0]]}' {why}{more}")
        zones[column.name] = np.where(is_empty, rule.empty, values)
    if faults:
        raise InputError(*faults)


def _problems(rule: Input, values: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
    if rule.choices:
        bad = ~np.isin(values, rule.choices)
        yield bad, f"is not one of {', '.join(rule.choices)}"
        return
    yield np.isnan(values), "is not a number"
    yield values < rule.low, f"is below {rule.low:g}"
    yield values > rule.high, f"is above {rule.high:g}"
