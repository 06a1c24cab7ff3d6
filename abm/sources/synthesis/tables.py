"""Reads the tables that a synthesis file names, and evaluates its expressions on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.city.tables.arrays import rounded_in_turn, tally
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import Source, plain
from abm.inputs.region.base_population import INPUT
from abm.inputs.region.region_tables import links_to_left_out
from abm.inputs.tables.column_mapping import mapped, read_mapped
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.scenario.table_keys import InputTable
from abm.sources.synthesis.comments import LINES, read_without_comments
from abm.sources.synthesis.spec import Synthesis


@dataclass(frozen=True)
class Tables:
    zones: Sheet
    households: Sheet
    persons: Sheet | None
    family: np.ndarray  # each person's household
    crosswalk: Sheet | None
    geographies: dict[str, Sheet]

    @property
    def notes(self) -> list[str]:
        every = [self.zones, self.households, self.persons, self.crosswalk]
        return [
            note for one in [*every, *self.geographies.values()] if one for note in one.source.notes
        ]


def read_tables(spec: Synthesis, folder: Path, given: Mapping[str, Source]) -> Tables:
    """`given` are tables that have been read already, by their keys."""
    settings = {
        name: getattr(spec, name) for name in ("zones", "households", "persons", "crosswalk")
    }
    settings |= {f"geographies.{name}": table for name, table in spec.geographies.items()}
    sheets, faults = dict[str, Sheet](), Faults()
    for key, table in settings.items():
        with faults.gather():
            if table is not None:
                source = _read(spec, key, table, folder, given.get(key))
                if key == "persons" and "households" in sheets:
                    _drop_those_left_out(source, sheets["households"].source)
                sheets[key] = Sheet(_kept(spec, key, source), _cells(spec, key), faults)
                if not len(sheets[key]):
                    faults.add(f"{source.name}: there are no rows under the header")
    faults.raise_any()
    sample, persons, family = sheets["households"], sheets.get("persons"), np.zeros(0, np.int64)
    if not np.any(weights := sample.columns.get("weight", 1)):
        faults.add(f"{sample.source.name}, column weight: is 0 in every row")
    elif unused := np.sum(weights == 0):
        sample.source.notes.append(f"{sample.source.name}: {unused:,} of weight 0 are left out")
    if persons:
        family = persons.link("household_id", sample.columns["household_id"], sample.source.name)
    faults.raise_any()
    if persons:
        _count_members(sample, persons, family)
    geographies = {name: sheets[f"geographies.{name}"] for name in spec.geographies}
    return Tables(sheets["zones"], sample, persons, family, sheets.get("crosswalk"), geographies)


def _cells(spec: Synthesis, key: str) -> dict[str, Cells]:
    """The model's own columns in a table."""
    if key == "crosswalk":
        return INPUT["zones"] | {"zone_id": Cells("link")}
    cells = dict(INPUT.get(key, {}))
    if key == "households":
        cells["weight"] = Cells("number", required=False, low=0)
    optional = ["person_id", *(["size", "workers"] if spec.persons else [])]
    return {
        name: replace(one, required=False) if name in optional else one
        for name, one in cells.items()
        if name not in ("dwelling_id", "firm_id", "school_zone_id")
    }


def _used(spec: Synthesis, key: str) -> list[str]:
    """The columns that the spec names in a table."""
    types, controls = spec.dwellings.values(), spec.controls.values()
    geography = key.partition(".")[2] or None
    totals = [one.total for one in controls if one.geography == geography]
    formulas = {
        "zones": [spec.total, spec.off_market, *spec.jobs.values(), *totals]
        + [formula for one in types for formula in (one.total, one.price, one.area)],
        "households": [*(one.households for one in controls), *(one.appeal for one in types)],
        "persons": [one.persons for one in controls],
        "crosswalk": [],
    }.get(key, totals)
    names = [name for text in formulas if text for name in Expression(text).names]
    return [*spec.geographies, *(spec.keep or []), *names, spec.area or ""]


def _read(
    spec: Synthesis, key: str, table: InputTable, folder: Path, given: Source | None
) -> Source:
    cells = _cells(spec, key)
    if table.file is None:
        if given is None:
            raise InputError(f"{key}.file: a value is required")
        return mapped(replace(given, key=key), cells, table)
    read = partial(
        read_mapped,
        expected=cells,
        settings=table,
        key=key,
        used=_used(spec, key),
        crs=crs_of(spec),
    )
    if key in INPUT:
        return read(folder / table.file)
    return read_without_comments(folder / table.file, read, LINES, table.encoding)


def crs_of(spec: Synthesis) -> str | None:
    keys = spec.region.get("geography")
    return str(keys["crs"]) if isinstance(keys, dict) and "crs" in keys else None


def _kept(spec: Synthesis, key: str, source: Source) -> Source:
    if spec.keep is None or key not in ("households", "persons"):
        return source
    return source.only([*own_columns(spec, key), *_used(spec, key)])


def own_columns(spec: Synthesis, key: str) -> list[str]:
    """The sample's columns that go to the region whatever `keep` says."""
    return [*_cells(spec, key), *getattr(spec, key).columns, "tenure", "sex"]


def _drop_those_left_out(persons: Source, households: Source) -> None:
    if (lost := links_to_left_out(persons, "household_id", households)).any():
        persons.frame = persons.frame[~lost]


def _count_members(sample: Sheet, persons: Sheet, family: np.ndarray) -> None:
    if "size" not in sample.columns:
        sample.columns["size"] = sizes = tally(family, len(sample))
        is_empty = (sizes == 0) & (sample.columns.get("weight", 1) > 0)
        sample.refuse("household_id", is_empty, f"has nobody in {persons.source.name}")
        sample.faults.raise_any()
    is_worker = persons.columns["role"] == "worker"
    sample.columns.setdefault("workers", tally(family[is_worker], len(sample)))


def header_of(sheet: Sheet | None, name: str) -> str | None:
    """In any letter case."""
    return (
        next((one for one in sheet.source.frame if plain(one) == plain(name)), None)
        if sheet
        else None
    )


def values_of(
    sheet: Sheet, formula: str, key: str, least: float = -np.inf, gaps: bool = False
) -> np.ndarray:
    with located_at(key):
        values = np.broadcast_to(_numbers(sheet, Expression(formula)), len(sheet))
        if (bad := ~((values >= least) & np.isfinite(values)) & ~(gaps & np.isnan(values))).any():
            row = sheet.source.frame.index[bad.argmax()]
            raise InputError(f"{sheet.source.name}, row {row}: '{formula}' is {values[bad][0]}")
    return values


def _numbers(sheet: Sheet, expression: Expression) -> np.ndarray:
    """Where a word among numbers makes a column text, the fault is that cell's."""
    try:
        return expression.numbers(sheet.columns)
    except InputError as error:
        faults = Faults()
        for name in set(expression.names) & set(sheet.source.frame):
            cells = sheet.source.frame[name].astype(str)
            if cells.str.fullmatch(r"[-+\d., ]+").mean() > 0.5:
                Sheet(sheet.source.only([name]), {name: Cells("number", empty=np.nan)}, faults)
        raise InputError(*(sorted(faults.found) or [f"{sheet.source.name}: {error}"])) from None


def totals_of(sheet: Sheet, formula: str, key: str) -> np.ndarray:
    values = values_of(sheet, formula, key, 0).clip(max=1e12)
    if (values % 1).any():
        sheet.source.notes.append(f"{key}: totals are rounded, keeping their sum")
    return rounded_in_turn(values)
