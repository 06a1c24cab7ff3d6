"""Reads a road network: a TNTP file, a GMNS folder, a MATSim network or a plain table of links."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.transport.roads import BPR, Roads
from abm.errors import Faults, InputError, listed, suggest
from abm.inputs.geography.plane import Plane
from abm.inputs.networks.link_columns import ENDS, LINKS
from abm.inputs.networks.link_units import capacities, measured, numbers
from abm.inputs.networks.road_checks import odd_links
from abm.inputs.networks.road_formats import NODES, Contents, Reading, node_places, road_contents
from abm.inputs.networks.road_topology import TOPOLOGIES
from abm.inputs.tables.typed_columns import Sheet


@dataclass(frozen=True)
class RoadFile:
    """Its nodes' places are in `plane`, and its tolls in the file's own money."""

    path: Path
    roads: Roads
    plane: Plane
    zones: np.ndarray  # [node] the zone_id that it stands for, as text, or ""
    labels: np.ndarray  # [node] and the one that it lies in
    km_a_unit: float  # of the file's lengths
    currency: str | None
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
        return toll_weight * self.roads.toll + distance_weight * self.roads.km / self.km_a_unit


def read_roads(
    path: Path, reading: Reading, notes: list[str], plane: Plane | None = None
) -> RoadFile:
    """Without a region's `plane`, the nodes get one of their own."""
    return roads_from(path, road_contents(path, reading, notes), reading, notes, plane)


def roads_from(
    path: Path, contents: Contents, reading: Reading, notes: list[str], plane: Plane | None
) -> RoadFile:
    """An undirected link becomes two, and its way back comes after all the file's links."""
    links, nodes = _sheets(contents, notes)
    ids = links.ids_in(*ENDS) if nodes is None else nodes.columns["node_id"]
    tail, head = (links.link(end, ids, "the nodes") for end in ENDS)
    links.faults.raise_any()
    topology, crs = TOPOLOGIES[reading.topology], reading.crs or contents.stated.crs
    if nodes is None:
        first_open = contents.metadata.get("FIRST THRU NODE", -np.inf)
        is_centroid = pd.to_numeric(ids, errors="coerce") < first_open
        places, (zones, labels) = np.full((len(ids), 2), np.nan), np.full((2, len(ids)), "", object)
    else:
        is_centroid, zones = topology.marks(nodes, (tail, head), reading, notes)
        places, labels = node_places(nodes), nodes.labels("zone_id")
    plane = plane or Plane.around(places, crs)
    places = plane.place(places, crs, path, notes)
    straight_km = np.hypot(*(places[head] - places[tail]).T) / 1000
    km, minutes, km_a_unit = measured(links, straight_km, contents, reading, notes)
    values = _link_values(links, minutes, contents, reading, notes) | {"km": np.nan_to_num(km)}
    back = np.flatnonzero(topology.ways_back(links, (tail, head), notes))
    values = {name: np.append(column, column[back]) for name, column in values.items()}
    tail, head = np.append(tail, head[back]), np.append(head, tail[back])
    roads = Roads(ids, is_centroid, places, tail, head, **values)
    notes += odd_links(roads, links, straight_km, reading)
    currency = None if "toll" in links.source.scales else contents.stated.currency
    return RoadFile(path, roads, plane, zones, labels, km_a_unit, currency, contents.metadata)


def _sheets(contents: Contents, notes: list[str]) -> tuple[Sheet, Sheet | None]:
    faults, sheets = Faults(), dict[str, Sheet]()
    for what, source, spec in (("links", contents.links, LINKS), ("nodes", contents.nodes, NODES)):
        if source is not None:
            sheets[what] = Sheet(source.only(spec), spec, faults)
            if not len(source.frame):
                faults.add(f"{source.name}: has no {what}")
            notes += source.notes + source.unread_notes(spec)
    faults.raise_any()
    return sheets["links"], sheets.get("nodes")


def _link_values(
    links: Sheet, minutes: np.ndarray, contents: Contents, reading: Reading, notes: list[str]
) -> dict[str, np.ndarray]:
    is_open = _open_to_cars(links, contents, reading, notes)
    links.refuse(
        "from_node_id",
        is_open & np.isnan(minutes),
        "starts a link with no time; give its minutes, or a length and a free_speed above 0",
    )
    if links.faults.found:
        raise InputError(*links.faults.found, *contents.links.unread_notes(LINKS))
    alpha, beta = numbers(links, "alpha", BPR[0]), numbers(links, "beta", BPR[1])
    kinds = links.labels("facility_type")
    for kind, delay in reading.delays.items():
        if not (is_it := np.char.lower(kinds.astype(str)) == kind.lower()).any():
            option = reading.option("delays")
            raise InputError(f"{option}: no link has the type '{kind}'; {suggest(kind, kinds)}")
        alpha[is_it], beta[is_it] = delay
    return {
        "minutes": np.where(is_open, minutes, np.inf),
        "capacity": capacities(links, is_open, contents, reading, notes),
        "alpha": alpha,
        "beta": beta,
        "toll": numbers(links, "toll", 0),
        "kind": kinds,
        "name": links.labels("name"),
        "is_listed": np.ones(len(links), bool),
    }


def _open_to_cars(
    links: Sheet, contents: Contents, reading: Reading, notes: list[str]
) -> np.ndarray:
    is_open, unknown = contents.uses.open_to_cars(links.labels("allowed_uses"), reading.car_uses)
    is_open, where = is_open & (numbers(links, "lanes", 1) > 0), links.source.name
    if not is_open.all():
        doubt = (
            f"; the uses {listed(unknown)} are not known, so if one means cars, name it in "
            + reading.option("car_uses")
        )
        message = f"{where}: {(~is_open).sum():,} links have no lanes for cars, and are closed"
        notes.append(message + doubt * bool(unknown))
        if not is_open.any():
            raise InputError(notes.pop())
    return is_open
