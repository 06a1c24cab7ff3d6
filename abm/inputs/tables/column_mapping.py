"""Reads a table under the user's own column names, units, codes and filters."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.table_files import OPTIONS, TEXT, Source, plain, read_table
from abm.inputs.geography.layer_tables import guess_zone_id, with_places
from abm.inputs.tables.formulas import evaluated, keep_rows
from abm.inputs.tables.recoding import (
    as_codes,
    from_bands,
    from_donors,
    is_among,
    labelled_bands,
    recoded,
)
from abm.inputs.tables.typed_columns import UNKNOWN, Cells
from abm.inputs.tables.units import AREAS, AREAS_KM2, LENGTHS
from abm.inputs.tables.wide_tables import one_row_each
from abm.scenario.table_keys import InputColumn, InputTable

_HOURS = {"hours": 1, "minutes": 1 / 60, "seconds": 1 / 3600}
_UNITS: dict[str, Mapping[str, float]] = {
    **dict.fromkeys(["x", "y"], LENGTHS),
    **dict.fromkeys(["work_hours", "work_start"], _HOURS),
    "area": AREAS,
    "area_km2": AREAS_KM2,
}
_ALIKE = ("size", "persons", "workers", "role")  # what a donor shares with the row that it fills


def read_mapped(
    path: Path,
    expected: Mapping[str, Cells],
    settings: InputTable,
    key: str,
    used: Iterable[str] = (),
    crs: str | None = None,
    faults: Faults | None = None,
) -> Source:
    """`used` are further names that headers may match in any letter case. Given `faults`, those of
    single columns go there, and the source lists such columns as `failed`."""
    theirs = _headers(settings)
    formulas = filter(None, [settings.where, *(one.formula for one in settings.columns.values())])
    named = [name for text in formulas for name in Expression(text).names]
    names = [*named, *used, *expected, *theirs.values()]
    table = key.rpartition(".")[2]
    source = read_table(path, names, settings.encoding, settings.decimal, settings.table, table)
    source.key, own_id = key, _own_id(expected)
    if settings.wide:
        one_row_each(source, names, settings.missing, own_id, theirs.get("household_id"))
    if source.layer and own_id == "zone_id":
        with_places(source, theirs.get(own_id) or guess_zone_id(source), crs)
    return mapped(source, expected, settings, faults)


def mapped(
    source: Source,
    expected: Mapping[str, Cells],
    settings: InputTable,
    faults: Faults | None = None,
) -> Source:
    """Filters the rows, and then makes the model's columns of the file's."""
    entries, theirs, own_id = settings.columns, _headers(settings), _own_id(expected)
    found = faults or Faults()
    if settings.where:
        with found.gather():
            keep_rows(source, settings.where, theirs, theirs.get(own_id, own_id))
    ids = {theirs.get(name, name) for name, one in expected.items() if one.kind in ("key", "link")}
    had_codes = _blank_out(source, settings.missing, ids)
    keys, columns = cache(lambda: _keys(source, own_id, theirs)), {}
    for name, entry in entries.items():
        with found.gather():
            source.failed.add(name)
            columns[name] = _column(source, name, entry, expected, theirs, keys)
            source.failed.remove(name)
    unused = [name for name in theirs.values() if name not in expected] + list(source.failed)
    source.frame = source.frame.drop(columns=np.unique(unused), errors="ignore").assign(**columns)
    for name, cells in expected.items():
        entry = entries.get(name, InputColumn())
        origins = Expression(entry.formula).names if entry.formula else [theirs.get(name, name)]
        is_marked = entry.missing or had_codes & set(map(plain, origins))
        if is_marked and name in source.frame and cells.empty is None and name not in ids:
            _impute(source, name, keys)
    if faults is None:
        found.raise_any()
    return source


def _headers(settings: InputTable) -> dict[str, str]:
    return {name: one.name or name for name, one in settings.columns.items() if not one.formula}


def _own_id(expected: Mapping[str, Cells]) -> str:
    return next((name for name, one in expected.items() if one.kind == "key"), "")


def _blank_out(source: Source, codes: list[str], ids: set[str]) -> set[str]:
    """Empty the cells that hold these codes, except among ids. Gives the columns that had any."""
    changed = {
        name: cells.astype(TEXT).mask(gaps, "") if cells.dtype.kind == "O" else cells.mask(gaps)
        for name, cells in source.frame.items()
        if codes and name not in ids and (gaps := is_among(cells, codes)).any()
    }
    source.frame = source.frame.assign(**changed)
    return set(map(plain, changed))


def _keys(source: Source, own_id: str, theirs: Mapping[str, str]) -> np.ndarray:
    """Rows' random keys, from their ids where they have them."""
    if (header := theirs.get(own_id, own_id)) not in source.frame:
        header = own_id  # it has been renamed
    if header not in source.frame:
        return np.arange(len(source.frame), dtype=np.uint64)
    return pd.util.hash_array(as_codes(source.frame[header]).to_numpy(object))


