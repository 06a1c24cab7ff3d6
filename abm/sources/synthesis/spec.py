"""A synthesis file's keys, and the tables and expressions that they name."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.city.arrays import rounded_in_turn
from abm.errors import Faults, InputError
from abm.inputs.base_population import INPUT
from abm.inputs.column_mapping import read_mapped
from abm.inputs.sheet import Cells, Sheet
from abm.scenario.fields import Formula, Positive, Section, Share
from abm.scenario.table_keys import InputTable

Input = Annotated[InputTable, BeforeValidator(lambda v: {"file": v} if type(v) is str else v)]


class Control(Section):
    total: Formula
    households: Formula | None = None
    persons: Formula | None = None
    importance: Positive | None = None


class DwellingType(Section):
    total: Formula
    appeal: Formula = "0"
    price: Formula | None = None
    area: Formula | None = None


class Synthesis(Section):
    zones: Input
    households: Input
    persons: Input | None = None
    total: Formula = "households"
    area: str | None = None
    other_areas: Annotated[Share, Field(gt=0)] = 0.1
    controls: dict[str, Control] = {}
    dwellings: dict[
        str,
        Annotated[DwellingType, BeforeValidator(lambda v: {"total": v} if type(v) is str else v)],
    ] = {}
    off_market: Formula = "0"
    jobs: dict[str, Formula] = {}
    firm_size: Annotated[float, Field(ge=1)] = 15.0
    seed: Annotated[int, Field(ge=0)] = 1
    region: dict[str, Any] = {}


_SPECS = {
    "zones": INPUT["zones"],
    "households": {k: v for k, v in INPUT["households"].items() if k != "dwelling_id"}
    | {"weight": Cells("number", required=False, low=0)},
    "persons": {
        k: v for k, v in INPUT["persons"].items() if k not in ("firm_id", "school_zone_id")
    },
}


def _used(spec: Synthesis, table: str) -> list[str]:
    """The columns that expressions name in a table."""
    types, controls = spec.dwellings.values(), spec.controls.values()
    formulas = {
        "zones": [
            spec.total,
            spec.off_market,
            *spec.jobs.values(),
            *(one.total for one in controls),
        ]
        + [formula for one in types for formula in (one.total, one.price, one.area)],
        "households": [*(one.households for one in controls), *(one.appeal for one in types)],
        "persons": [one.persons for one in controls],
    }[table]
    return [name for text in formulas if text for name in Expression(text).names] + [
        spec.area or ""
    ]


def read_sheets(spec: Synthesis, folder: Path) -> tuple[dict[str, Sheet], np.ndarray | None]:
    sheets, faults = {}, Faults()
    for name, columns in _SPECS.items():
        with faults.gather():
            if (table := getattr(spec, name)) is None:
                continue
            if table.file is None:
                raise InputError(f"{name}.file: a value is required")
            sheets[name] = Sheet(
                read_mapped(folder / table.file, columns, table, name, _used(spec, name)),
                columns,
                faults,
            )
            if not len(sheets[name]):
                faults.add(f"{table.file}: there are no rows under the header")
    faults.raise_any()
    zones, sample, family = sheets["zones"], sheets["households"], None
    if not any({*pair} <= set(zones.columns) for pair in ("xy", ("lon", "lat"))):
        faults.add(f"{zones.source.name}: zones need x and y in metres, or lon and lat")
    if not np.any(weights := sample.columns.get("weight", 1)):
        faults.add(f"{sample.source.name}, column weight: is 0 in every row")
    elif unused := np.sum(weights == 0):
        sample.source.notes.append(f"{sample.source.name}: {unused:,} of weight 0 are left out")
    if "persons" in sheets:
        family = sheets["persons"].link(
            "household_id", sample.columns["household_id"], sample.source.name
        )
    for sheet in (zones, sample) if spec.area else ():
        if spec.area not in sheet.columns:
            faults.add(f"area: {sheet.source.name} has no column {spec.area}")
    faults.raise_any()
    return sheets, family


def values_of(
    sheet: Sheet, formula: str, key: str, least: float = -np.inf, gaps: bool = False
) -> np.ndarray:
    with located_at(key):
        values = np.broadcast_to(Expression(formula).numbers(sheet.columns), len(sheet))
        if (bad := ~((values >= least) & np.isfinite(values)) & ~(gaps & np.isnan(values))).any():
            row = sheet.source.frame.index[bad.argmax()]
            raise InputError(f"{sheet.source.name}, row {row}: '{formula}' is {values[bad][0]}")
    return values


def totals_of(sheet: Sheet, formula: str, key: str) -> np.ndarray:
    values = values_of(sheet, formula, key, 0).clip(max=1e12)
    if (values % 1).any():
        sheet.source.notes.append(f"{key}: zones' totals are rounded, keeping their sum")
    return rounded_in_turn(values)
