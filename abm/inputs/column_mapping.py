"""Reads a table under the user's own column names, units and codes."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from abm.errors import InputError, counted, suggest
from abm.inputs.sheet import Cells
from abm.inputs.table_files import TEXT, Source, read_table
from abm.scenario.table_keys import InputColumn, InputTable

_WHOLE = r"^(-?\d+)\.0+$"
LENGTHS = {"metres": 1, "km": 1000, "feet": 0.3048, "miles": 1609.344}
_AREAS = {"m2": 1, "km2": 1e6, "hectares": 1e4, "acres": 4046.8564224}
_AREAS |= {"square_feet": 0.09290304, "square_miles": 2589988.110336}
_HOURS = {"hours": 1, "minutes": 1 / 60, "seconds": 1 / 3600}
_UNITS: dict[str, Mapping[str, float]] = {
    **dict.fromkeys(["x", "y"], LENGTHS),
    **dict.fromkeys(["work_hours", "work_start"], _HOURS),
    "area": _AREAS,
    "area_km2": {name: size / 1e6 for name, size in _AREAS.items()},
}


def read_mapped(
    path: Path,
    expected: Mapping[str, Cells],
    settings: InputTable,
    key: str,
    used: Iterable[str] = (),
) -> Source:
    """`used` are further names that headers may match in any letter case."""
    theirs = [entry.name or name for name, entry in settings.columns.items()]
    source = read_table(path, [*used, *expected, *theirs], settings.encoding, settings.decimal)
    frame, columns = source.frame, {}
    for (name, entry), header in zip(settings.columns.items(), theirs, strict=True):
        if header not in frame:
            raise InputError(
                f"{key}.columns.{name}: {path} has no '{header}'; {suggest(header, frame)}"
            )
        cells = frame[header]
        if entry.values:
            cells = _recoded(cells, entry.values, f"{key}.columns.{name}.values", source.notes)
        columns[name], source.headers[name] = cells, header
        if (scale := _scale(name, entry, f"{key}.columns.{name}")) != 1:
            if name not in expected or expected[name].kind not in ("number", "count"):
                raise InputError(
                    f"{key}.columns.{name}: only the model's own numbers can be scaled"
                )
            source.scales[name] = scale
    unused = [name for name in theirs if name not in expected]
    source.frame = frame.drop(columns=np.unique(unused)).assign(**columns)
    return source


def _recoded(cells: pd.Series, values: Mapping[str, str], key: str, notes: list[str]) -> pd.Series:
    """One code among amounts may be mended alone. A table of codes should name them all."""
    cells = cells.astype(TEXT).str.replace(_WHOLE, r"\1", regex=True)
    values = {re.sub(_WHOLE, r"\1", code): value for code, value in values.items()}
    is_named = cells.isin(values)
    others = cells[~is_named & (cells != "") & ~cells.isin(values.values())].value_counts()
    if not is_named.any():
        notes.append(f"{key} match no cell; the column has {counted(dict(others))}")
    elif 0 < others.sum() <= is_named.sum():
        notes.append(f"{key} leaves out {counted(dict(others))}, which pass as they are")
    return cells.replace(values)


def _scale(name: str, entry: InputColumn, key: str) -> float:
    units = _UNITS.get(name, {})
    if entry.unit and entry.unit not in units:
        raise InputError(f"{key}.unit: {name} cannot be in {entry.unit}; {suggest('', units)}")
    return entry.scale * units.get(entry.unit or "", 1)
