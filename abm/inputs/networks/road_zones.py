"""Finds each zone's node in a network, or else adds one with connectors."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from abm.city.space.geography import project
from abm.city.tables.arrays import NONE, tally
from abm.city.transport.roads import Roads
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import read_table
from abm.inputs.networks.road_files import RoadFile
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids

_CONNECTORS = 3  # of each zone, both ways
_CONNECTOR_SPEED, _MOTORWAY = 25.0, 90.0  # km/h, assumed
_FAR_KM, _ELSEWHERE_KM = 3.0, 50.0
_POINTS = {"zone_id": Cells("key"), "x": Cells("number"), "y": Cells("number")}
_OTHER_NAMES = {"x": ["x_coord", "lon"], "y": ["y_coord", "lat"]}


def has_node(file: RoadFile, ids: np.ndarray) -> np.ndarray:
    """Whether the file gives these zones a node. Where nodes have no coordinates, it must."""
    if np.isnan(file.roads.place).all():
        return np.ones(len(ids), bool)
    centroids = file.roads.node_ids[file.roads.is_centroid & (file.zones == "")]
    found = [match_ids(one, ids) for one in (file.zones[file.zones != ""], centroids) if len(one)]
    return np.isin(np.arange(len(ids)), np.concatenate([[NONE], *found]))


def zones_at_nodes(file: RoadFile, ids: np.ndarray) -> tuple[Roads, np.ndarray]:
    """The roads, and each zone's node. That is the centroid or the one node that has the zone's
    `zone_id`, or else the node with its id. Several nodes of one zone get a centroid."""
    roads, given = file.roads, np.flatnonzero(file.zones != "")
    zone = match_ids(file.zones[given], ids)
    nodes, zone, found = given[zone >= 0], zone[zone >= 0], match_ids(ids, roads.node_ids)
    is_main = roads.is_centroid[nodes] | (found[zone] == nodes)
    is_kept = is_main | ~np.isin(zone, zone[is_main])
    nodes, zone = nodes[is_kept], zone[is_kept]
    found[zone] = nodes
    if len(lost := ids[found < 0]):
        raise InputError(
            f"{file.path}: no node stands for zone {lost[0]}"
            + f" and {len(lost) - 1:,} more" * (len(lost) > 1)
            + "; give a node its id, or connect zones by their coordinates"
        )
    is_shared = tally(zone, len(ids))[zone] > 1
    spread, zone = np.unique(zone[is_shared], return_inverse=True)
    places, found[spread] = roads.place[found[spread]], len(roads.node_ids) + np.arange(len(spread))
    return _connected(roads, places, zone, nodes[is_shared], np.zeros(len(zone))), found


def zones_at_points(
    file: RoadFile, ids: np.ndarray, path: Path, notes: list[str]
) -> tuple[Roads, np.ndarray]:
    """The same for a table of zones' centres, in metres or degrees as the nodes are."""
    names = [*_POINTS, *_OTHER_NAMES["x"], *_OTHER_NAMES["y"]]
    sheet = Sheet(read_table(path, names).also_named(_OTHER_NAMES).only(_POINTS), _POINTS, Faults())
    sheet.faults.raise_any()
    if ((rows := match_ids(ids, sheet.columns["zone_id"])) == NONE).any():
        raise InputError(f"{path}: has no row for zone {ids[rows == NONE][0]}, which has trips")
    roads, points = file.roads, np.column_stack([sheet.columns[c][rows] for c in "xy"])
    if not (np.abs(np.concatenate([points, roads.place])) > (180, 90)).any():
        around = (points[:, 0], points[:, 1])
        places, points = (
            np.column_stack(project(one[:, 0], one[:, 1], around)) for one in (roads.place, points)
        )
        roads = replace(roads, place=places)
    return connect_zones(roads, ids, points, file.path, notes)


def connect_zones(
    roads: Roads, ids: np.ndarray, points: np.ndarray, where: Path, notes: list[str]
) -> tuple[Roads, np.ndarray]:
    """With a centroid at each point, which is joined to the nearest junctions."""
    zone, first = np.arange(len(ids)), len(roads.node_ids)
    if not len(ids):
        return roads, zone
    count = min(_CONNECTORS, len(nodes := _junctions(roads, where)))
    metres, nearest = KDTree(roads.place[nodes]).query(points, list(range(1, count + 1)))
    away = metres[:, 0] / 1000
    if np.median(away) > _ELSEWHERE_KM:
        raise InputError(
            f"{where}: most zones are over {_ELSEWHERE_KM:g} km from any road; the zones and the "
            "nodes must be in one coordinate system"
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
