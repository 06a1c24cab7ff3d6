"""Finds a network's tables, and what it states about them: GMNS, MATSim, TNTP or plain links."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from abm.errors import Faults, InputError, listed, suggest
from abm.inputs.formats.matsim_network import read_matsim
from abm.inputs.formats.table_files import OPTIONS, Source, find_table, read_table
from abm.inputs.formats.tntp import is_tntp, read_tntp_links
from abm.inputs.geography.coordinate_systems import system_named
from abm.inputs.networks.link_columns import (
    AMOUNT,
    HEADERS,
    LINKS,
    WORDS,
    Stated,
    meaning,
    with_usual_names,
    without_missing_marks,
)
from abm.inputs.networks.link_uses import GROUPS, USES, Uses, uses_from
from abm.inputs.tables.column_mapping import read_mapped
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.inputs.tables.units import LENGTHS, SPEEDS, unit_named
from abm.scenario.schema import Scenario
from abm.scenario.table_keys import InputTable

NODES = {
    "node_id": Cells("key"),
    **dict.fromkeys(["x_coord", "y_coord"], replace(AMOUNT, low=-1e12)),
    "zone_id": Cells("link", required=False, empty=""),
    "node_type": WORDS,
    "is_centroid": Cells("flag", required=False, empty=False),
}
_OTHER_NAMES = {
    "node_id": ["id", "node", "n"],
    "x_coord": ["x", "lon", "longitude"],
    "y_coord": ["y", "lat", "latitude"],
}
_CONFIG = dict.fromkeys(["long_length", "speed", "crs", "currency"], WORDS)
_TABLES = ("node", "link", "config", "use_definition", "use_group")
# TNTP's columns in their usual order, with their other names. The first seven are always there.
_TNTP = {
    "from_node_id": "init_node tail_node from_node tail from",
    "to_node_id": "term_node head_node to_node head to",
    "capacity": "",
    "length": "",
    "minutes": "free_flow_time fftt ftime",
    "alpha": "b",
    "beta": "power",
    "speed": "",
    "toll": "",
    "facility_type": "link_type type",
}


@dataclass(frozen=True)
class Reading:
    """What the user says of a network's file."""

    length_unit: str | None = None
    speed_unit: str | None = None
    table: InputTable = field(default_factory=InputTable)
    delays: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by facility type
    crs: str | None = None
    capacity_per: str | None = None
    car_uses: Sequence[str] = ()
    centroids: bool = False
    topology: str = "declared"
    prefix: str = "--"  # of the options or keys that say it

    def option(self, name: str) -> str:
        if self.prefix != "--":
            return self.prefix + name
        is_repeated = name in ("columns", "delays", "car_uses")
        return "--" + name.replace("_", "-").removesuffix("s" * is_repeated)


@dataclass
class Contents:
    links: Source
    nodes: Source | None = None
    stated: Stated = field(default_factory=Stated)
    uses: Uses = field(default_factory=Uses)
    metadata: dict[str, float] = field(default_factory=dict)  # a TNTP file's
    usual_length: str | None = None  # the format's custom, where files do not say


def known_unit(text: str, units: Mapping[str, float], where: str = "") -> str:
    if (unit := unit_named(text)) is None or unit not in units:
        raise InputError(f"{where}unknown unit '{text}'; {suggest('', units)}")
    return unit


def road_contents(path: Path, reading: Reading, notes: list[str]) -> Contents:
    if not path.exists():
        raise InputError(f"{path}: not found")
    if path.is_dir():
        return _gmns(path, reading, notes)
    if path.name.lower().endswith((".xml", ".xml.gz")):
        nodes, links, crs = read_matsim(path, notes)
        units = {"length": "metres", "free_speed": "m/s"}
        return Contents(links, nodes, Stated(units, "link", _system(crs, path, reading, notes)))
    if is_tntp(path):
        return _tntp(path)
    return Contents(_link_table(path, reading, stated := Stated()), None, stated)


def gmns_files(folder: Path) -> dict[str, Path]:
    found = {name: find_table(folder, name) or find_table(folder, f"{name}s") for name in _TABLES}
    if not (found["node"] and found["link"]):
        raise InputError(
            f"{folder}: a GMNS folder needs node.csv and link.csv, and this has "
            f"{listed(_visible(folder)) or 'no files'}; a network in one file needs roads.file"
        )
    return {name: path for name, path in found.items() if path}


def roads_path(scenario: Scenario) -> Path | None:
    folder = Path(scenario.region, "roads")
    return scenario.roads.file or (folder if folder.is_dir() and _visible(folder) else None)


