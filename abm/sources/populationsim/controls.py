"""The controls file, as a synthesis file's controls."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.table_files import Source, plain
from abm.inputs.tables.formulas import evaluated
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.sources.populationsim.expressions import translate
from abm.sources.populationsim.project import Settings, column, identifier, read_commented
from abm.sources.populationsim.seed import term

_COLUMNS = {
    "target": Cells("key"),
    "geography": Cells("text"),
    "seed_table": Cells("text", choices=("households", "persons")),
    "importance": Cells("number", low=1e-9),
    "control_field": Cells("text"),
    "expression": Cells("text"),
}


@dataclass(frozen=True)
class Row:
    target: str
    geography: str
    seed_table: str
    importance: float
    control_field: str
    expression: str
    place: str = "the stand-in for the controls"


def read_rows(path: Path, settings: Settings, notes: list[str]) -> list[Row]:
    sheet = Sheet(read_commented(path, _COLUMNS), _COLUMNS, faults := Faults())
    faults.raise_any()
    notes += sheet.source.notes
    known = {plain(name): name for name in settings.geographies}
    given = sheet.columns["geography"]
    found = np.array([known.get(plain(name), "") for name in given], object)
    sheet.refuse(
        "geography", found == "", lambda row: f"is unknown; {suggest(given[row], known.values())}"
    )
    columns = sheet.columns | {"geography": found, "target": sheet.labels("target")}
    places = [f"{path}, row {row}" for row in sheet.source.frame.index]
    rows = list(map(Row, *(columns[name].tolist() for name in _COLUMNS), places))
    name, smallest = settings.total_hh_control, settings.geographies[-1]
    if (total := next((one for one in rows if one.target == name), None)) is None:
        faults.add(f"{path}: has no target '{name}', which is the settings' total_hh_control")
    elif total.geography not in ("", smallest):
        faults.add(f"{total.place}: {name} must be for the smallest geography, {smallest}")
    faults.raise_any()
    return rows


def control_keys(row: Row, seed: Source, totals: Source) -> dict[str, Any]:
    try:
        formula = translate(row.expression, row.seed_table, partial(term, seed))
    except InputError as error:
        raise InputError(f"{row.place}, column expression: {error}") from None
    if not evaluated(formula, seed, {}, f"{row.place}, column expression").any():
        seed.notes.append(f"{row.place}: '{row.expression}' is true of nobody in {seed.name}")
    return {row.seed_table: formula, "total": total_of(row, totals), "importance": row.importance}


def total_of(row: Row, totals: Source) -> str:
    cells = column(totals, row.control_field, row.place)
    totals.frame[name := identifier(str(cells.name))] = cells
    return name
