"""Roads that are built, closed, widened or tolled."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from abm.choice.expressions import Expression
from abm.city.city import City
from abm.city.tables.arrays import ratio
from abm.city.transport.roads import Network, Roads, on_links
from abm.errors import InputError
from abm.network.equilibrium import cut_off
from abm.network.road_skims import has_path
from abm.policies.selection import chosen_periods, point_in_plane
from abm.scenario import policies as kinds

_SNAP = 1000.0  # metres from a new road's point to its junction, at most


def change_roads(city: City, name: str, policy: kinds.OnRoads) -> Network:
    if (network := city.network) is None:
        raise InputError("the region has no roads; see roads.file")
    roads = network.roads
    if isinstance(policy, kinds.AddRoad):
        roads = _with_road(city, roads, name, policy)
        tolls = on_links(network.tolls, (len(network.tolls), len(roads.tail)))
        return replace(network, roads=roads, tolls=tolls)
    chosen = _chosen_links(roads, policy.links)
    if isinstance(policy, kinds.TollRoad):
        return _tolled(city, network, chosen * (policy.toll + policy.per_km * roads.km), policy)
    if isinstance(policy, kinds.WidenRoad):
        capacity = roads.capacity * np.where(chosen, policy.capacity_factor, 1)
        minutes = roads.minutes / np.where(chosen, policy.speed_factor, 1)
        return replace(network, roads=replace(roads, capacity=capacity, minutes=minutes))
    closed = replace(network, roads=replace(roads, minutes=np.where(chosen, np.inf, roads.minutes)))
    if faults := cut_off(network.end_ids, has_path(network) & ~has_path(closed)):
        raise InputError(f"with these links closed, {'; '.join(faults)}")
    return closed


def with_cordon(city: City, inside: np.ndarray, policy: kinds.CordonToll) -> Network | None:
    """With a toll on each link that leads into these travel zones, if the nodes have places. A
    junction belongs to the zone whose centre is nearest."""
    network, zones = city.network, city.skims.zones
    if network is None or not policy.through or np.isnan(network.roads.place).any():
        return None
    roads = network.roads
    is_inside = inside[KDTree(np.column_stack([zones.x, zones.y])).query(roads.place)[1]]
    is_inside[network.ends[: len(inside)]] = inside
    return _tolled(
        city, network, policy.toll * (is_inside[roads.head] > is_inside[roads.tail]), policy
    )


def _tolled(
    city: City, network: Network, tolls: np.ndarray, policy: kinds.TollRoad | kinds.CordonToll
) -> Network:
    applies = list(chosen_periods(city, policy.periods).values())
    return replace(network, tolls=network.tolls + np.outer(applies, tolls))


def _chosen_links(roads: Roads, links: kinds.Links) -> np.ndarray:
    """By an expression, or both ways along a list of nodes."""
    if not isinstance(links, str):
        chosen = np.zeros(len(roads.tail), bool)
        for one, other in pairwise(links):
            a, b = _node(roads, one), _node(roads, other)
            joins = ((roads.tail == a) & (roads.head == b)) | (
                (roads.tail == b) & (roads.head == a)
            )
            if not joins.any():
                raise InputError(f"no link joins the nodes {one} and {other}")
            chosen |= joins
        return chosen
    x, y = (roads.place[roads.tail] + roads.place[roads.head]).T / 2
    variables = {
        "from_node_id": roads.node_ids[roads.tail],
        "to_node_id": roads.node_ids[roads.head],
        "facility_type": roads.kind,
        "free_speed": ratio(60 * roads.km, roads.minutes),
        **{"name": roads.name, "km": roads.km, "capacity": roads.capacity, "x": x, "y": y},
    }
    if (chosen := Expression(links)(variables)).dtype != bool:
        raise InputError(f"'{links}' should be true or false")
    if not (chosen := chosen & roads.is_listed).any():
        raise InputError(f"'{links}' selects no link")
    return chosen


def _node(roads: Roads, node_id: int | str) -> int:
    if not (is_it := roads.node_ids.astype(str) == str(node_id)).any():
        raise InputError(f"there is no node {node_id}")
    return int(is_it.argmax())


def _junction_at(city: City, roads: Roads, point: tuple[float, float]) -> int:
    metres = np.hypot(*(roads.place - point_in_plane(city.zones, point)).T)
    metres[roads.is_centroid | np.isnan(metres)] = np.inf
    if metres.min() > _SNAP:
        raise InputError(f"no junction is within {_SNAP / 1000:g} km of {list(point)}")
    return int(metres.argmin())


def own_links(city: City, roads: Roads, policy: kinds.OnRoads) -> tuple[np.ndarray, np.ndarray]:
    """The nodes at the two ends of each link that it builds or changes."""
    if not isinstance(policy, kinds.AddRoad):
        chosen = _chosen_links(roads, policy.links)
        return roads.tail[chosen], roads.head[chosen]
    nodes = [
        _junction_at(city, roads, one) if isinstance(one, tuple) else _node(roads, one)
        for one in policy.nodes
    ]
    return np.array(nodes[:-1]), np.array(nodes[1:])


def _with_road(city: City, roads: Roads, name: str, policy: kinds.AddRoad) -> Roads:
    tail, head = own_links(city, roads, policy)
    if (tail == head).any():
        raise InputError(f"it leads from node {roads.node_ids[tail[tail == head][0]]} to itself")
    km = np.hypot(*(roads.place[head] - roads.place[tail]).T) / 1000
    if policy.km:
        km = policy.km * (km / km.sum() if km.sum() > 0 else np.full(len(km), 1 / len(km)))
    if np.isnan(km).any():
        raise InputError("its nodes have no coordinates, so give its km")
    values = {"km": km, "minutes": 60 * km / policy.speed, "name": name}
    values["capacity"] = policy.capacity * city.scenario.roads.capacity_factor
    roads = roads.with_links(tail=tail, head=head, **values)
    return roads.with_links(tail=head, head=tail, **values) if policy.both_ways else roads
