"""Reads a road network: a TNTP file, a GMNS folder, a MATSim network or a plain table of links."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.tables.arrays import ratio
from abm.city.transport.roads import BPR, Roads
from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.matsim_network import read_matsim
from abm.inputs.formats.table_files import TEXT, Source, find_table, read_table
from abm.inputs.formats.tntp import is_tntp, read_tntp_links
from abm.inputs.tables.column_mapping import read_mapped
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.inputs.tables.units import LENGTHS_KM
from abm.scenario.table_keys import InputTable

_KM_AN_HOUR = {"km/h": 1.0, "mph": LENGTHS_KM["miles"], "m/s": 3.6}
_SPELLINGS = {
    "km": "kilometer kilometers kilometre kilometres",
    "metres": "m meter meters metre",
    "miles": "mi mile",
    "feet": "ft foot",
    "km/h": "kph kmh kmph",
}
_FOR_CARS = r"\b(?:all|auto|car|sov|motor\w*|drive)\b|^$"

_AMOUNT = Cells("number", required=False, empty=np.nan, low=0, high=1e12)
_WORDS = Cells("text", required=False, empty="")
LINKS = {
    **dict.fromkeys(["from_node_id", "to_node_id"], Cells("link")),
    **dict.fromkeys(["length", "minutes", "lanes", "toll", "alpha"], _AMOUNT),
    **dict.fromkeys(
        ["free_speed", "capacity"], replace(_AMOUNT, high=np.inf, may_be_infinite=True)
    ),
    "beta": replace(_AMOUNT, high=20),
    "directed": Cells("flag", required=False, empty=True),
    **dict.fromkeys(["facility_type", "allowed_uses", "name"], _WORDS),
}
_OTHER_NAMES = {"minutes": ["free_flow_time", "vdf_fftt"], "alpha": ["vdf_alpha"]}
_OTHER_NAMES |= {"beta": ["vdf_beta"], "facility_type": ["link_type"]}
_NODES = {
    "node_id": Cells("key"),
    **dict.fromkeys(["x_coord", "y_coord"], replace(_AMOUNT, low=-1e12)),
    "zone_id": Cells("link", required=False, empty=""),
    "node_type": _WORDS,
}


@dataclass(frozen=True)
class Reading:
    """What the user says of a network's file."""

    length_unit: str | None = None
    speed_unit: str | None = None
    table: InputTable = field(default_factory=InputTable)
    delays: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by facility type
    prefix: str = "--"  # of the options or keys that say it

    def option(self, name: str) -> str:
        return self.prefix + (name.replace("_", "-").rstrip("s") if self.prefix == "--" else name)


@dataclass(frozen=True)
class RoadFile:
    path: Path
    roads: Roads
    zones: np.ndarray  # [node] its zone_id as text, or ""
    length: np.ndarray  # [link] in the file's own unit
    metadata: dict[str, float]  # a TNTP file's

    def extra_minutes(
        self, toll_weight: float | None, distance_weight: float | None, notes: list[str]
    ) -> np.ndarray:
        """What each link's toll and length weigh, by these weights or else by the file's own."""
        if toll_weight is None and not (toll_weight := self.metadata.get("TOLL FACTOR", 0)):
            notes += [f"{self.path}: its tolls count only with --toll-weight"] * any(
                self.roads.toll
            )
        if distance_weight is None:
            distance_weight = self.metadata.get("DISTANCE FACTOR", 0)
        return toll_weight * self.roads.toll + distance_weight * self.length


Units = tuple[str | None, str | None]  # of length and of speed, where they are stated
Contents = tuple[Source | None, Source, dict[str, float], Units]  # nodes, links and metadata


def read_roads(path: Path, reading: Reading, notes: list[str]) -> RoadFile:
    return roads_from(path, _contents(path, reading), reading, notes)


def roads_from(path: Path, contents: Contents, reading: Reading, notes: list[str]) -> RoadFile:
    """An undirected link becomes two, and its way back comes after all the file's links."""
    node_cells, link_cells, metadata, units = contents
    faults = Faults()
    links = Sheet(link_cells.only(LINKS), LINKS, faults)
    nodes = Sheet(node_cells.only(_NODES), _NODES, faults) if node_cells else None
    if not len(links):
        faults.add(f"{link_cells.name}: has no links")
    faults.raise_any()
    notes += links.source.notes
    ends = ("from_node_id", "to_node_id")
    ids = nodes.columns["node_id"] if nodes is not None else links.ids_in(*ends)
    tail, head = (links.link(end, ids, "the nodes") for end in ends)
    units = (reading.length_unit or units[0], reading.speed_unit or units[1])
    values = _link_values(links, units, reading, notes)
    is_centroid, places, zones = _node_values(nodes, ids, tail, head, metadata)
    faults.raise_any()
    back = np.flatnonzero(~links.columns.get("directed", np.ones(len(links), bool)))
    rows = np.append(np.arange(len(links)), back)
    values = {name: column[rows] for name, column in values.items()}
    tail, head = np.append(tail, head[back]), np.append(head, tail[back])
    length, roads = values.pop("length"), Roads(ids, is_centroid, places, tail, head, **values)
    return RoadFile(path, roads, zones, length, metadata)


def gmns_files(folder: Path) -> dict[str, Path]:
    found = {
        name: path for name in ("node", "link", "config") if (path := find_table(folder, name))
    }
    if not {"node", "link"} <= set(found):
        raise InputError(f"{folder}: a GMNS folder needs node.csv and link.csv")
    return found


