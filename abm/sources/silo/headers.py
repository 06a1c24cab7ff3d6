"""Reads a table under SILO's headers."""

import re
from collections.abc import Iterable
from pathlib import Path

from abm.inputs.formats.table_files import Source, read_table


def read_with_headers(path: Path, headers: Iterable[str]) -> Source:
    """A header such as coordX may also be written as words: Coord X, or coord_x."""
    in_words = {re.sub("(?<=[a-z])(?=[A-Z])", "_", name): name for name in headers}
    source = read_table(path, [*in_words, *in_words.values()])
    names = {words: name for words, name in in_words.items() if name not in source.frame}
    source.frame = source.frame.rename(columns=names)
    return source
