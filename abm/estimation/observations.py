"""The observations that an estimator reads, from a file or a DataFrame."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import Source, read_table
from abm.inputs.tables.typed_columns import Cells, Sheet

AMOUNT = Cells("number", low=0)
WEIGHT = Cells("number", required=False, low=0)
_NUMBER = Cells("number", empty=np.nan, may_be_infinite=True)


def read_sheet(
    source: Path | pd.DataFrame,
    columns: Mapping[str, Cells],
    formulas: Iterable[str] = (),
    reshape: Callable[[Source, list[str]], Source] = lambda table, used: table,
) -> Sheet:
    """A formula that is just a header must be a column of numbers."""
    formulas, named = list(formulas), list[str]()
    for formula in formulas:
        with suppress(InputError):  # it may be a header with spaces
            named += Expression(formula).names
    if isinstance(source, pd.DataFrame):
        table = Source("the table", source.rename(columns=str))
    else:
        table = read_table(source, [*named, *formulas, *columns])
    table = reshape(table, [*named, *formulas, *columns])
    numbers = {name: _NUMBER for name in formulas if name in table.frame}
    sheet = Sheet(table, numbers | dict(columns), Faults())
    sheet.faults.raise_any()
    if not len(sheet):
        raise InputError(f"{table.name}: there are no rows under the header")
    return sheet


def evaluate(formula: str, variables: Mapping[str, Any], shape: Any, where: str) -> np.ndarray:
    """A column by its header, or an expression over columns."""
    with located_at(where):
        is_header = formula in variables
        values = variables[formula] if is_header else Expression(formula).numbers(variables)
        if values.dtype == object:
            raise InputError(f"'{formula}' is text, not a number")
    return np.broadcast_to(np.asarray(values, float), shape)


def finite(sheet: Sheet, formula: str, among: np.ndarray) -> np.ndarray:
    """The values for the rows `among`."""
    values = evaluate(formula, sheet.columns, len(sheet), sheet.source.name)
    if (bad := among & ~np.isfinite(values)).any():
        raise InputError(
            f"{sheet.source.name}, row {sheet.source.frame.index[bad.argmax()]}: '{formula}' is "
            f"{'empty' if np.isnan(values[bad][0]) else values[bad][0]} ({bad.sum():,} such rows)"
        )
    return values[among]
