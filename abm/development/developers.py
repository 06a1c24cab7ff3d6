"""Developers start projects where the expected price exceeds the cost, within zoning."""

import numpy as np

from abm.choice.keyed import derive, gumbel
from abm.choice.utility import Choice, Scope, utility_matrix
from abm.city.city import City
from abm.city.economy.stock import add_projects
from abm.city.tables.arrays import fit_within, ratio
from abm.city.variables import pair_scope, zone_scope
from abm.development.floor_space import start_floor_space
from abm.development.projects import choose_sites
from abm.development.supply import (
    check_types,
    demolish,
    free_land,
    may_demolish,
    record_projects,
    site_prices,
    zoning_room,
)
from abm.development.trends import fix_base_shares, site_constants, start_planned
from abm.scenario.development import DwellingType
from abm.scenario.terms import compile_terms

_CHOOSINESS = 10  # utility of a plot that earns one mean price more


def fix_costs(city: City) -> None:
    """A type costs what the scenario says, or else a share of its mean price in the base year."""
    types, stock, prices = site_prices(city)
    typical = (stock * prices).sum(axis=1) / stock.sum(axis=1)
    city.state.building.mean_price = city.dwellings["price"].mean()
    settings = city.scenario.development
    check_types(city, types)
    given = np.array([_for_type(city, name).cost or np.nan for name in types])
    city.state.building.building_costs = np.where(
        np.isnan(given), settings.cost_share * typical, given
    )
    city.state.building.building_types = types
    if "households" in city.trends:  # what is built in cheap zones stands on cheap land
        city.state.building.site_costs = np.minimum(prices / typical[:, None], 1)
    city.state.building.zone_land, city.state.building.region_land = free_land(city)


def _for_type(city: City, name: str) -> DwellingType:
    return city.scenario.development.types.get(name, DwellingType())


def start_pipelines(city: City) -> None:
    """Put under way what the first years need, as in a city that was already growing."""
    fix_costs(city)
    start_planned(city)
    if "households" in city.trends:
        fix_base_shares(city, appraise(city)[3])
    for lag in range(1, city.scenario.development.lag + 1):
        start_floor_space(city, city.year + lag)
        for developer in range(len(city.developers)):
            start_projects(city, developer, city.year + lag)


def appraise(city: City) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The types, and by [type, zone] the cost, the expected price and the site's utility."""
    types, costs, prices, choice = site_choice(city)
    row, utility = utility_matrix(*choice)
    return types, costs, prices, np.where(prices > costs, utility[row], -np.inf)


def site_choice(city: City) -> tuple[np.ndarray, np.ndarray, np.ndarray, Choice]:
    types, stock, prices = site_prices(city)
    known = np.isin(types, city.state.building.building_types)
    local_share = ratio(stock, stock.sum(axis=0), stock.sum(axis=1, keepdims=True) / stock.sum())
    types, stock, prices, local_share = (
        part[known] for part in (types, stock, prices, local_share)
    )
    base, room = city.state.building, zoning_room(city)
    costs = base.building_costs[:, None] * (base.site_costs if base.site_costs.size else 1)
    growth = city.parts.starts.cost_growth(city)[0]
    costs = costs[np.isin(base.building_types, types)] * np.exp(growth)
    sites = np.where(np.isfinite(room), room, 1 + stock.sum(axis=0))
    pairs = {
        "price": lambda: prices,
        "cost": lambda: costs,
        "same_type_dwellings": lambda: stock,
        "same_type_share": lambda: local_share,
    }
    return (
        types,
        costs,
        prices,
        Choice(
            compile_terms(city.scenario, "development.utility"),
            Scope(
                {"type": lambda: types, "year": lambda: city.year}, len(types), types.__getitem__
            ),
            np.arange(len(types)),
            zone_scope(city, {"sites": lambda: sites}),
            pair_scope(pairs),
        ),
    )


def start_projects(city: City, developer: int, due: int) -> None:
    """Start one developer's share of the dwellings wanted in the year `due`."""
    count, settings = len(city.developers), city.scenario.development
    wanted = (city.parts.starts.dwellings_wanted(city, due) + (developer + due) % count) // count
    if not wanted:
        return
    types, costs, prices, utility = appraise(city)
    utility = utility + site_constants(city, due)
    lags = np.array([(_for_type(city, name).lag or settings.lag) - settings.lag for name in types])

    def start(sites: dict[str, np.ndarray], cost: np.ndarray) -> None:
        kind, zone = sites["kind"], sites["zone_index"]
        terms = {"dwellings": sites["amount"], "expected_price": prices[kind, zone], "cost": cost}
        ready = np.maximum(due + lags[kind], city.year + 1)
        rows = add_projects(
            city,
            sites["key"],
            zone,
            types[kind],
            ready,
            planned_for=due,
            developer_index=developer,
            **terms,
        )
        record_projects(city, rows, "started_project")

    if settings.redevelopment_share and city.year > city.scenario.start_year:
        sites = _redevelop(city, developer, wanted, costs, prices)
        start(sites, sites["cost"])
        wanted -= (sites["amount"] - 1).sum()
    maker, room = derive(city.developers.keys[developer], due), zoning_room(city)
    sites = choose_sites(city, types, utility, room, maker, wanted, settings.project_size)
    start(sites, costs[sites["kind"], sites["zone_index"]])
    if sites["amount"].sum() < wanted:
        cause = "no profitable site" if zoning_room(city).any() else "no dwelling_capacity left"
        city.warn(f"developers found {cause} for some of the dwellings wanted")
        city.count("dwellings_unmet", wanted - sites["amount"].sum())


def _redevelop(
    city: City, developer: int, wanted: int, costs: np.ndarray, prices: np.ndarray
) -> dict[str, np.ndarray]:
    """Buy and pull down the dwellings whose plots would earn most with several new ones on them."""
    settings, dwellings, rows = city.scenario.development, city.dwellings, may_demolish(city)
    density, zone = settings.redevelopment_density, dwellings["zone_index"][rows]
    building = costs * (1 - settings.land_share)
    kind = (prices - building).argmax(axis=0)[zone]
    cost = building[kind, zone] + dwellings["price"][rows] / density
    noise = city.draws.noise("redevelop", city.developers.keys[[developer]])
    gain = density * (prices[kind, zone] - cost)
    appeal = _CHOOSINESS * gain / city.state.building.mean_price + gumbel(
        noise, dwellings.keys[rows]
    )
    order = np.argsort(-appeal)
    order = order[gain[order] > 0]
    fits = fit_within(zone[order], np.full(len(order), density - 1), zoning_room(city))
    order = order[fits == density - 1][: int(settings.redevelopment_share * wanted / (density - 1))]
    sites = {"kind": kind[order], "zone_index": zone[order], "amount": np.full(len(order), density)}
    sites |= {"cost": cost[order], "key": derive(dwellings.keys[rows[order]], city.year)}
    demolish(city, rows[order])
    return sites
