"""A region's roads and transit lines, and the skims that they supply."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from abm.city.space.travel_zones import TravelZones
from abm.city.transport.lines import NO_LINES, Lines
from abm.city.transport.roads import Gateways, Network
from abm.city.transport.skims import Skims
from abm.errors import InputError, suggest
from abm.inputs.formats.table_files import Source, find_table
from abm.inputs.geography.plane import ELSEWHERE_KM, Plane
from abm.inputs.geography.zone_places import located
from abm.inputs.networks.line_files import lines_from, read_lines
from abm.inputs.networks.road_checks import odd_paths
from abm.inputs.networks.road_files import RoadFile, read_roads, roads_from
from abm.inputs.networks.road_formats import Contents, Reading, gmns_files, roads_path
from abm.inputs.networks.road_zones import connect_zones, has_node, zones_at_nodes
from abm.inputs.networks.toll_money import toll_factor
from abm.inputs.networks.trip_files import (
    GatewayCounts,
    Lookup,
    read_gateways,
    read_trips,
    trips_from,
)
from abm.inputs.region.region_data import RegionData
from abm.inputs.tables.typed_columns import match_ids
from abm.network.equilibrium import cut_off
from abm.network.periods import labels
from abm.network.road_skims import free_flow_skims, has_path
from abm.network.transit_skims import line_skims, named
from abm.scenario.schema import Scenario
from abm.scenario.table_keys import InputTable, TableFile

Matrices = dict[str, np.ndarray]


def read_transit(
    scenario: Scenario,
    data: RegionData | None,
    plane: Plane,
    files: dict[str, Path],
    notes: list[str],
) -> Lines:
    if not scenario.transit.read_lines or (data and not data.railway):
        return NO_LINES
    if data is None:
        return read_lines(Path(scenario.region), plane, files, notes)
    stops, headways = (Source(name, data.railway[name]) for name in ("stops", "headways"))
    return lines_from("rail", stops, headways, plane, notes)


def from_lines(
    lines: Lines, zones: TravelZones, given: Matrices, scenario: Scenario, notes: list[str]
) -> Matrices:
    """Transit times and waits, and any fares that are not `given`."""
    skims = line_skims(lines, zones, scenario, lines.has_fares and "transit_cost" not in given)
    served = np.any([np.isfinite(one[0]).any(axis=1) for one in skims.values()], axis=0)
    if not served.all():
        notes.append(
            f"{(~served).sum():,} zones, such as {zones.ids[~served][0]}, have no transit: no line "
            f"leaves within transit.access_km, {scenario.transit.access_km:g}, of their centres"
        )
    return named(skims)


def from_roads(
    network: Network, zones: TravelZones, given: Matrices, scenario: Scenario, notes: list[str]
) -> Matrices:
    """Free-flow car times, and the distances and costs that are not `given`."""
    found = free_flow_skims(network, len(zones.ids), scenario)
    notes += odd_paths(found["distance"], zones)
    toll = np.nan_to_num(found.pop("toll"), posinf=0)
    if "distance" in given or not np.isfinite(found["distance"]).all():
        del found["distance"]
    if toll.any() and "car_cost" not in given:
        found["car_cost"] = toll + Skims(given | found, zones, scenario.skims).get("car_cost")
    return found


def read_network(
    scenario: Scenario,
    data: RegionData | None,
    plane: Plane,
    files: dict[str, Path],
    notes: list[str],
) -> Network | None:
    """`files` gets those read."""
    settings, travel = scenario.roads, TravelZones(plane.zones)
    if not settings.assign or not (file := _road_file(scenario, data, plane, files, notes)):
        return None
    for name in set(settings.hours) - set(periods := labels(scenario)):
        raise InputError(f"roads.hours.{name}: unknown period; {suggest(name, periods)}")
    other_ids, others = _other_trips(
        scenario, data, [travel.ids, file.roads.node_ids], files, notes
    )
    counted = _gateways(scenario, travel, files, notes)
    gateways = other_ids[match_ids(other_ids, travel.ids) < 0]
    if counted:
        gateways = np.array([*gateways, *counted.ids[match_ids(counted.ids, gateways) < 0]], object)
    ids = np.array([*travel.ids, *gateways], object) if len(gateways) else travel.ids
    ends, at_node = np.empty(len(ids), np.int64), has_node(file, ids)
    at_node[len(travel.ids) :] = True
    roads, ends[at_node] = zones_at_nodes(file, ids[at_node], notes)
    points = np.column_stack([travel.x, travel.y])[~at_node[: len(travel.ids)]]
    doubts = [] if data and not settings.file else notes  # a generated city's roads are sparse
    roads, ends[~at_node] = connect_zones(
        roads, ids[~at_node], points, file.path, doubts, "roads.crs"
    )
    other_trips = np.broadcast_to(0.0, (len(ids),) * 2)
    if len(others):
        other_trips, rows = other_trips.copy(), match_ids(other_ids, ids)
        other_trips[np.ix_(rows, rows)] = others
    roads = roads.closed_at(ends) if settings.centroids else roads
    network = Network(roads, ends, ids, other_trips, np.zeros((len(periods), len(roads.tail))))
    is_wanted = other_trips > 0
    if counted:
        rows = match_ids(counted.ids, ids)
        network = replace(network, gateways=Gateways(rows, counted.vehicles, counted.through))
        is_wanted[rows, : len(travel.ids)] = is_wanted[: len(travel.ids), rows] = True
    is_wanted[: len(travel.ids), : len(travel.ids)] = True
    if faults := cut_off(ids, is_wanted & ~has_path(network)):
        notes.append(f"{file.path}: {'; '.join(faults)}. Those trips load no road")
    return network


def _road_file(
    scenario: Scenario,
    data: RegionData | None,
    plane: Plane,
    files: dict[str, Path],
    notes: list[str],
) -> RoadFile | None:
    """With capacities and tolls as the region has them."""
    settings = scenario.roads
    table = InputTable(**{key: getattr(settings, key) for key in TableFile.model_fields})
    own = {one.name for one in fields(Reading)} & set(type(settings).model_fields)
    reading = Reading(**{key: getattr(settings, key) for key in own}, table=table, prefix="roads.")
    if data and data.roads and not settings.file:
        links, nodes = (Source(f"roads/{name}", data.roads[name]) for name in ("link", "node"))
        file = roads_from(Path("roads"), Contents(links, nodes), reading, notes, plane)
    elif path := settings.file if data else roads_path(scenario):
        parts = gmns_files(path) if path.is_dir() else {"file": path}
        files |= {f"roads.{name}": one for name, one in parts.items()}
        file = read_roads(path, reading, notes, plane)
    else:
        return None
    roads = replace(file.roads, capacity=file.roads.capacity * settings.capacity_factor)
    if roads.toll.any():
        factor = toll_factor(file.currency, scenario, file.path, notes)
        roads = replace(roads, toll=factor * roads.toll)
    away = plane.km_to(roads.place).min()
    if ELSEWHERE_KM < away < np.inf and np.all(located(plane.zones)):
        notes.append(
            f"{file.path}: its nodes lie {away:,.0f} km from the zones; name their coordinate "
            "system in roads.crs"
        )
    return replace(file, roads=roads)


def _other_trips(
    scenario: Scenario,
    data: RegionData | None,
    known: list[np.ndarray],
    files: dict[str, Path],
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    if path := scenario.roads.other_trips:
        files["roads.other_trips"] = path
        lookup = Lookup(scenario.roads.other_trips_lookup, "roads.other_trips_lookup", known)
        return read_trips(path, [], notes, lookup)
    if data and not scenario.roads.file:
        return trips_from(Source("through traffic", data.roads["trips"]), ["trips"])
    return np.empty(0, np.int64), np.empty((0, 0))


def _gateways(
    scenario: Scenario, zones: TravelZones, files: dict[str, Path], notes: list[str]
) -> GatewayCounts | None:
    """By default those beside the links, if the roads are a folder."""
    folder = scenario.roads.file or Path(scenario.region, "roads")
    beside = find_table(folder, "gateways") if folder.is_dir() else None
    if not (path := scenario.roads.gateways or beside):
        return None
    files["roads.gateways"] = path
    return read_gateways(path, zones.ids, notes)
