"""Adds dwellings and floor space to the stock, and takes dwellings away."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from abm.choice.assignment import assign_groups
from abm.choice.keyed import derive, text_key
from abm.city.city import City
from abm.city.economy.employment import add_floor_space
from abm.city.economy.stock import occupants, pattern_types, patterns, planned_stock, zones_filled
from abm.city.tables.arrays import NONE, fit_within, rank_within, ratio, tally
from abm.errors import InputError, suggest

Finish = Callable[[City, np.ndarray, np.ndarray], None]  # new dwellings, and their projects
_FULL = 0.05  # added to a zone's free share, so that its last plot has a finite price


def zoning_room(city: City) -> np.ndarray:
    """Dwellings that each zone may still take, counting those under construction."""
    return np.maximum(
        np.floor(city.zones["dwelling_capacity"]) - planned_stock(city, "dwellings"), 0
    )


def stock_needed(city: City, households: int, vacancy: float) -> float:
    """Dwellings on the market that would house this many households at this vacancy rate."""
    off_market = (~city.dwellings["on_market"] & (occupants(city) >= 0)).sum()
    return (households - off_market) / (1 - min(vacancy, 0.9))


def target_vacancy(city: City) -> float:
    target = city.scenario.development.target_vacancy
    floor = city.scenario.housing.reference_vacancy
    return max(city.state.base_year.vacancy_rate, floor) if target is None else target


def site_prices(city: City) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The types, and by [type, zone] the stock and the price that a new dwelling should fetch."""
    dwellings, size, rows = city.dwellings, len(city.zones), patterns(city)
    kind, types = pattern_types(city)
    cell, shape = kind * size + dwellings["zone_index"][rows], (len(types), size)
    stock = tally(cell, len(types) * size).reshape(shape)
    value = tally(cell, stock.size, np.nan_to_num(dwellings["price"][rows])).reshape(shape)
    return types, stock, typical_amounts(city, stock, value)


