"""A MATSim network as tables of nodes and links. Its units are metres and seconds."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from abm.errors import InputError, listed
from abm.inputs.formats.archives import scan_xml
from abm.inputs.formats.table_files import TEXT, Source
from abm.inputs.region.limits import require_memory

# By element, our column for each attribute. The last ones are nested, where newer files have them.
_COLUMNS = {
    "node": {"id": "node_id", "x": "x_coord", "y": "y_coord"},
    "link": {
        "from": "from_node_id",
        "to": "to_node_id",
        "length": "length",
        "freespeed": "free_speed",
        "capacity": "capacity",
        "permlanes": "lanes",
        "modes": "allowed_uses",
        "type": "facility_type",
        "name": "name",
    },
    "network": {"coordinateReferenceSystem": "crs"},
}
_NESTED = {"osm:way:highway": "type", "osm_way_highway": "type", "osm:way:name": "name"}
_OWN_SYSTEMS = {  # MATSim's names
    "Atlantis": "",
    "DHDN_GK4": "EPSG:31468",
    "GK4": "EPSG:31468",
    "CH1903_LV03": "EPSG:21781",
    "CH1903_LV03_Plus": "EPSG:2056",
}
_BYTES_A_ROW = 1500


class _Scan:
    """A row is an element's line, and then its attributes in the order of `_COLUMNS`."""

    def __init__(self, path: Path) -> None:
        self.path, self.hours, self.unread = path, 1.0, set[str]()
        self.rows: dict[str, list[list[Any]]] = {name: [] for name in _COLUMNS}
        self._element, self._open = "", 0  # the latest row's kind, and the cell that text fills

    def found(self, element: str, attributes: dict[str, str], line: int) -> None:
        self._open = 0
        if element in self.rows:
            if attributes.get("modes") == "":  # and if it is absent, cars
                attributes["modes"] = "none"
            self._element, rows = element, self.rows[element]
            rows.append([line, *(attributes.get(name, "") for name in _COLUMNS[element])])
            if not len(rows) % 100_000:
                size = sum(map(len, self.rows.values())) * _BYTES_A_ROW
                require_memory(size, f"even part of {self.path}")
        elif element == "links" and "capperiod" in attributes:
            self.hours = _hours(attributes["capperiod"], f"{self.path}, row {line}")
        elif element == "attribute" and self._element:
            names, name = ["", *_COLUMNS[self._element]], attributes.get("name", "")
            if (ours := _NESTED.get(name, name)) in ("type", "name", *_COLUMNS["network"]):
                self._open = names.index(ours) if ours in names else 0
            elif len(self.unread) < 100:
                self.unread.add(name)

    def text(self, text: str) -> None:
        if self._open:
            row = self.rows[self._element][-1]
            row[self._open], self._open = row[self._open] or text.strip(), 0

    def source(self, element: str) -> Source:
        names = _COLUMNS[element]
        frame = pd.DataFrame(self.rows[element], columns=["", *names.values()]).set_index("")
        headers = {ours: theirs for theirs, ours in names.items()}
        return Source(str(self.path), frame.astype(TEXT), headers=headers)


def read_matsim(path: Path, notes: list[str]) -> tuple[Source, Source, str]:
    """The nodes, the links and any coordinate system. Capacities are scaled to an hour."""
    scan = _Scan(path)
    scan_xml(path, scan.found, scan.text)
    if scan.unread:
        notes.append(f"{path}: these attributes are not read: {listed(sorted(scan.unread))}")
    links, crs = scan.source("link"), "".join(scan.source("network").frame["crs"][:1])
    links.scales["capacity"] = 1 / scan.hours
    links.frame["lanes"] = links.frame["lanes"].replace(r"^[0.]*$", "", regex=True)  # closes none
    return scan.source("node"), links, _OWN_SYSTEMS.get(crs, crs)


def _hours(period: str, where: str) -> float:
    """As MATSim reads a time: seconds, hours:minutes, or hours:minutes:seconds."""
    if re.fullmatch(r"[0-9]{1,6}(:[0-9]{1,2}){0,2}(\.[0-9]+)?", period := period.strip()):
        parts = [float(part) for part in period.split(":")]
        hours = sum(part / 60**k for k, part in enumerate(parts, 2 * (len(parts) == 1)))
        if hours:
            return hours
    raise InputError(f"{where}: capperiod is '{period}'; write it like 01:00:00")