def system_of_roads(scenario: Scenario, points: np.ndarray) -> str | None:
    """That of a GMNS network, if these points lie among its nodes as they are written."""
    with suppress(InputError):  # the network's own reader names any fault
        if (folder := roads_path(scenario)) and folder.is_dir():
            files = gmns_files(folder)
            crs = scenario.roads.crs or _config(files.get("config")).get("crs")
            if crs and system_named(crs).is_projected:
                places = node_places(Sheet(_node_table(files["node"]), NODES, Faults()))
                places = places[np.isfinite(places).all(axis=1)]
                return crs if np.median(KDTree(places).query(points)[0]) < 10_000 else None
    return None


def node_places(nodes: Sheet) -> np.ndarray:
    unknown = np.full(len(nodes), np.nan)
    return np.column_stack([nodes.columns.get(f"{axis}_coord", unknown) for axis in "xy"])


def _visible(folder: Path) -> list[str]:
    return sorted(one.name for one in folder.glob("[!.]*"))


def _gmns(folder: Path, reading: Reading, notes: list[str]) -> Contents:
    files = gmns_files(folder)
    config, stated = _config(files.get("config")), Stated()
    for column, key, units in (("length", "long_length", LENGTHS), ("free_speed", "speed", SPEEDS)):
        if key in config:
            stated.units[column] = known_unit(config[key], units, f"{files['config']}, row 2: ")
    stated.crs = _system(config.get("crs"), files.get("config"), reading, notes)
    stated.currency = config.get("currency")
    nodes, links = _node_table(files["node"]), _link_table(files["link"], reading, stated)
    uses = _columns(files.get("use_definition"), USES)
    if "mode_id" in uses or {"is_centroid", "link_types"} <= set(nodes.frame):  # AequilibraE's
        stated.units, stated.capacity_per = {"length": "km"} | stated.units, "link"
    read = {path.stem.lower() for path in files.values()} | {"gateways"}
    if unread := [name for name in _visible(folder) if name.lower().split(".")[0] not in read]:
        notes.append(f"{folder}: these files are not read: {listed(unread)}")
    return Contents(links, nodes, stated, uses_from(uses, _columns(files.get("use_group"), GROUPS)))


def _columns(path: Path | None, spec: Mapping[str, Cells]) -> dict[str, np.ndarray]:
    if path is None:
        return {}
    sheet = Sheet(without_missing_marks(read_table(path, spec).only(spec)), spec, Faults())
    sheet.faults.raise_any()
    return sheet.columns


def _config(path: Path | None) -> dict[str, str]:
    return {name: cells[0] for name, cells in _columns(path, _CONFIG).items() if cells[0]}


def _system(name: str | None, where: Path | None, reading: Reading, notes: list[str]) -> str | None:
    try:
        return name if name and not reading.crs and system_named(name) else None
    except InputError as error:
        notes.append(f"{where}: {error}, so it is ignored; give {reading.option('crs')}")
        return None


def _node_table(path: Path) -> Source:
    others = [name for names in _OTHER_NAMES.values() for name in names]
    return without_missing_marks(read_table(path, [*NODES, *others]).also_named(_OTHER_NAMES))


def _link_table(path: Path, reading: Reading, stated: Stated) -> Source:
    if unknown := set(reading.table.columns) - set(LINKS):
        name = min(unknown)
        raise InputError(
            f"{reading.option('columns')}: links have no {name}; {suggest(name, LINKS)}"
        )
    key = OPTIONS if reading.prefix == "--" else "roads"
    links = read_mapped(path, LINKS, reading.table, key, HEADERS)
    if "osm_way_id" in links.frame:  # osm2gmns, which from its version 1 gives whole capacities
        stated.units = {"length": "metres", "free_speed": "km/h"} | stated.units
        stated.capacity_per = "link" if {"facility_type", "link_type"} <= set(links.frame) else None
    return with_usual_names(links, stated)


def _tntp(path: Path) -> Contents:
    """Columns go by the header, as far as there is one. Units may stand in the original header."""
    links, metadata, headers = read_tntp_links(path)
    names, stated = dict[int, str](), Stated(capacity_per="link")
    for header in headers:
        for position, text in enumerate(header):
            for name, spellings in _TNTP.items():
                is_it, unit = meaning(text, name, spellings)
                if is_it and (name not in names.values() or names.get(position) == name):
                    names[position] = name
                    stated.units |= {name: unit} if unit else {}
    always = len(_TNTP) - 3 * bool(headers)
    usual = {n: name for n, name in enumerate(list(_TNTP)[:always]) if name not in names.values()}
    own = {n: f"'{text}'" for header in headers[:1] for n, text in enumerate(header)}
    links.frame = links.frame.rename(columns=own | usual | names).rename(columns=str)
    links.frame = links.frame.drop(columns="speed", errors="ignore")  # the times say it all
    return Contents(links, None, stated, metadata=metadata, usual_length="miles")
