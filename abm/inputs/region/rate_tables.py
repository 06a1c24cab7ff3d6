"""Reads and checks demographic rates. See docs/demography.md."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.people.rates import AGES, SEXES, RateTable, survivors
from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.table_files import SUFFIXES, TEXT, find_table, read_table
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.scenario import presets

_PRESETS = Path(presets.__file__).parent / "demography"
_COLUMNS = {
    "mortality": tuple(SEXES),
    "fertility": ("rate",),
    "partnering": ("rate",),
    "separation": ("rate",),
    "leaving_home": tuple(SEXES),
    "migration": ("arriving", "leaving"),
}
_REQUIRED = ("mortality", "fertility")
_AGE, _YEAR = Cells("count", low=0, high=AGES - 1), Cells("count", required=False, low=0, high=9999)
_FERTILE_AGES = (10, 60)
_BANDS = (
    "(\\d+) *(?:-|\u2013|to) *(\\d+)",
    r"(\d+)(?: years)? *(?:\+|(?:and|or) (?:over|older|above|more|up))",
    r"(?:<|under|less than) *(\d+)",
)
_LIVES, _CHILDREN = (65, 100), (0.5, 4.5)  # life expectancy, and children a woman


def read_rates(
    name: str | None, files: dict[str, Path], faults: Faults, notes: list[str]
) -> dict[str, RateTable]:
    """Those of a preset or a folder, if any. Their files are added to `files`."""
    rates = {}
    with faults.gather():
        for table, path in (_find_files(name, notes) if name else {}).items():
            files[f"demography.{table}"] = path
            with faults.gather():
                rates[table] = _read_rates(path, table, notes)
    return rates


def _find_files(name: str, notes: list[str]) -> dict[str, Path]:
    known = presets.preset_names("demography")
    if not (folder := _PRESETS / name if name in known else Path(name)).is_dir():
        hint = suggest(folder.name, [*known, "none"])
        raise InputError(f"demography.rates: {folder} is neither a preset nor a folder; {hint}")
    found = {table: find_table(folder, table) for table in _COLUMNS}
    if absent := [table for table in _REQUIRED if not found[table]]:
        raise InputError(*(f"{folder / table}.csv: not found" for table in absent))
    if name not in known and (lacking := [table for table, path in found.items() if not path]):
        notes.append(f"{folder}: the rates of {', '.join(lacking)} are {presets.USUAL_RATES}'")
        notes += [
            f"{path} is not read; {suggest(path.stem, lacking)}"
            for path in sorted(folder.iterdir())
            if path.suffix.lower() in SUFFIXES and path not in found.values()
        ]
    usual = _PRESETS / presets.USUAL_RATES
    return {table: path or usual / f"{table}.csv" for table, path in found.items()}


def rows_by_year_and_age(
    path: Path, spec: dict[str, Cells], notes: list[str]
) -> tuple[Sheet, pd.DataFrame]:
    """With each year and age once. Where the file has no such column, it is 0."""
    source = read_table(path, spec)
    if "age" in source.frame:
        source.frame = _with_bands(source.frame)
    sheet = Sheet(source, spec, Faults())
    sheet.faults.raise_any()
    if not len(sheet):
        raise InputError(f"{path}: there are no rows under the header")
    notes += sheet.source.notes
    rows = pd.DataFrame({"year": 0, "age": 0} | sheet.columns)
    pair, name = rows.groupby(["year", "age"]).ngroup(), "age" if "age" in sheet.columns else "year"
    sheet.refuse_repeats(name, pair.to_numpy(), np.ones(len(rows), bool), "give each once")
    return sheet, rows


def _with_bands(frame: pd.DataFrame) -> pd.DataFrame:
    """An age such as 15-19, 85+ or <1 becomes its band's first, and `last_age` any end."""
    text = frame["age"].astype(TEXT).str.lower()
    closed, opened, young = (text.str.extract(f"^(?:{one})(?: years?)?$") for one in _BANDS)
    first = closed[0].fillna(opened[0]).mask(young[0].notna(), "0")
    if first.isna().all():
        return frame
    return frame.assign(age=first.fillna(text), last_age=closed[1].fillna(""))


def _read_rates(path: Path, table: str, notes: list[str]) -> RateTable:
    columns = list(_COLUMNS[table])
    spec = {"age": _AGE, "year": _YEAR} | dict.fromkeys(
        columns, Cells("number", low=0, is_share=True)
    )
    sheet, rows = rows_by_year_and_age(path, spec, notes)
    for name in columns:
        why = "is above 1; give rates a person, not a hundred or a thousand"
        sheet.refuse(name, rows[name] > 1, why)
        if table == "migration" and not rows.groupby("year")[name].max().all():
            sheet.faults.add(f"{path}, column {name}: no age has a rate above 0")
    if table == "mortality":
        first = rows["age"] == rows.groupby("year")["age"].transform("min")
        sheet.refuse("age", first & (rows["age"] > 0), "is the first; start at age 0")
    if table == "fertility":
        outside = ~rows["age"].between(*_FERTILE_AGES) & (rows["rate"] > 0)
        sheet.refuse("age", outside, "has births; they need an age from 10 to 60")
    sheet.faults.raise_any()
    periods = {
        year: _by_single_age(part.set_index("age").sort_index(), columns, table == "fertility")
        for year, part in rows.groupby("year")
    }
    notes += sheet.source.unread_notes([*spec, "last_age"])
    values = np.array(list(periods.values()))
    notes += [f"{path}: {doubt}" for doubt in _doubts(table, values)]
    return RateTable(list(periods), values)


def _doubts(table: str, rates: np.ndarray) -> Iterator[str]:
    """`rates` are by [period, column, age]."""
    if table == "mortality":
        years = survivors(rates).sum(axis=2)
        for odd in years[(years < _LIVES[0]) | (years > _LIVES[1])][:1]:
            yield (
                f"these rates give a life expectancy of {odd:.1f} years; they must be deaths a "
                "person and year, not chances of survival or deaths over a whole band"
            )
    elif table == "fertility":
        children = rates.sum(axis=2)
        for odd in children[(children < _CHILDREN[0]) | (children > _CHILDREN[1])][:1]:
            yield (
                f"these rates give {odd:.2f} children a woman; they must be births a woman and "
                "year, not births over a whole band"
            )


def _by_single_age(rows: pd.DataFrame, columns: list[str], is_closed: bool) -> np.ndarray:
    """[column, age]. A row lasts until the next. A closed last one ends where it says, or else is
    as long as the one before."""
    values, ages = rows[columns].reindex(range(AGES), method="ffill").fillna(0), rows.index
    if is_closed:
        stated = rows.reindex(columns=["last_age"]).iloc[-1, 0] + 1
        usual = ages[-1] + (ages[-1] - ages[-2] if len(ages) > 1 else 1)
        values.loc[int(stated) if stated > ages[-1] else usual :] = 0
    return values.to_numpy(float).T
