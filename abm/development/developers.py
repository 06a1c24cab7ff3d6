"""Developers start projects where the expected price exceeds the cost, within zoning."""

import numpy as np

from abm.choice.keyed import derive, gumbel, keys_of
from abm.choice.utility import Scope, utility_matrix
from abm.development.supply import (
    record_projects,
    site_prices,
    stock_needed,
    target_vacancy,
    zoning_room,
)
from abm.region.city import City
from abm.region.table import ratio
from abm.region.variables import pair_scope, zone_scope
from abm.scenario.schema import compile_terms


def fix_costs(city: City) -> None:
    """Each type costs a share of its mean price in the base year."""
    types, stock, prices = site_prices(city)
    typical = (stock * prices).sum(axis=1) / stock.sum(axis=1)
    city.base["mean_price"] = city.dwellings["price"].mean()
    city.base["building_costs"] = city.scenario.development.cost_share * typical
    city.base["building_types"] = types


def start_pipelines(city: City) -> None:
    """Put under way what the first years need, as in a city that was already growing."""
    fix_costs(city)
    for lag in range(1, city.scenario.development.lag + 1):
        for developer in range(len(city.developers)):
            start_projects(city, developer, city.year + lag)


def dwellings_wanted(city: City, due: int) -> int:
    """The year's growth in households, plus part of any gap between stock and target vacancy.

    The target rises with prices, which is how building responds to them.
    """
    settings, projects = city.scenario.development, city.projects
    boom = np.nanmean(city.dwellings["price"]) / city.base["mean_price"]
    vacancy = target_vacancy(city) * boom**settings.price_response
    before, after = (
        stock_needed(city, city.control_total("households", year), vacancy)
        for year in (due - 1, due)
    )
    stock = city.dwellings["on_market"].sum() + projects["dwellings"][projects["due"] < due].sum()
    return max(round(after - before + settings.adjustment * (before - stock)), 0)


def appraise(city: City) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The types, their costs, and by [type, zone] the expected price and the site's utility."""
    types, stock, prices = site_prices(city)
    known = np.isin(types, city.base["building_types"])
    local_share = ratio(stock, stock.sum(axis=0), stock.sum(axis=1, keepdims=True) / stock.sum())
    types, stock, prices, local_share = (
        part[known] for part in (types, stock, prices, local_share)
    )
    costs = city.base["building_costs"][np.isin(city.base["building_types"], types)]
    room = zoning_room(city)
    sites = np.where(np.isfinite(room), room, 1 + stock.sum(axis=0))
    pairs = {
        "price": lambda: prices,
        "cost": lambda: np.broadcast_to(costs[:, None], prices.shape),
        "same_type_dwellings": lambda: stock,
        "same_type_share": lambda: local_share,
    }
    row, utility = utility_matrix(
        compile_terms(city.scenario.development.utility, "development.utility"),
        Scope({"type": lambda: types, "year": lambda: city.year}, len(types), types.__getitem__),
        np.arange(len(types)),
        zone_scope(city, {"sites": lambda: sites}),
        pair_scope(pairs),
    )
    return types, costs, prices, np.where(prices > costs[:, None], utility[row], -np.inf)


def start_projects(city: City, developer: int, due: int) -> None:
    """Start one developer's share of the dwellings wanted in the year `due`."""
    count, size = len(city.developers), city.scenario.development.project_size
    wanted = (dwellings_wanted(city, due) + (developer + due) % count) // count
    if not wanted:
        return
    types, costs, prices, utility = appraise(city)
    site_keys = derive(keys_of("type", types)[:, None], city.zones.keys)
    room, plans = zoning_room(city), list[tuple[int, int, int]]()
    keys = derive(derive(city.developers.keys[developer], due), np.arange(wanted))
    for noise in city.draws.noise("site", keys):
        value = np.where(room > 0, utility + gumbel(noise, site_keys), -np.inf)
        if not wanted or value.max() == -np.inf:
            break
        kind, zone = divmod(int(value.argmax()), len(room))
        units = int(min(size, wanted, room[zone]))
        plans.append((kind, zone, units))
        room[zone], wanted = room[zone] - units, wanted - units
    if wanted:
        cause = "no profitable site" if room.any() else "no dwelling_capacity left"
        city.warn(f"developers found {cause} for some of the dwellings wanted")
    kinds, zones, sizes = np.array(plans, dtype=np.int64).reshape(-1, 3).T
    projects = {
        "key": keys[: len(plans)],
        "developer_index": developer,
        "zone_index": zones,
        "type": types[kinds],
        "dwellings": sizes,
        "started": city.year,
        "due": due,
        "expected_price": prices[kinds, zones],
        "cost": costs[kinds],
    }
    record_projects(city, city.projects.add(projects), "started_project")
