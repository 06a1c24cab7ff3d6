"""The text files of Transportation Networks for Research (TNTP), as tables of cells."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from abm.errors import InputError
from abm.inputs.formats.decoding import read_text
from abm.inputs.formats.table_files import TEXT, Source

_LEAST, _USUAL = 7, 10  # values in a link's row
_NAME = r"(?i)(?:free.?flow.time|speed limit|link type|\S+ node\b|[^\s(]+)(?: *\(.*?\))?"


def is_tntp(path: Path) -> bool:
    """Older copies are named .txt, and begin with their metadata all the same."""
    if path.name.lower().endswith((".tntp", ".tntp.gz")):
        return True
    with path.open("rb") as file:
        return bool(re.match(rb"\W*<NUMBER OF", file.read(200).replace(b"\0", b""), re.IGNORECASE))


def _lines(path: Path) -> list[str]:
    return re.split(r"\r*\n|\r", read_text(path, None)[0].rstrip("\x1a"))


def _rows(lines: list[str]) -> tuple[dict[str, float], list[tuple[int, str]]]:
    """The metadata that are numbers, and the other rows with their numbers, less the comments."""
    metadata, rows = dict[str, float](), []
    for row, line in enumerate(lines, 1):
        if tag := re.match(r"\s*<(.*?)>\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)?", line):
            metadata |= {tag[1].upper(): float(tag[2])} if tag[2] else {}
        elif cells := line.partition("~")[0].strip():
            rows.append((row, cells))
    return metadata, rows


def _header(line: str) -> list[str]:
    """The names in a comment, if it could be a header."""
    text = line.partition("~")[2].replace(";", " ")
    names = [name.strip() for name in text.split("\t") if name.strip()]
    if len(names) < _LEAST:
        names = re.findall(_NAME, text)
    is_header = len(names) >= _LEAST and any(one.lower().startswith("capa") for one in names)
    return names if is_header else []


def _source(
    path: Path, cells: list[list[str]], rows: list[int], columns: Iterable[object]
) -> Source:
    frame = pd.DataFrame(cells, rows, list(columns), dtype=object)
    return Source(str(path), frame.astype(TEXT))


def read_tntp_links(path: Path) -> tuple[Source, dict[str, float], list[list[str]]]:
    """With columns by their positions. Also the metadata, such as FIRST THRU NODE, and the headers
    above the links, the nearest first."""
    metadata, rows = _rows(lines := _lines(path))
    headers = list(filter(None, map(_header, reversed(lines[: rows[0][0] - 1 if rows else 0]))))
    headers = [one for one in headers if len(one) == len(headers[0])]
    width = max([_USUAL, *map(len, headers)])
    cells = [line.replace(";", " ").split() for _, line in rows]
    for (row, _), values in zip(rows, cells, strict=True):
        if not _LEAST <= len(values) <= width:
            raise InputError(
                f"{path}, row {row}: a link has 7 to {width} values (from, to, "
                f"capacity, length, time, B, power and others), and this row has {len(values)}"
            )
    if (stated := metadata.get("NUMBER OF LINKS", len(rows))) != len(rows):
        raise InputError(f"{path}: NUMBER OF LINKS is {stated:,.0f}, but there are {len(rows):,}")
    padded = [values + [""] * (width - len(values)) for values in cells]
    return _source(path, padded, [row for row, _ in rows], range(width)), metadata, headers


def read_tntp_trips(path: Path) -> tuple[Source, float | None]:
    """Also the total that the file states."""
    (metadata, rows), origin, cells, numbers = _rows(_lines(path)), None, [], []
    for row, line in rows:
        if line.lower().startswith("origin"):
            origin = line[len("origin") :].strip()
            continue
        for entry in filter(str.strip, line.split(";")):
            if origin is None or entry.count(":") != 1:
                raise InputError(
                    f"{path}, row {row}: expected 'Origin 1', and under it trips such as '2 : 100;'"
                )
            cells.append([origin, *map(str.strip, entry.split(":"))])
            numbers.append(row)
    source = _source(path, cells, numbers, ["origin", "destination", "trips"])
    return source, metadata.get("TOTAL OD FLOW")
