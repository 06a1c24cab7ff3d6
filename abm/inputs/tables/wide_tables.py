"""Tables in wide form: a survey's members as numbered columns, and square matrices."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.inputs.formats.table_files import TEXT, Source, plain
from abm.inputs.tables.recoding import as_codes, is_among
from abm.inputs.tables.typed_columns import UNKNOWN

_NUMBERED = re.compile(r"(?:p|per|person|member)?_?(\d{1,2})_(\D+)|(\D+?)(?:_p|[_.])?(\d{1,2})")


def one_row_each(
    source: Source, used: Collection[str], missing: list[str], own_id: str, parent: str | None
) -> None:
    """`age_1`, `AGE01` and `p1_age` become the `age` of the member whose `number` is 1. There is a
    member wherever a column that is `used` has a value."""
    frame, names = source.frame, {plain(name): name for name in used}
    members: dict[int, dict[str, str]] = {}
    for header in frame:
        if found := _NUMBERED.fullmatch(plain(header)):
            stem = found[2] or found[3]
            members.setdefault(int(found[1] or found[4]), {})[names.get(stem, stem)] = header
    shared = frame.drop(columns=[one for headers in members.values() for one in headers.values()])
    parts = []
    for number, headers in sorted(members.items()):
        cells = [frame[header] for stem, header in headers.items() if stem in names.values()]
        if cells:
            is_there = ~pd.DataFrame([is_among(one, [*UNKNOWN, *missing]) for one in cells]).all()
            own = {stem: frame[header] for stem, header in headers.items()}
            parts.append(shared.assign(**own, number=number)[is_there.to_numpy()])
    if not parts:
        raise InputError(
            f"{source.key}.wide: {source.name} has no numbered columns, such as age_1 and age_2, "
            "for the columns that are read"
        )
    rows = pd.concat(parts).sort_index(kind="stable")
    if own_id not in rows and (parent := parent or "household_id") in rows:
        rows[own_id] = (as_codes(rows[parent]) + "-" + as_codes(rows["number"])).array
    source.notes.append(f"{source.name}: {len(frame):,} rows hold {len(rows):,} members")
    source.frame = rows


def from_square(source: Source, names: tuple[str, str, str]) -> Source:
    """A row for each cell, if the first column and the header list the same zones. `names` are for
    the row's zone, the column's and the value. Any other table stays as it is."""
    frame, rows = source.frame, source.row_names
    if frame.empty or set(names[:2]) <= set(frame):
        return source
    if rows is None:
        frame = frame.drop(columns=list(source.headers))
        rows, frame = frame.iloc[:, 0], frame.iloc[:, 1:]
    origins, headers = as_codes(rows), as_codes(frame.columns.to_series())
    if set(origins) != set(headers):
        return source
    cells = (
        origins.repeat(len(headers)).array,
        np.tile(headers, len(frame)),
        frame.to_numpy().ravel(),
    )
    long = pd.DataFrame(dict(zip(names, cells, strict=True)), frame.index.repeat(len(headers)))
    return replace(source, frame=long.astype(TEXT).fillna(""), headers={})