def typical_amounts(city: City, stock: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """By [type, zone], the type's mean times the zone's premium, moved towards the zone's own mean
    for the type as the zone has more of it."""
    typical = ratio(sums.sum(axis=1), stock.sum(axis=1), 0)[:, None]
    premium = zones_filled(city, ratio(sums.sum(axis=0), (stock * typical).sum(axis=0)), 1)
    return (sums + 5 * typical * premium) / (stock + 5)


def check_types(city: City, types: np.ndarray) -> None:
    if unknown := min(set(city.scenario.development.types) - set(types), default=None):
        raise InputError(f"development.types.{unknown}: unknown type; {suggest(unknown, types)}")


def cut_to_zoning(city: City, rows: np.ndarray) -> None:
    """Cut these projects to what today's capacities allow."""
    projects, zones = city.projects, city.zones
    rooms = {
        "dwellings": zones["dwelling_capacity"] - tally(city.dwellings["zone_index"], len(zones)),
        "floor_space": zones["job_capacity"] - zones["floor_space"],
    }
    for column, room in rooms.items():
        planned = projects[column][rows]
        projects[column][rows] = fit_within(projects["zone_index"][rows], planned, room)
        if lost := (planned - projects[column][rows]).sum():
            city.warn(f"projects lost {lost:,} of their {column} for lack of room under zoning")


def deliver_projects(city: City, finish: Finish | None = None) -> None:
    """Finish what is due, as far as today's capacities allow."""
    projects, developers, zones = city.projects, city.developers, city.zones
    due = np.flatnonzero(projects["due"] <= city.year)
    zone = projects["zone_index"][due]
    cut_to_zoning(city, due)
    add_floor_space(city, tally(zone, len(zones), projects["floor_space"][due]))
    if len(project := np.repeat(due, projects["dwellings"][due])):
        keys = derive(projects.keys[project], rank_within(project))
        rows = _build(city, projects["zone_index"][project], projects["type"][project], keys)
        if finish:
            finish(city, rows, project)
        owner = projects["developer_index"][project]
        profit = projects["expected_price"] - projects["cost"]
        developers["dwellings_built"] += tally(owner, len(developers))
        developers["expected_profit"] += tally(owner, len(developers), profit[project])
    record_projects(city, due[projects["developer_index"][due] >= 0], "finished_project")
    city.remove("projects", due)


def may_demolish(city: City) -> np.ndarray:
    """Dwellings on the open market, except one of each type that stays for new ones to copy."""
    dwellings = city.dwellings
    spare = np.zeros(len(dwellings), bool)
    spare[patterns(city)] = rank_within(pattern_types(city)[0]) > 0
    return np.flatnonzero(spare & dwellings["on_market"] & (dwellings["reserved_by"] == ""))


def demolish(city: City, rows: np.ndarray) -> int:
    """Gives the number of their households, who join this year's bidders."""
    zone, occupant = city.dwellings["zone_index"][rows], occupants(city)[rows]
    city.record(city.dwellings, rows, "demolished", zone)
    homes = city.dwellings.ids[rows[occupant >= 0]]
    city.record(
        city.households, occupant[occupant >= 0], "displaced", zone[occupant >= 0], other_id=homes
    )
    city.count("dwellings_demolished", len(rows))
    city.remove("dwellings", rows)
    return len(homes)


def wear_out(city: City) -> int:
    """Gives the number of households displaced."""
    if not (rate := city.scenario.development.demolition_rate):
        return 0
    rows = may_demolish(city)
    return demolish(city, rows[city.draws.uniform("demolished", city.dwellings.keys[rows]) < rate])


def record_projects(city: City, rows: np.ndarray, event: str) -> None:
    projects = city.projects
    zone, ids, units = projects["zone_index"][rows], projects.ids[rows], projects["dwellings"][rows]
    city.record(city.developers, projects["developer_index"][rows], event, NONE, zone, ids, units)


def build_in_proportion(city: City) -> None:
    """Hurtubia's section 5.3: restore the target vacancy at once, where the stock already is."""
    dwellings = city.dwellings
    needed = stock_needed(city, len(city.households), target_vacancy(city))
    count = max(round(needed - dwellings["on_market"].sum()), 0)
    types, stock, _ = site_prices(city)
    keys = derive(text_key("proportional", city.year), np.arange(count))
    noise, nowhere = city.draws.noise("site", keys), np.full(count, NONE)
    with np.errstate(divide="ignore"):
        utility = np.log(stock.sum(axis=0, keepdims=True))
    row, ones = np.zeros(count, int), np.ones(count)
    zone = assign_groups(utility, row, noise, city.zones.keys, zoning_room(city), ones, nowhere)
    keys, zone = keys[zone >= 0], zone[zone >= 0]
    position = city.draws.uniform("type", keys) * stock.sum(axis=0)[zone]
    _build(city, zone, types[(stock.cumsum(axis=0)[:, zone] < position).sum(axis=0)], keys)
    if len(zone) < count:
        city.count("dwellings_unmet", count - len(zone))
        city.warn(f"{count - len(zone):,} dwellings were not built for lack of dwelling_capacity")


def _build(city: City, zone: np.ndarray, type_: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each new dwelling copies one of its type: in its zone if there is one, else anywhere."""
    dwellings, size = city.dwellings, len(city.zones)
    types, stock, prices = site_prices(city)
    kind, rows = pd.Index(types).get_indexer(type_), patterns(city)
    cells = pattern_types(city)[0] * size + dwellings["zone_index"][rows]
    order = rows[np.argsort(cells, kind="stable")]
    starts = (np.cumsum(stock) - stock.ravel()).reshape(stock.shape)
    local = stock[kind, zone] > 0
    choices = np.where(local, stock[kind, zone], stock.sum(axis=1)[kind])
    offset = (city.draws.uniform("design", keys) * choices).astype(np.int64)
    models = order[starts[kind, np.where(local, zone, 0)] + offset]
    premium = prices[kind, zone] / prices[kind, dwellings["zone_index"][models]]
    values = {"key": keys, "zone_index": zone, "on_market": True}
    for name in {"price", "base_year_price"} & set(dwellings.columns):
        values[name] = dwellings[name][models] * premium
    for name in ("expected_bid", "hedonic_value"):  # they hold only in the model's own zone
        values[name] = np.where(local, dwellings[name][models], np.nan)
    rows = city.add("dwellings", models, **values)
    city.record(dwellings, rows, "built", destination=zone)
    city.count("dwellings_built", len(keys))
    return rows


def free_land(city: City) -> tuple[np.ndarray, float]:
    """ln of the share of its capacity that each zone has not built, and the region's."""
    stock, capacity = (
        tally(city.dwellings["zone_index"], len(city.zones)),
        city.zones["dwelling_capacity"],
    )
    free = np.maximum(1 - ratio(stock, capacity, 1), 0) + _FULL
    weights = np.where(np.isfinite(capacity), np.maximum(capacity, stock), stock)
    return np.log(free), float(np.log(np.average(free, weights=weights)))
