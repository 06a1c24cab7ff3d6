"""Reads and checks control totals: of households and jobs by group, and of persons by age."""

from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.people.rates import AGES
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import read_table
from abm.inputs.region.rate_tables import rows_by_year_and_age
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.scenario.schema import Scenario

# Scenario section: the columns of its file with the totals and with their groups.
_TOTALS = {"households": ("households", "group"), "firms": ("jobs", "sector")}
_PERSONS = {
    "year": Cells("count", low=0, high=9999),
    "age": Cells("count", required=False, low=0, high=AGES - 1),
    "persons": Cells("number", low=0, high=10**9),
}


def read_totals(
    scenario: Scenario, files: dict[str, Path], faults: Faults, notes: list[str]
) -> dict[str, dict[str, pd.Series]]:
    """For "households" and "jobs", by group ("" for all)."""
    totals = {}
    for section, (name, by) in _TOTALS.items():
        if (path := getattr(scenario, section).totals) is None:
            continue
        files[f"{section}.totals"] = path
        with faults.gather():
            if groups := _by_group(path, name, by, faults, notes):
                totals[name] = groups
                _require_reach(path, min(one.index[-1] for one in groups.values()), scenario)
    return totals


def _by_group(
    path: Path, name: str, by: str, faults: Faults, notes: list[str]
) -> dict[str, pd.Series]:
    spec = {"year": Cells("count"), name: Cells("number", empty=-1, low=0, high=10**8)}
    spec[by] = Cells("link", required=False, empty="")
    sheet = Sheet(read_table(path, spec), spec, faults)
    notes += sheet.source.notes
    if not {"year", name} <= set(sheet.columns):
        return {}
    rows = pd.DataFrame(sheet.columns).assign(**{by: sheet.labels(by)})
    pair = rows.groupby([by, "year"]).ngroup().to_numpy()
    sheet.refuse_repeats("year", pair, np.ones(len(rows), bool), "give each once")
    rows = rows[rows[name] >= 0]  # one file may hold both, for different years
    if rows.empty:
        raise InputError(f"{path}, column {name}: every cell is empty")
    if (rows[name] % 1).any():
        notes.append(f"{path}, column {name}: totals are rounded to whole numbers")
    return dict(iter(rows.set_index("year").sort_index().groupby(by)[name]))


def read_person_totals(
    scenario: Scenario, files: dict[str, Path], faults: Faults, notes: list[str]
) -> pd.DataFrame | None:
    """By year, with a column for the first age of each band."""
    if (path := scenario.demography.totals) is None:
        return None
    files["demography.totals"] = path
    with faults.gather():
        sheet, rows = rows_by_year_and_age(path, _PERSONS, notes)
        sheet.faults.raise_any()
        totals, own = rows.pivot(index="year", columns="age", values="persons"), Faults()
        for year, counts in totals.iterrows():
            for age in counts.index[counts.isna()]:
                own.add(f"{path}: {year} has no row for age {age}; give every year the same bands")
        if totals.columns[0] > 0:
            own.add(f"{path}, column age: the first band must start at 0")
        with own.gather():
            _require_reach(path, totals.index[-1], scenario)
        own.raise_any()
        return totals
    return None


def _require_reach(path: Path, reached: int, scenario: Scenario) -> None:
    if reached < (last := scenario.start_year + scenario.years):
        raise InputError(f"{path}, column year: the totals must reach the last year, {last}")
