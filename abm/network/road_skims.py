"""Car times and costs from a network, and their change since the base year."""

from collections.abc import Iterator

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import ratio
from abm.city.transport.roads import Network, on_links
from abm.network.hierarchy import contract
from abm.network.loading import along_paths
from abm.network.periods import capacity_hours, matrix_name, spans
from abm.scenario.modes import TOLL
from abm.scenario.schema import Scenario


def link_money(network: Network, scenario: Scenario) -> np.ndarray:
    """By [period, link], running costs and all tolls."""
    return scenario.skims.car_cost_per_km * network.roads.km + network.roads.toll + network.tolls


def money_minutes(scenario: Scenario) -> float:
    """What a unit of money weighs in the choice of route: the same as in that of the day."""
    days = scenario.day_paths
    return max(float(ratio(days.cost, days.modes.car.time, 0.0)), 0.0)


def free_flow_skims(network: Network, zones: int, scenario: Scenario) -> dict[str, np.ndarray]:
    """Along the quickest paths on empty roads. Inside a zone they are left to their defaults."""
    roads = network.roads
    values = np.array([roads.minutes, roads.km, roads.toll])
    minutes, km, toll = along_paths(contract(roads), roads.minutes, network.ends[:zones], values)
    minutes += scenario.roads.terminal_minutes
    np.fill_diagonal(minutes, np.inf)
    return {"car_time": minutes, "distance": km, "toll": toll}


def show_traffic(city: City) -> None:
    """Give the skims the change that traffic and road policies have made since the base year."""
    plain, traffic = city.skims.without_traffic, city.state.traffic
    is_as_it_was = np.array_equal(traffic.link_flows, traffic.base_link_flows)
    city.skims, network, before = plain, city.network, city.input_network
    if network is None or before is None or (network is before and is_as_it_was):
        return
    matrices = {}
    for period, old, new in zip(
        spans(city.scenario),
        _skims(city, before, traffic.base_link_flows),
        _skims(city, network, traffic.link_flows),
        strict=True,
    ):
        own = [plain.get(measure, period) for measure in ("car_time", "car_cost", TOLL)]
        change = np.subtract(new, old, out=np.zeros_like(new), where=np.isfinite(old + new))
        # A skim that is quicker than the network changes in proportion, and so stays above 0.
        change[0] *= np.divide(own[0], old[0], out=np.ones_like(old[0]), where=own[0] < old[0])
        for measure, matrix in zip(("car_time", "car_cost", TOLL), own + change, strict=True):
            matrices[matrix_name(measure, period)] = matrix
    city.skims = plain.with_traffic(matrices)


def _skims(city: City, network: Network, flows: np.ndarray) -> Iterator[np.ndarray]:
    """For each period, [minutes, money or policies' tolls, origin, destination]."""
    scenario, graph = city.scenario, contract(network.roads)
    hourly = on_links(flows, network.tolls.shape) / capacity_hours(scenario)[:, None]
    parts = [network.roads.minutes_at(hourly), link_money(network, scenario), network.tolls]
    for values in np.stack(parts, axis=1):
        costs = values[0] + money_minutes(scenario) * values[1]
        yield along_paths(graph, costs, network.ends[: city.skims.size], values)


def has_path(network: Network) -> np.ndarray:
    """Between its ends."""
    roads = network.roads
    return np.isfinite(along_paths(contract(roads), roads.minutes, network.ends, roads.km[None])[0])
