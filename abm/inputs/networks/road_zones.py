"""Finds each zone's node in a network, or else adds one with connectors."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from abm.city.tables.arrays import NONE, follow, tally
from abm.city.transport.roads import Roads
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import read_table
from abm.inputs.geography.coordinate_systems import DEGREES, could_be_degrees
from abm.inputs.geography.plane import ELSEWHERE_KM
from abm.inputs.networks.road_files import RoadFile
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids

_CONNECTORS = 3  # of each zone, both ways
_CONNECTOR_SPEED, _MOTORWAY = 25.0, 90.0  # km/h, assumed
_FAR_KM = 3.0
_POINTS = {"zone_id": Cells("key"), "x": Cells("number"), "y": Cells("number")}
_OTHER_NAMES = {"x": ["x_coord", "lon"], "y": ["y_coord", "lat"]}


def has_node(file: RoadFile, ids: np.ndarray) -> np.ndarray:
    """Whether the file gives these zones a node. Where nodes have no coordinates, it must."""
    if np.isnan(file.roads.place).all():
        return np.ones(len(ids), bool)
    centroids = file.roads.node_ids[file.roads.is_centroid & (file.zones == "")]
    found = [match_ids(one, ids) for one in (file.zones[file.zones != ""], centroids) if len(one)]
    return np.isin(np.arange(len(ids)), np.concatenate([[NONE], *found]))


def zones_at_nodes(file: RoadFile, ids: np.ndarray, notes: list[str]) -> tuple[Roads, np.ndarray]:
    """The roads, and each zone's node: the one that stands for it, or else the one with its id. A
    zone's centroids are joined into one, and several other nodes get a centroid."""
    roads, given = file.roads, np.flatnonzero(file.zones != "")
    zone = match_ids(file.zones[given], ids)
    nodes, zone, found = given[zone >= 0], zone[zone >= 0], match_ids(ids, roads.node_ids)
    is_main = roads.is_centroid[nodes] | (found[zone] == nodes)
    is_kept = is_main | ~np.isin(zone, zone[is_main])
    nodes, zone = nodes[is_kept], zone[is_kept]
    found[zone] = nodes
    _move_into_zones(file, ids, found, ~np.isin(np.arange(len(ids)), zone), notes)
    if len(lost := ids[found < 0]):
        raise InputError(
            f"{file.path}: no node stands for zone {lost[0]}"
            + f" and {len(lost) - 1:,} more" * (len(lost) > 1)
            + "; give a node its id, or connect zones by their coordinates"
        )
    same, is_closed = np.arange(len(roads.node_ids)), roads.is_centroid[nodes]
    same[nodes[is_closed]] = found[zone[is_closed]]
    roads = replace(roads, tail=same[roads.tail], head=same[roads.head])
    is_shared = (tally(zone, len(ids))[zone] > 1) & ~is_closed
    spread, zone = np.unique(zone[is_shared], return_inverse=True)
    places, found[spread] = roads.place[found[spread]], len(roads.node_ids) + np.arange(len(spread))
    return _connected(roads, places, zone, nodes[is_shared], np.zeros(len(zone))), found


def _move_into_zones(
    file: RoadFile, ids: np.ndarray, found: np.ndarray, is_free: np.ndarray, notes: list[str]
) -> None:
    """A zone whose id is no node's, or that of a node in another zone, takes the node nearest to
    the middle of those that lie in it."""
    lies_in = np.where(file.labels != "", match_ids(file.labels, ids), NONE)
    is_astray = (found < 0) | (
        (follow(found, file.labels, "") != "") & (follow(found, lies_in) != np.arange(len(ids)))
    )
    moved = np.intersect1d(np.flatnonzero(is_free & is_astray), lies_in)
    for zone in moved:
        places = np.nan_to_num(file.roads.place[own := np.flatnonzero(lies_in == zone)])
        found[zone] = own[np.hypot(*(places - places.mean(axis=0)).T).argmin()]
    if len(moved):
        notes.append(
            f"{file.path}: {len(moved):,} zones, such as {ids[moved[0]]}, have no centroid, so "
            "their trips start at the middle one of their nodes"
        )


