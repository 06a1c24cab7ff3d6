"""Reads and links SILO's households, persons, dwellings, jobs, schools and zones."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import Source
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids
from abm.sources.silo.headers import read_with_headers
from abm.sources.silo.properties import MICRO_DATA
from abm.sources.silo.use_case import UseCase
from abm.sources.silo.zone_file import read_zones

WORKER, STUDENT, OUTSIDE = 1, 3, -2  # two occupations, and a workplace or school
_KEY, _LINK, _COUNT, _NUMBER = Cells("key"), Cells("link"), Cells("count"), Cells("number")
_OPTIONAL = Cells("number", required=False, empty=np.nan)
_PLACED = {
    "id": _KEY,
    "zone": _LINK,
    "type": Cells("text"),
    "coordX": _OPTIONAL,
    "coordY": _OPTIONAL,
}
_COLUMNS = {
    "dd": {**_PLACED, "monthlyCost": _NUMBER},
    "jj": {**_PLACED, "duration": _OPTIONAL, "startTime": _OPTIONAL},
    "hh": {
        "id": _KEY,
        "dwelling": _COUNT,
        "hhSize": Cells("count", required=False),
        "autos": _COUNT,
    },
    "pp": {
        "id": _KEY,
        "hhid": _LINK,
        "age": _COUNT,
        "occupation": _COUNT,
        "workplace": _COUNT,
        "income": _NUMBER,
        "schoolId": Cells("count", required=False, empty=0),
    },
    "ss": {"id": _KEY, "zone": _LINK, "type": Cells("count", low=1, high=3), "capacity": _COUNT},
}
_ANY_CASE = {"dd": ["hhID"], "pp": ["gender"]}  # further columns that are looked for


@dataclass
class MicroData:
    """Tables by SILO's names. Links are positions for each person, or −1."""

    tables: dict[str, pd.DataFrame]
    zones: pd.DataFrame
    household: np.ndarray
    job: np.ndarray
    school: np.ndarray | None


def read_micro_data(case: UseCase) -> MicroData:
    faults, sheets = Faults(), {}
    with faults.gather():
        sheets["zones"] = read_zones(case, faults)
    for table, spec in _COLUMNS.items():
        with faults.gather():
            if (source := _source(case, table)) is not None:
                sheets[table] = Sheet(source, spec, faults)
    for table, sheet in sheets.items():
        if not len(sheet) and table not in ("jj", "ss"):
            faults.add(f"{sheet.source.name}: there are no rows under the header")
    faults.raise_any()
    household, job, school = _link(sheets, case.notes)
    faults.raise_any()
    case.notes += [note for sheet in sheets.values() for note in sheet.source.notes]
    tables = {table: pd.DataFrame(sheet.columns) for table, sheet in sheets.items()}
    return MicroData(tables, tables.pop("zones"), household, job, school)


def _source(case: UseCase, table: str) -> Source | None:
    key, spec = MICRO_DATA[table], _COLUMNS[table]
    if path := case.micro_data(table):
        return read_with_headers(path, [*spec, *_ANY_CASE.get(table, [])])
    if table == "ss":
        return None
    if table == "jj" and case.properties.is_off(key):
        return Source("the jobs", pd.DataFrame(columns=list(spec), dtype=np.int64))
    path = Path(case.prefix.parent, f"{table}_{case.year}.csv")
    without = f", or go without jobs with --set {key}=" * (table == "jj")
    raise InputError(f"{path}: not found; name yours with --set {key}=FOLDER/NAME{without}")


def _link(
    sheets: Mapping[str, Sheet], notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    zones, hh, pp, dd = (sheets[table] for table in ("zones", "hh", "pp", "dd"))
    has_schools = "ss" in sheets and "schoolId" in pp.columns
    if "ss" in sheets and not has_schools:
        notes.append(f"{pp.source.name} has no schoolId, so {sheets['ss'].source.name} is not used")
    for table in ("dd", "jj", "ss") if has_schools else ("dd", "jj"):
        ids = zones.columns["zone_id"]
        sheets[table].columns["zone"] = ids[sheets[table].link("zone", ids, zones.source.name)]
    home = hh.link("dwelling", dd.columns["id"], dd.source.name, hh.columns["dwelling"] > 0)
    hh.refuse_repeats("dwelling", home, home >= 0, "it can have only one holder")
    household = pp.link("hhid", hh.columns["id"], hh.source.name)
    job = _place(pp, WORKER, "workplace", sheets["jj"], notes)
    pp.refuse_repeats("workplace", job, job >= 0, "it can have only one holder")
    school = _place(pp, STUDENT, "schoolId", sheets["ss"], notes) if has_schools else None
    return household, job, school


def _place(pp: Sheet, occupation: int, column: str, places: Sheet, notes: list[str]) -> np.ndarray:
    """A job or school that a sample or a cut-out left behind is outside the region."""
    ids = pp.columns[column]
    given = (pp.columns["occupation"] == occupation) & (ids > 0)
    if places.columns["id"].dtype == object:  # SILO's are numbers, so these were mangled
        return pp.link(column, places.columns["id"], places.source.name, given)
    positions = np.where(given, match_ids(ids, places.columns["id"]), -1)
    if (absent := given & (positions < 0)).any():
        first = absent.argmax()
        notes.append(
            f"{pp.source.name}, column {column}: {absent.sum():,} of {given.sum():,} are not in "
            f"{places.source.name}, such as {ids[first]} in row {pp.source.frame.index[first]}; "
            "they are taken to be outside the region"
        )
        pp.columns[column] = np.where(absent, OUTSIDE, ids)
    return positions
