"""The text files of Transportation Networks for Research (TNTP), as tables of cells."""

import re
from pathlib import Path

import pandas as pd

from abm.errors import InputError
from abm.inputs.formats.decoding import read_text
from abm.inputs.formats.table_files import TEXT, Source

_LINK = (
    "from_node_id to_node_id capacity length minutes alpha beta speed toll facility_type".split()
)


def is_tntp(path: Path) -> bool:
    """Older copies are named .txt, and begin with their metadata all the same."""
    if path.name.lower().endswith((".tntp", ".tntp.gz")):
        return True
    with path.open("rb") as file:
        return bool(re.match(rb"\W*<NUMBER OF", file.read(200).replace(b"\0", b""), re.IGNORECASE))


def _rows(path: Path) -> tuple[dict[str, float], list[tuple[int, str]]]:
    """The metadata that are numbers, and the other rows with their numbers, less the comments."""
    metadata, rows = dict[str, float](), []
    for row, line in enumerate(re.split(r"\r*\n|\r", read_text(path, None)[0].rstrip("\x1a")), 1):
        if tag := re.match(r"\s*<(.*?)>\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)?", line):
            metadata |= {tag[1].upper(): float(tag[2])} if tag[2] else {}
        elif cells := line.partition("~")[0].strip():
            rows.append((row, cells))
    return metadata, rows


def _source(path: Path, cells: list[list[str]], rows: list[int], columns: list[str]) -> Source:
    frame = pd.DataFrame(cells, rows, columns, dtype=object)
    return Source(str(path), frame.astype(TEXT))


def read_tntp_links(path: Path) -> tuple[Source, dict[str, float]]:
    """Also the metadata, such as FIRST THRU NODE."""
    metadata, rows = _rows(path)
    cells = [line.replace(";", " ").split() for _, line in rows]
    for (row, _), values in zip(rows, cells, strict=True):
        if not 7 <= len(values) <= len(_LINK):
            raise InputError(
                f"{path}, row {row}: a link has 7 to 10 values (from, to, capacity, length, time, "
                f"B, power, speed, toll, type), and this row has {len(values)}"
            )
    if (stated := metadata.get("NUMBER OF LINKS", len(rows))) != len(rows):
        raise InputError(f"{path}: NUMBER OF LINKS is {stated:,.0f}, but there are {len(rows):,}")
    padded = [values + [""] * (len(_LINK) - len(values)) for values in cells]
    return _source(path, padded, [row for row, _ in rows], _LINK), metadata


def read_tntp_trips(path: Path) -> tuple[Source, float | None]:
    """Also the total that the file states."""
    (metadata, rows), origin, cells, numbers = _rows(path), None, [], []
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
