"""What rents do to sitting tenants: a rising one pushes them out, and a low one holds them."""

import numpy as np

from abm.city.city import City
from abm.city.people.tenure import owners
from abm.city.tables.arrays import ratio
from abm.housing.moving import can_move, moving_rates, usual_movers
from abm.housing.rents.amounts import monthly_means, rent_shares, share_of_means


def movers(city: City) -> np.ndarray:
    """The usual ones, less those whom a low rent holds, and with those who are priced out.

    Each point of income adds `rent_push` points to the chance of moving, or takes them off it.
    """
    moves, is_tenant = np.zeros(len(city.households), bool), can_move(city) & ~owners(city)
    moves[usual_movers(city)] = True
    stayers, leavers = np.flatnonzero(is_tenant & ~moves), np.flatnonzero(is_tenant & moves)
    moves[_held(city, leavers)], moves[_priced_out(city, stayers)] = False, True
    return np.flatnonzero(moves)


def _held(city: City, tenants: np.ndarray) -> np.ndarray:
    homes = city.households["dwelling_index"][tenants]
    saved = city.dwellings["market_rent"][homes] - city.dwellings["rent"][homes]
    if not (saved > 0).any():
        return tenants[:0]
    less = city.scenario.housing.rent_push * share_of_means(saved, monthly_means(city, tenants))
    chance = ratio(less, moving_rates(city)[tenants], 0)
    return tenants[city.draws.uniform("keeps its rent", city.households.keys[tenants]) < chance]


def _priced_out(city: City, tenants: np.ndarray) -> np.ndarray:
    households, shares = city.households, rent_shares(city, tenants)
    chance = city.scenario.housing.rent_push * (shares - households["first_rent_share"][tenants])
    goes = city.draws.uniform("priced out", households.keys[tenants]) < chance
    homes, percent = households["dwelling_index"][tenants[goes]], np.round(100 * shares[goes])
    zones, ids = city.dwellings["zone_index"][homes], city.dwellings.ids[homes]
    city.record(households, tenants[goes], "priced_out", zones, other_id=ids, amount=percent)
    city.indicators["priced_out"] = int(goes.sum())
    return tenants[goes]


def sign_leases(city: City, households: np.ndarray) -> None:
    city.households["first_rent_share"][households] = rent_shares(city, households)
