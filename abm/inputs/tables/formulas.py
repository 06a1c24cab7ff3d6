"""Expressions over the columns of a file, before they are checked."""

from collections.abc import Mapping

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.errors import Faults, InputError, counted, suggest
from abm.inputs.formats.table_files import Source, plain
from abm.inputs.tables.typed_columns import Cells, Sheet

_NUMBER = Cells("number", empty=np.nan, may_be_infinite=True)


def evaluated(formula: str, source: Source, renamed: Mapping[str, str], key: str) -> np.ndarray:
    """Names are the file's headers in any letter case, or else what they are `renamed` to."""
    expression, headers = Expression(formula), {plain(one): one for one in source.frame}
    headers = {new: old for new, old in renamed.items() if old in source.frame} | headers
    found = {name: headers.get(plain(name)) for name in expression.names}
    if unknown := [name for name, header in found.items() if header is None]:
        raise InputError(
            *(
                f"{key}: {source.name} has no '{one}'; {suggest(one, source.frame)}"
                for one in unknown
            )
        )
    used = source.only([*map(str, found.values())])
    columns = Sheet(used, {}, Faults()).columns
    with located_at(key):
        try:
            values = expression.numbers({name: columns[str(one)] for name, one in found.items()})
        except InputError:
            _refuse_stray_text(used, [n for n, one in columns.items() if one.dtype == object])
            raise
    return np.broadcast_to(values, len(source.frame))


def keep_rows(source: Source, where: str, renamed: Mapping[str, str], id_header: str = "") -> None:
    key = f"{source.key}.where".lstrip(".")
    if not (keep := evaluated(where, source, renamed, key) > 0).any():
        raise InputError(f"{key}: '{where}' keeps no row of {source.name}")
    if id_header in source.frame:
        source.left_out = source.frame[id_header][~keep]
    note, names = f"{key} keeps {keep.sum():,} of {len(keep):,} rows", Expression(where).names
    tested = [one for one in source.frame if {plain(one)} == set(map(plain, names))]
    if tested and 0 < len(others := source.frame[tested[0]][~keep].value_counts()) <= 20:
        note += f", and leaves out {counted(dict(others))}"  # so that a misspelt one shows
    source.frame = source.frame[keep]
    source.notes.append(note)


def _refuse_stray_text(source: Source, names: list[str]) -> None:
    """One word makes a column text. If most cells are numbers, say where that word is."""
    for name in names:
        if source.frame[name].astype(str).str.fullmatch(r"[-+\d.,]+").mean() > 0.5:
            Sheet(source.only([name]), {name: _NUMBER}, faults := Faults())
            faults.raise_any()
