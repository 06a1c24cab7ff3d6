"""Cars from outside the region: commuters, visitors, and those that only pass through."""

import numpy as np

from abm.city.city import City
from abm.city.space.gateways import gateway_shares
from abm.city.tables.arrays import ratio, tally
from abm.city.transport.roads import Gateways, Network
from abm.network.gravity import balanced, spread
from abm.network.hierarchy import contract
from abm.network.loading import along_paths
from abm.network.road_skims import link_money, money_minutes

_DECAY = 0.03  # a minute, as of the longest trips in trucks.py
_CARS_A_COMMUTER = 0.8  # US workers' in the American Community Survey, rounded


def given_factor(city: City) -> float:
    """This year's, on the traffic that files give for the base year."""
    settings, years = city.scenario.roads, city.year - city.scenario.start_year
    return settings.other_factor * (1 + settings.other_growth) ** years


def outside_trips(city: City, network: Network) -> tuple[np.ndarray, np.ndarray]:
    """A day's, between the network's ends: commuters on their way in, and all the others."""
    settings, zones, size = city.scenario.roads, city.skims.zones, len(network.ends)
    commuters, others, inside = np.zeros((size, size)), np.zeros((size, size)), city.skims.size
    firms, gateways = city.firms, network.gateways
    held = tally(firms["zone_index"], len(city.zones), firms["jobs_held_outside"])
    cars = zones.total(held) * _CARS_A_COMMUTER * settings.outside_commuters
    if not (gateways or cars.any()):
        return commuters, others
    roads, scenario = network.roads, city.scenario
    costs = roads.minutes + money_minutes(scenario) * link_money(network, scenario)[0]
    minutes = along_paths(contract(roads), costs, network.ends, costs[None])[0]
    weights = np.exp(-_DECAY * minutes, dtype=float)
    if gateways:
        ends, shares = gateways.end, gateways.vehicles * (1 - gateways.through)
    else:
        ends, shares = np.arange(inside), zones.total(gateway_shares(city))
    coming = ratio(cars.sum() * shares, shares.sum(), 0)
    commuters[ends, :inside] = balanced(weights[ends, :inside], coming, cars, city.warn)
    if gateways:
        others = _others(city, gateways, weights, coming)
    return commuters, others


def _others(
    city: City, gateways: Gateways, weights: np.ndarray, commuters: np.ndarray
) -> np.ndarray:
    """What the gateways' traffic has beyond the commuters. Every trip is made back as well."""
    inside, ends = city.skims.size, gateways.end
    inward, trips = given_factor(city) * gateways.vehicles / 2, np.zeros(weights.shape)
    passing = inward * gateways.through
    homes = tally(city.home_zones(), len(city.zones))
    sizes = city.skims.zones.total(homes + city.zones["jobs"])
    visitors = np.maximum(inward - passing - commuters, 0)
    trips[ends, :inside] = spread(weights[ends, :inside], visitors, sizes)
    has_way = (weights[np.ix_(ends, ends)] > 0) & ~np.eye(len(ends), dtype=bool)
    trips[np.ix_(ends, ends)] = balanced(has_way.astype(float), passing, passing, city.warn) / 2
    return trips + trips.T