def zones_at_points(
    file: RoadFile, ids: np.ndarray, path: Path, notes: list[str]
) -> tuple[Roads, np.ndarray]:
    """The same for a table of zones' centres, in degrees or in the nodes' system."""
    names = [*_POINTS, *_OTHER_NAMES["x"], *_OTHER_NAMES["y"]]
    sheet = Sheet(read_table(path, names).also_named(_OTHER_NAMES).only(_POINTS), _POINTS, Faults())
    sheet.faults.raise_any()
    if ((rows := match_ids(ids, sheet.columns["zone_id"])) == NONE).any():
        raise InputError(f"{path}: has no row for zone {ids[rows == NONE][0]}, which has trips")
    points = np.column_stack([sheet.columns[c][rows] for c in "xy"])
    if len(file.plane.zones):
        is_degrees = file.plane.has_degrees and could_be_degrees(points)
        points = file.plane.place(points, DEGREES if is_degrees else None, path, notes)
    return connect_zones(file.roads, ids, points, file.path, notes, "--crs")


def connect_zones(
    roads: Roads, ids: np.ndarray, points: np.ndarray, where: Path, notes: list[str], crs_key: str
) -> tuple[Roads, np.ndarray]:
    """With a centroid at each point, which is joined to the nearest junctions."""
    zone, first = np.arange(len(ids)), len(roads.node_ids)
    if not len(ids):
        return roads, zone
    count = min(_CONNECTORS, len(nodes := _junctions(roads, where)))
    metres, nearest = KDTree(roads.place[nodes]).query(points, list(range(1, count + 1)))
    away = metres[:, 0] / 1000
    if np.median(away) > ELSEWHERE_KM:
        raise InputError(
            f"{where}: most zones are over {ELSEWHERE_KM:g} km from any road; the zones and the "
            f"nodes must be in one coordinate system, or else name the nodes' in {crs_key}"
        )
    if far := (away > _FAR_KM).sum():
        notes.append(
            f"{where}: {far:,} zones are over {_FAR_KM:g} km from any junction, and zone "
            f"{ids[away.argmax()]} is {away.max():,.0f}; their trips make long detours on the roads"
        )
    km, nodes = metres.ravel() / 1000, nodes[nearest.ravel()]
    return _connected(roads, points, zone.repeat(count), nodes, km), first + zone


def _junctions(roads: Roads, where: Path) -> np.ndarray:
    """Nodes of the largest part in which all reach all; if possible, those on ordinary roads."""
    size = len(roads.node_ids)
    is_road = np.isfinite(roads.minutes) & ~roads.is_centroid[roads.tail]
    graph = sparse.csr_matrix(
        (np.ones(is_road.sum()), (roads.tail[is_road], roads.head[is_road])), (size, size)
    )
    part = connected_components(graph, connection="strong")[1]
    usable = (part == np.bincount(part).argmax()) & ~np.isnan(roads.place).any(axis=1)
    if not usable.any():
        raise InputError(f"{where}: its nodes have no coordinates, so zones cannot be connected")
    is_slow = is_road & (60 * roads.km < _MOTORWAY * roads.minutes)
    ordinary = usable & np.isin(np.arange(size), roads.tail[is_slow])
    return np.flatnonzero(ordinary if ordinary.any() else usable)


def _connected(
    roads: Roads, places: np.ndarray, zone: np.ndarray, node: np.ndarray, km: np.ndarray
) -> Roads:
    """With a centroid at each place, and a connector each way between each `zone` and `node`."""
    centroid, roads = len(roads.node_ids) + zone, roads.with_centroids(places)
    values = {
        "km": km,
        "minutes": 60 * km / _CONNECTOR_SPEED,
        "capacity": np.inf,
        "is_listed": False,
    }
    return roads.with_links(tail=centroid, head=node, **values).with_links(
        tail=node, head=centroid, **values
    )
