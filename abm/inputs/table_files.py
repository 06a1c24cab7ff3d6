"""Reads a table file as people save them, keeping the row numbers that a spreadsheet shows."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from abm.errors import InputError
from abm.inputs.archives import Packed
from abm.inputs.decoding import read_text
from abm.inputs.limits import require_memory, require_rows

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet", ".xlsx")
TEXT = "string[pyarrow]"
GROUPING = " '\u2019\u00a0\u202f"  # spaces and apostrophes that only ever group thousands
_DELIMITERS = ",;\t|"
_TITLE_LINES = 30  # how far down the header may stand


@dataclass
class Source:
    """A table before its columns are checked. The frame's index is the row number in the file."""

    name: str
    frame: pd.DataFrame
    decimal: str | None = "."  # None where the file does not show which mark it uses
    notes: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)  # the user's own, for renamed columns
    scales: dict[str, float] = field(default_factory=dict)

    def only(self, names: Collection[str]) -> "Source":
        """Without the columns that will not be read."""
        return replace(self, frame=self.frame[[name for name in self.frame if name in names]])

    def also_named(self, others: Mapping[str, list[str]]) -> "Source":
        """Where a column is missing, the first of its other names stands for it."""
        headers = {
            name: header
            for name, spellings in others.items()
            for header in reversed(spellings)
            if header in self.frame and name not in self.frame
        }
        frame = self.frame.assign(**{name: self.frame[header] for name, header in headers.items()})
        return replace(self, frame=frame, headers=self.headers | headers)


def find_table(folder: Path, stem: str) -> Path | None:
    names = {stem + suffix for suffix in SUFFIXES}
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1].name} hold the same table; keep only one")
    return found[0] if found else None


def read_table(
    path: Path | Packed,
    expected: Collection[str],
    encoding: str | None = None,
    decimal: str | None = None,
) -> Source:
    """Headers that match an `expected` name, ignoring case and spaces, take that name."""
    try:
        if isinstance(path, Path) and path.suffix.lower() == ".parquet":
            shape = pq.read_metadata(path)
            require_rows(shape.num_rows, str(path))
            require_memory(24.0 * shape.num_rows * shape.num_columns, f"reading {path}")
            frame = pd.read_parquet(path)
            frame = frame.reset_index(drop=not any(frame.index.names))
            source = Source(str(path), frame.set_axis(range(1, len(frame) + 1)))
        elif isinstance(path, Path) and path.suffix.lower() == ".xlsx":
            source = _read_workbook(path, expected)
        else:
            source = _read_text(path, expected, encoding)
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        csv.Error,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
        raise InputError(f"{path}: cannot be read: {cause.strip()}") from None
    source.frame, source.decimal = _name_columns(source, expected), decimal or source.decimal
    return source


def _plain(header: object) -> str:
    return re.sub(r"\s+", "_", str(header).strip().lower())


def _matches(cells: Collection[object], expected: Collection[str]) -> int:
    return len({_plain(cell) for cell in cells} & {_plain(name) for name in expected})


def _read_workbook(path: Path, expected: Collection[str]) -> Source:
    with zipfile.ZipFile(path) as archive:
        require_memory(4.0 * sum(part.file_size for part in archive.infolist()), f"reading {path}")
    sheets = pd.read_excel(
        path, sheet_name=None, header=None, dtype=str, na_filter=False, engine="openpyxl"
    )
    starts = [
        (_matches(sheet.iloc[row], expected), sheet, row)
        for sheet in sheets.values()
        for row in range(min(len(sheet), _TITLE_LINES))
    ]
    if not starts:
        raise InputError(f"{path}: the file is empty")
    _, sheet, row = max(starts, key=lambda start: start[0])
    return Source(str(path), _under_header(sheet.iloc[row:].astype(TEXT), row + 1))


def _read_text(path: Path | Packed, expected: Collection[str], encoding: str | None) -> Source:
    text, notes = read_text(path, encoding)
    require_rows(text.count("\n"), str(path))
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    lines = re.sub("\r+\n?", "\n", text).replace("\0", "").rstrip("\x1a").split("\n", _TITLE_LINES)
    starts = [
        (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []), row, delimiter)
        for row, line in enumerate(lines[:_TITLE_LINES])
        for delimiter in _DELIMITERS
    ]
    header, row, delimiter = max(starts, key=lambda s: (_matches(s[0], expected), len(s[0]) > 1))
    try:
        cells = pd.read_csv(
            io.StringIO("\n" * row + "\n".join(lines[row:])),
            sep=delimiter,
            names=range(len(header) + 1),  # the extra one takes a delimiter at the end of a row
            skiprows=row,
            dtype=TEXT,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if line := re.search(r"fields in line (\d+)", str(error)):
            raise InputError(f"{path}, row {line[1]}: more values than the header has") from None
        raise
    frame = _under_header(cells, row + 1)
    plain = delimiter == "," and '"' not in text
    return Source(str(path), frame, "." if plain else _decimal_mark(frame, delimiter), notes)


def _under_header(cells: pd.DataFrame, header_row: int) -> pd.DataFrame:
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    cells.index = range(header_row, header_row + len(cells))
    body = cells.iloc[1:].set_axis(list(cells.iloc[0]), axis=1)
    return body[(body != "").any(axis=1)]


def _decimal_mark(frame: pd.DataFrame, delimiter: str) -> str | None:
    """The mark used by numbers that cannot be read as grouped thousands, if they agree."""
    marks = [
        mark
        for mark, other in (".,", ",.")
        if any(
            column.str.fullmatch(
                rf"[-+]?((0|[\d{other}{GROUPING}]{{4,}})[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}}))"
            ).any()
            for _, column in frame.items()
        )
    ]
    if len(marks) == 1:
        return marks[0]
    return "." if marks or delimiter != ";" else None


def _name_columns(source: Source, expected: Collection[str]) -> pd.DataFrame:
    known = {_plain(name): name for name in expected}
    frame, columns = source.frame, {}
    for position, (header, column) in enumerate(frame.items(), start=1):
        name = known.get(_plain(header), str(header).strip())
        if name in columns:
            raise InputError(f"{source.name}, column {name}: the header names it twice")
        if name:
            columns[name] = column
        elif position > 1 and (filled := column[column != ""]).size:  # 1 is a saved row counter
            raise InputError(
                f"{source.name}, row {filled.index[0]}, column {position}: "
                f"'{filled.iloc[0]}' has no header above it"
            )
    return pd.DataFrame(columns, index=frame.index)
