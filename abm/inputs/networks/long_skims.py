"""Skims in long tables, with a row for each pair of zones that has a path."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.transport.skims import matrix_names
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import SUFFIXES, read_table
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids
from abm.inputs.tables.wide_tables import from_square
from abm.scenario import schema

R5_TIMES = ("travel_time", "travel_time_p50", "travel_time_p050")  # of r5py, r5r and its old form
# Other names of the columns of zones: R5's, old r5r's and UrbanSim's.
_ENDS = (["from_id", "fromId", "from_zone_id"], ["to_id", "toId", "to_zone_id"])
_UNDER_A_MINUTE = 0.5  # R5 gives whole minutes, and here a time of 0 would be no path
_BEYOND_ANY_TRIP = 1e8  # in any unit
_NUMBER = Cells("number", required=False, empty=np.nan, may_be_infinite=True)


@dataclass
class LongTable:
    path: Path
    names: dict[str, np.ndarray]
    cells: np.ndarray  # each row's position in a matrix
    size: int
    no_path: list[float]

    def matrix(self, name: str) -> np.ndarray:
        values, given = np.full(self.size**2, np.nan), self.names[name]
        if name.startswith(R5_TIMES[0]):
            given = np.where(
                (given == 0) & (self.cells % (self.size + 1) > 0), _UNDER_A_MINUTE, given
            )
        values[self.cells] = given
        return marked(values, self.no_path).reshape(self.size, -1)


def is_long(path: Path) -> bool:
    return path.name.lower().endswith((*SUFFIXES, ".txt"))


def long_tables(
    paths: list[Path], zone_ids: np.ndarray, settings: schema.Skims, notes: list[str]
) -> list[LongTable]:
    """Files with the same columns are parts of one table, as when r5r writes one an origin."""
    alike: dict[frozenset[str], list[LongTable]] = {}
    faults = Faults()
    for path in paths:
        with faults.gather():
            if len((part := _read(path, zone_ids, settings, notes)).cells) or len(paths) == 1:
                alike.setdefault(frozenset(part.names), []).append(part)
    faults.raise_any()
    tables = [table for parts in alike.values() for table in _joined(parts)]
    for table in tables:
        leaves = np.bincount(table.cells // table.size, minlength=table.size) > 0
        if not leaves.all():
            gap = f"{table.path}: no row leaves {(~leaves).sum()} of the region's zones"
            gap += f", such as {zone_ids[~leaves][0]}"
            if leaves.mean() < 0.5 or not any(n.startswith(R5_TIMES[0]) for n in table.names):
                raise InputError(gap)
            notes.append(f"{gap}; R5 leaves out those that it cannot put on its streets")
    return tables


def _joined(parts: list[LongTable]) -> list[LongTable]:
    """One table, unless the parts hold the same pairs."""
    cells, first = np.concatenate([part.cells for part in parts]), parts[0]
    if len(parts) == 1 or pd.Index(cells).has_duplicates:
        return parts
    names = {name: np.concatenate([part.names[name] for part in parts]) for name in first.names}
    return [LongTable(first.path.parent, names, cells, first.size, first.no_path)]


def _read(path: Path, zone_ids: np.ndarray, settings: schema.Skims, notes: list[str]) -> LongTable:
    ends = dict(zip((settings.origin, settings.destination), _ENDS, strict=True))
    theirs = [entry.name for entry in settings.matrices.values() if entry.name]
    spec = dict.fromkeys([*matrix_names(settings), *R5_TIMES, *theirs], _NUMBER)
    spec |= dict.fromkeys(ends, Cells("label"))
    source = read_table(path, [*spec, *_ENDS[0], *_ENDS[1]]).also_named(ends)
    source = from_square(source, (settings.origin, settings.destination, path.name.split(".")[0]))
    source.frame = source.frame.drop(columns=list(source.headers.values()))
    sheet = Sheet(source, spec, Faults())
    sheet.faults.raise_any()
    i, j = (match_ids(sheet.columns.pop(end), zone_ids) for end in ends)
    inside, cells = (i >= 0) & (j >= 0), i * len(zone_ids) + j
    sheet.refuse_repeats(settings.destination, cells, inside, "give each pair once")
    sheet.faults.raise_any()
    notes += source.notes
    names = {name: v[inside] for name, v in sheet.columns.items() if v.dtype.kind in "iuf"}
    names |= {
        n: np.full(inside.sum(), np.nan) for n in R5_TIMES if n in source.frame and n not in names
    }
    return LongTable(path, names, cells[inside], len(zone_ids), settings.no_path)


def marked(values: np.ndarray, markers: list[float]) -> np.ndarray:
    """With inf for no path. Markers are rounded as the file would have rounded them."""
    values = values if values.dtype.kind == "f" else values.astype(float)
    with np.errstate(over="ignore"):
        absent = np.isin(values, np.array(markers, values.dtype))
        return np.where(absent | (values >= _BEYOND_ANY_TRIP), np.inf, values)
