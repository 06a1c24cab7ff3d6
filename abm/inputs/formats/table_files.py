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

from abm.errors import InputError, listed, suggest
from abm.inputs.formats.archives import Packed
from abm.inputs.formats.decoding import read_text
from abm.inputs.formats.gis_files import Layer, is_gis, read_layer
from abm.inputs.formats.hdf_tables import HDF_SUFFIXES, read_hdf_table
from abm.inputs.region.limits import require_memory, require_rows, usable_memory

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet", ".xlsx")
TEXT = "string[pyarrow]"
OPTIONS = "--column"  # the `key` of a table that a command's options describe
GROUPING = " '\u2019\u00a0\u202f"  # spaces and apostrophes that only ever group thousands
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\x89HDF": "HDF5 under another name than .h5",
    b"PK\x03\x04": "a zip archive",
    b"SQLi": "a database",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
}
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
    key: str = ""  # of the settings that say how to read it
    failed: set[str] = field(default_factory=set)  # columns whose absence has been explained
    left_out: pd.Series | None = None  # the ids of rows that a filter removed
    layer: Layer | None = None  # if the rows are features
    row_names: pd.Series | None = None  # a first column that has no header

    def only(self, names: Collection[str]) -> "Source":
        """Without the columns that will not be read."""
        return replace(self, frame=self.frame[[name for name in self.frame if name in names]])

    def how_to_name(self, name: str) -> str:
        """The option or key that gives a column another header, if there is one."""
        if self.key == OPTIONS:
            return f"--column {name}=NAME"
        return f"{self.key}.columns.{name}" * self.key.startswith(("tables", "roads", "planned"))

    def unread(self, read: Collection[str]) -> list[str]:
        """The headers of the other columns that hold anything."""
        used = {*read, *self.headers.values()}
        return [
            name
            for name, cells in self.frame.items()
            if name not in used and (cells.astype(TEXT).fillna("") != "").any()
        ]

    def unread_notes(self, read: Collection[str]) -> list[str]:
        if not (unread := self.unread(read)):
            return []
        hint = f"; to use one, name it in {how}" if (how := self.how_to_name("<column>")) else ""
        return [f"{self.name}: these columns are not read: {listed(unread)}{hint}"]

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
    table: str | None = None,
    usual: str | None = None,
) -> Source:
    """Headers that match an `expected` name, ignoring case and spaces, take that name.

    `table` is a workbook's sheet, a store's table or a layer. Without it, a store gives its only
    table or the `usual` one.
    """
    try:
        if isinstance(path, Path) and is_gis(path):
            layer = read_layer(path, table, encoding)
            source = Source(layer.name, _numbered(layer.attributes.apply(_typed)), layer=layer)
        elif isinstance(path, Path) and path.suffix.lower() in HDF_SUFFIXES:
            name, frame = read_hdf_table(path, table, usual)
            source = Source(f"{path}/{name}", _numbered(frame))
        elif isinstance(path, Path) and path.suffix.lower() == ".parquet":
            shape = pq.read_metadata(path)
            require_rows(shape.num_rows, str(path))
            require_memory(24.0 * shape.num_rows * shape.num_columns, f"reading {path}")
            frame = pd.read_parquet(path)
            frame = frame.reset_index(drop=not any(frame.index.names))
            source = Source(str(path), _numbered(frame))
        elif isinstance(path, Path) and path.suffix.lower() == ".xlsx":
            source = _read_workbook(path, expected, table)
        else:
            source = _read_text(path, expected, encoding)
    except InputError:
        raise
    except MemoryError:
        limit = usable_memory() / 1e9
        raise InputError(f"{path}: does not fit in the {limit:,.1f} GB of memory") from None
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


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(range(1, len(frame) + 1))


def _typed(cells: pd.Series) -> pd.Series:
    """Numbers, or else text."""
    if (cells := cells.infer_objects()).dtype.kind in "iufb":
        return cells
    return cells.map(str, na_action="ignore").astype(TEXT).fillna("").str.strip()


def plain(header: object) -> str:
    return re.sub(r"\s+", "_", str(header).strip().lower())


def _matches(cells: Collection[object], expected: Collection[str]) -> int:
    return len({plain(cell) for cell in cells} & {plain(name) for name in expected})


def _read_workbook(path: Path, expected: Collection[str], name: str | None) -> Source:
    with zipfile.ZipFile(path) as archive:
        require_memory(4.0 * sum(part.file_size for part in archive.infolist()), f"reading {path}")
    sheets = pd.read_excel(
        path, sheet_name=None, header=None, dtype=str, na_filter=False, engine="openpyxl"
    )
    if name:
        if not (named := {k: one for k, one in sheets.items() if plain(k) == plain(name)}):
            raise InputError(f"{path}: has no sheet '{name}'; {suggest(name, sheets)}")
        sheets = named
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
    if isinstance(path, Path) and path.is_file():
        with path.open("rb") as file:
            start = file.read(4)
        for kind in (kind for mark, kind in _NOT_READ.items() if start.startswith(mark)):
            raise InputError(f"{path}: is {kind}; save the table as CSV, Parquet or .xlsx")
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
    is_plain = delimiter == "," and '"' not in text
    return Source(str(path), frame, "." if is_plain else _decimal_mark(frame, delimiter), notes)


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
    known = {plain(name): name for name in expected}
    frame, columns = source.frame, {}
    for position, (header, column) in enumerate(frame.items(), start=1):
        name = known.get(plain(header), str(header).strip())
        if name in columns:
            raise InputError(f"{source.name}, column {name}: the header names it twice")
        if name:
            columns[name] = column
        elif position == 1:  # usually a saved row counter
            source.row_names = column
        elif (filled := column[column != ""]).size:
            raise InputError(
                f"{source.name}, row {filled.index[0]}, column {position}: "
                f"'{filled.iloc[0]}' has no header above it"
            )
    return pd.DataFrame(columns, index=frame.index)