def _column(
    source: Source,
    name: str,
    entry: InputColumn,
    expected: Mapping[str, Cells],
    theirs: Mapping[str, str],
    keys: Callable[[], np.ndarray],
) -> pd.Series:
    frame = source.frame
    key = f"{OPTIONS} {name}" if source.key == OPTIONS else f"{source.key}.columns.{name}"
    if entry.formula:
        cells = pd.Series(evaluated(entry.formula, source, theirs, f"{key}.formula"), frame.index)
    elif (header := theirs[name]) in frame:
        cells, source.headers[name] = frame[header], header
    elif entry.default is not None and not entry.name:
        cells = pd.Series("", frame.index, TEXT)
    else:
        raise InputError(f"{key}: {source.name} has no '{header}'; {suggest(header, frame)}")
    if entry.missing:
        if not (gaps := is_among(cells, entry.missing)).any():
            source.notes.append(f"{key}.missing matches no cell")
        cells = cells.mask(gaps)
    if entry.values:
        cells = recoded(cells, entry.values, f"{key}.values", source.notes)
    if entry.bands or entry.band_labels:
        bands = (labelled_bands(cells) if entry.band_labels else {}) | entry.bands
        cells = from_bands(cells, bands, keys(), f"{key}.bands", name != "age")
        source.notes.append(f"{key}: each row's amount is drawn from its band")
    if entry.default is not None:
        cells = _with_default(cells, entry.default, source.decimal)
    if (scale := _scale(name, entry, key)) != 1:
        if name not in expected or expected[name].kind not in ("number", "count"):
            raise InputError(f"{key}: only the model's own numbers can be scaled")
        source.scales[name] = scale
    return cells


def _with_default(cells: pd.Series, default: str, decimal: str | None) -> pd.Series:
    number = pd.to_numeric(default, errors="coerce")
    if cells.dtype.kind in "iuf" and not np.isnan(number):
        return cells.fillna(number)
    text = default.replace(".", ",") if decimal == "," and not np.isnan(number) else default
    return (codes := as_codes(cells)).mask(codes == "", text)


def _impute(source: Source, name: str, keys: Callable[[], np.ndarray]) -> None:
    """A value that is needed, and marked as missing, is taken from a like row."""
    frame = source.frame
    if not (gaps := is_among(frame[name], UNKNOWN)).any() or gaps.all():
        return
    alike = [one for one in _ALIKE if one in frame and one != name]
    kinds = [
        frame[alike[:count]].apply(as_codes).groupby(alike[:count]).ngroup().to_numpy()
        for count in range(len(alike), 0, -1)
    ]
    source.frame = frame.assign(**{name: from_donors(frame[name], gaps, kinds, keys())})
    donor = f"a row of the same {' and '.join(alike)}" if alike else "another row"
    source.notes.append(
        f"{source.name}, column {source.headers.get(name, name)}: {gaps.sum():,} missing values "
        f"are each drawn from {donor}"
    )


def _scale(name: str, entry: InputColumn, key: str) -> float:
    units = _UNITS.get(name, {})
    if entry.unit and entry.unit not in units:
        raise InputError(f"{key}.unit: {name} cannot be in {entry.unit}; {suggest('', units)}")
    return entry.scale * units.get(entry.unit or "", 1)
