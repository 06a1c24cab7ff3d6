"""The bidders' outside option: to lodge or share where rents outrun their means."""

from functools import partial

import numpy as np

from abm.choice.parallel import map_blocks
from abm.city.city import City
from abm.city.economy.growth import income_growth, income_index
from abm.city.tables.arrays import follow, ratio, tally
from abm.city.transport.skims import Skims
from abm.housing.bids.search_costs import remoteness
from abm.housing.moving import searching
from abm.housing.rents.amounts import base_year_rents, monthly_means, share_of_means, subsidies

_MANY_LODGERS, _MANY_LOSERS = 0.01, 0.001  # of all households: worth a warning


def log_demands(city: City, bidders: np.ndarray) -> np.ndarray:
    """ln of the dwellings that each bidder wants, which is 0 at the base year's rents and means.

    Below 0 it may lodge. Above, the rest stands for a second home or another use, and stays empty.
    """
    settings, state = city.scenario.housing, city.state.rents
    now, then = _rents_around(city, bidders)
    dearer = np.log(now / (then * state.income_index * subsidies(city, bidders)))
    dearer -= income_growth(city) - np.log(income_index(city))  # as households' mix changes
    weight = ratio(share_of_means(now, monthly_means(city, bidders)), state.usual_burden, 1)
    # All the households' response falls on this year's bidders, but lodging is never a closer
    # substitute for a dwelling than another dwelling is.
    response = settings.lodging_elasticity * len(city.households) / fresh_bidders(city, bidders)
    return -min(response, settings.bid_scale) * weight * dearer


def usual_burden(city: City, weights: np.ndarray) -> float:
    """In the base year, over households that search with these chances."""
    rents, _ = _rents_around(city, np.arange(len(city.households)))
    return float(np.average(share_of_means(rents, monthly_means(city)), weights=weights + 1e-9))


def fresh_bidders(city: City, bidders: np.ndarray) -> int:
    """Those who do not bid only because they lodged last year."""
    return max((city.households["last_lodging_zone_index"][bidders] < 0).sum(), 1)


def _rents_around(city: City, households: np.ndarray) -> np.ndarray:
    """The mean rent of the open stock last year and in the base year, weighted as each household
    is tied to its old home. One that has none sees the whole region's."""
    dwellings, skims, tie = city.dwellings, city.input_skims, city.scenario.housing.ties.distance
    counted = dwellings["on_market"] & dwellings.equals("reserved_by", "")
    weights, zone = counted + 1e-9, skims.zones.index[dwellings["zone_index"]]
    amounts = (1, dwellings["rent"], base_year_rents(city))
    sums = np.array([tally(zone, skims.size, weights * one) for one in amounts])
    near = skims.remembered("nearness", str(tie), partial(_nearness, skims, tie))
    parts = map_blocks(lambda rows: np.einsum("od,kd->ko", near[rows], sums), len(near), 1024)
    around = np.column_stack([*parts, sums.sum(axis=1)])
    homes = follow(city.parts.people.old_homes(city, households), skims.zones.index)
    return (around[1:] / around[0])[:, homes]


def _nearness(skims: Skims, tie: float) -> np.ndarray:
    return np.exp(np.float32(tie) * remoteness(skims, 0))


def take_outside_option(city: City, bidders: np.ndarray) -> None:
    chances = city.draws.uniform("lodges", city.households.keys[bidders])
    _lodge(city, bidders[chances > np.exp(log_demands(city, bidders))])


def _lodge(city: City, households: np.ndarray) -> None:
    """Near the old home. A newcomer that has none lodges at any dwelling."""
    homes, zones = city.parts.people.old_homes(city, households), city.dwellings["zone_index"]
    hosts = city.draws.uniform("host", city.households.keys[households]) * len(zones)
    anywhere = zones[hosts.astype(np.int64)]
    city.households["lodging_zone_index"][households] = np.where(homes >= 0, homes, anywhere)


def count_lodgers(city: City) -> None:
    """Once the market has cleared. Whoever has won nothing lodges too."""
    households, lodgers = city.households, searching(city)
    _lodge(city, left := lodgers[households["lodging_zone_index"][lodgers] < 0])
    city.indicators["lodging"] = len(lodgers)
    city.record(households, lodgers, "lodged", households["lodging_zone_index"][lodgers])
    if len(lodgers) > _MANY_LODGERS * len(households) or len(left) > _MANY_LOSERS * len(households):
        city.warn(
            f"{len(lodgers):,} households are unhoused, and lodge or share until they bid again; "
            f"for {len(left):,} of them no dwelling was left that they may take and can afford"
        )