def _contents(path: Path, reading: Reading) -> Contents:
    if not path.exists():
        raise InputError(f"{path}: not found")
    if path.is_dir():
        files = gmns_files(path)
        nodes, links = read_table(files["node"], _NODES), _link_table(files["link"], reading)
        return nodes, links, {}, _stated_units(files.get("config"))
    if path.name.lower().endswith((".xml", ".xml.gz")):
        return *read_matsim(path), {}, ("metres", "m/s")
    if is_tntp(path):
        return None, *read_tntp_links(path), ("miles", "mph")
    return None, _link_table(path, reading), {}, (None, None)


def _link_table(path: Path, reading: Reading) -> Source:
    if unknown := set(reading.table.columns) - set(LINKS):
        name = min(unknown)
        raise InputError(
            f"{reading.option('columns')}: links have no {name}; {suggest(name, LINKS)}"
        )
    others = [name for names in _OTHER_NAMES.values() for name in names]
    return read_mapped(path, LINKS, reading.table, "roads", others).also_named(_OTHER_NAMES)


def _stated_units(config: Path | None) -> Units:
    names = ("long_length", "speed")
    frame = read_table(config, names).frame if config else pd.DataFrame()
    length, speed = (str(frame[n].iloc[0]) if n in frame and len(frame) else None for n in names)
    for unit, factors in ((length, LENGTHS_KM), (speed, _KM_AN_HOUR)):
        if unit:
            _factor(unit, factors, f"{config}, row {frame.index[0]}: ")
    return length, speed


def _factor(unit: str, factors: Mapping[str, float], where: str = "") -> float:
    for name, factor in factors.items():
        if unit.lower() in [name, *_SPELLINGS.get(name, "").split()]:
            return factor
    raise InputError(f"{where}unknown unit '{unit}'; {suggest('', factors)}")


def _link_values(
    links: Sheet, units: Units, reading: Reading, notes: list[str]
) -> dict[str, np.ndarray]:
    def column(name: str, otherwise: float | np.ndarray = np.nan) -> np.ndarray:
        values = links.columns.get(name, np.full(len(links), np.nan))
        return np.where(np.isnan(values), otherwise, values)

    name, length, lanes = links.source.name, column("length", 0), column("lanes", 1)
    uses = pd.Series(links.labels("allowed_uses"), dtype=TEXT).str.lower()
    is_open = uses.str.contains(_FOR_CARS).to_numpy(bool) & (lanes > 0)
    is_timed = ~np.isnan(column("minutes"))
    assumed = ("metres" if np.median(length) > 50 else "km", "km/h")
    length_unit, speed_unit = units[0] or assumed[0], units[1] or assumed[1]
    if not (all(units) or is_timed.all()):
        notes.append(
            f"{name}: lengths are taken as {length_unit} and speeds as {speed_unit}; state them "
            f"with {reading.option('length_unit')} and {reading.option('speed_unit')}"
        )
    km_a_unit, speed = _factor(length_unit, LENGTHS_KM), column("free_speed").clip(max=1e12)
    speed = np.where(speed > 1e-6, speed, 0) * _factor(speed_unit, _KM_AN_HOUR)
    minutes = column("minutes", ratio(60 * km_a_unit * column("length"), speed))
    links.refuse(
        "from_node_id",
        is_open & np.isnan(minutes),
        "starts a link with no time; give its minutes, or a length and a free_speed above 0",
    )
    capacity = np.where(column("capacity") > 1e-6, column("capacity"), np.inf)
    if unlimited := (np.isinf(capacity) & is_open).sum():
        notes.append(f"{name}: {unlimited:,} links have no capacity, and so never congest")
    if not is_open.all():
        notes.append(f"{name}: {(~is_open).sum():,} links have no lanes for cars, and are closed")
    alpha, beta = column("alpha", BPR[0]), column("beta", BPR[1])
    kinds = links.labels("facility_type")
    for kind, delay in reading.delays.items():
        if not (is_it := np.char.lower(kinds.astype(str)) == kind.lower()).any():
            option = reading.option("delays")
            raise InputError(f"{option}: no link has the type '{kind}'; {suggest(kind, kinds)}")
        alpha[is_it], beta[is_it] = delay
    return {
        "length": length,
        "km": km_a_unit * length,
        "minutes": np.where(is_open, minutes, np.inf),
        "capacity": capacity * np.where(is_open, lanes, 1),
        "alpha": alpha,
        "beta": beta,
        "toll": column("toll", 0),
        "kind": kinds,
        "name": links.labels("name"),
        "is_listed": np.ones(len(links), bool),
    }


def _node_values(
    nodes: Sheet | None,
    ids: np.ndarray,
    tail: np.ndarray,
    head: np.ndarray,
    metadata: dict[str, float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each is a centroid, its place and its zone. Nodes that have their zone's id are
    centroids too, unless links join such nodes directly."""
    unknown = np.full(len(ids), np.nan)
    if nodes is None:
        is_centroid = pd.to_numeric(ids, errors="coerce") < metadata.get("FIRST THRU NODE", -np.inf)
        return is_centroid, np.column_stack([unknown] * 2), np.full(len(ids), "", object)
    places = np.column_stack([nodes.columns.get(f"{axis}_coord", unknown) for axis in "xy"])
    is_own = nodes.labels("zone_id") == nodes.labels("node_id")
    is_marked = np.char.lower(nodes.labels("node_type").astype(str)) == "centroid"
    is_centroid = is_marked | (is_own & ~(is_own[tail] & is_own[head]).any())
    return is_centroid, places, nodes.labels("zone_id")
