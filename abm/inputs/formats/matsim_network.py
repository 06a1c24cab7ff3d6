"""A MATSim network as tables of nodes and links. Its units are metres and seconds."""

import re
from pathlib import Path

import pandas as pd

from abm.errors import InputError
from abm.inputs.formats.archives import scan_xml
from abm.inputs.formats.table_files import TEXT, Source
from abm.inputs.region.limits import require_memory

# By element, our column for each attribute.
_COLUMNS = {
    "node": {"id": "node_id", "x": "x_coord", "y": "y_coord"},
    "link": {
        "from": "from_node_id",
        "to": "to_node_id",
        "length": "length",
        "freespeed": "free_speed",
        "capacity": "capacity",
        "modes": "allowed_uses",
        "type": "facility_type",
    },
}
_BYTES_A_ROW = 1500


def read_matsim(path: Path) -> tuple[Source, Source]:
    """A link's capacity is that of all its lanes. It is scaled to an hour."""
    rows: dict[str, list[tuple[object, ...]]] = {name: [] for name in _COLUMNS}
    hours = 1.0

    def found(element: str, attributes: dict[str, str], line: int) -> None:
        nonlocal hours
        if element in rows:
            rows[element].append((line, *(attributes.get(name, "") for name in _COLUMNS[element])))
            if not len(rows[element]) % 100_000:
                require_memory(sum(map(len, rows.values())) * _BYTES_A_ROW, f"even part of {path}")
        elif element == "links" and "capperiod" in attributes:
            hours = _hours(attributes["capperiod"], f"{path}, row {line}")

    scan_xml(path, found)
    nodes, links = (
        Source(
            str(path),
            pd.DataFrame(rows[element], columns=["", *names.values()]).set_index("").astype(TEXT),
            headers={ours: theirs for theirs, ours in names.items()},
        )
        for element, names in _COLUMNS.items()
    )
    links.scales["capacity"] = 1 / hours
    return nodes, links


def _hours(period: str, where: str) -> float:
    """As MATSim reads a time: seconds, hours:minutes, or hours:minutes:seconds."""
    if re.fullmatch(r"[0-9]{1,6}(:[0-9]{1,2}){0,2}(\.[0-9]+)?", period := period.strip()):
        parts = [float(part) for part in period.split(":")]
        hours = sum(part / 60**k for k, part in enumerate(parts, 2 * (len(parts) == 1)))
        if hours:
            return hours
    raise InputError(f"{where}: capperiod is '{period}'; write it like 01:00:00")
