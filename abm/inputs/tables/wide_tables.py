"""Surveys in wide form, whose members are numbered columns of a household's row."""

import re
from collections.abc import Collection

import pandas as pd

from abm.errors import InputError
from abm.inputs.formats.table_files import Source, plain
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
