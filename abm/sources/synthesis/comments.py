"""Tables in which # starts a comment, as it does in PopulationSim's."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from abm.errors import InputError
from abm.inputs.formats.decoding import read_text
from abm.inputs.formats.table_files import Source

_TEXT = (".csv", ".tsv", ".txt", ".gz")
# What their group matches is kept: quoted cells, and a spreadsheet's errors.
_KEPT = r"#N/A|#[A-Z/0]+[!?]"
LINES = re.compile(rf'(?<![^\r\n])(?:({_KEPT})|"?#[^\r\n]*)')
ANYWHERE = re.compile(rf'(?<![^\r\n])"#[^\r\n]*|("[^"\r\n]*"|{_KEPT})|#[^\r\n]*')


def read_without_comments(
    path: Path, read: Callable[[Path], Source], comments: re.Pattern, encoding: str | None = None
) -> Source:
    """`read` is given a copy in which rows keep their numbers."""
    if path.suffix.lower() not in _TEXT or not path.is_file():
        return read(path)
    try:
        text, notes = read_text(path, encoding)
    except (OSError, EOFError):
        return read(path)  # which says why
    if "#" not in text:
        return read(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "table.csv"
        copy.write_bytes(comments.sub(r"\1", text).encode("utf-8-sig"))
        try:
            source = read(copy)
        except InputError as error:
            raise InputError(*(one.replace(str(copy), str(path)) for one in error.faults)) from None
    source.name = str(path)
    source.notes = notes + [one.replace(str(copy), str(path)) for one in source.notes]
    return source
