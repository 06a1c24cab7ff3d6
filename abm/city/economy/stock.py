"""The dwellings that stand, are vacant or are under construction."""

from typing import Any

import numpy as np

from abm.city.city import City
from abm.city.space.geography import from_nearby
from abm.city.tables.arrays import NONE, fill_from_peers, follow, ratio, tally
from abm.city.tables.table import Table


def occupants(city: City) -> np.ndarray:
    """Each dwelling's household position, or −1 if it is empty."""
    occupant = np.full(len(city.dwellings) + 1, NONE)
    occupant[city.households["dwelling_index"]] = np.arange(len(city.households))
    return occupant[:-1]


def vacant_dwellings(city: City) -> np.ndarray:
    """Which dwellings are empty and on the market."""
    return (occupants(city) < 0) & city.dwellings["on_market"]


def vacancy_rate(city: City) -> float:
    return float(vacant_dwellings(city).sum() / max(city.dwellings["on_market"].sum(), 1))


def planned_stock(city: City, what: str) -> np.ndarray:
    """By zone, the "dwellings" or "floor_space" that stand or are under construction."""
    size, projects = len(city.zones), city.projects
    built = tally(city.dwellings["zone_index"], size) if what == "dwellings" else city.zones[what]
    return built + tally(projects["zone_index"], size, projects[what])


def add_projects(
    city: City, keys: np.ndarray, zones: np.ndarray, types: Any, due: Any, **more: Any
) -> np.ndarray:
    """Start projects. Those of policies and of floor space have no developer."""
    dates = {"started": city.year, "due": due, "planned_for": due}
    return city.add("projects", None, key=keys, zone_index=zones, type=types, **dates | more)


def peer_groups(dwellings: Table) -> tuple[np.ndarray, np.ndarray]:
    """Groupings of comparable dwellings, closest first: the same zone and type; the same type."""
    kind, names = dwellings.codes("type")
    return dwellings["zone_index"] * len(names) + kind, kind


def housing_demand(city: City) -> int:
    """The households that need a dwelling on the market, whether or not they have one."""
    return int(follow(city.households["dwelling_index"], city.dwellings["on_market"], True).sum())


def lives_apart(city: City) -> np.ndarray:
    """Which households, such as those of group quarters, neither change nor are copied."""
    off_market = follow(city.households["dwelling_index"], ~city.dwellings["on_market"], False)
    return off_market & (city.scenario.housing.off_market == "apart")


def district_stock(city: City) -> np.ndarray:
    """Dwellings on the market, in the order of `zones.codes("district")`."""
    (district, names), dwellings = city.zones.codes("district"), city.dwellings
    return tally(
        district,
        len(names),
        tally(dwellings["zone_index"], len(city.zones), dwellings["on_market"]),
    )


def patterns(city: City) -> np.ndarray:
    """The dwellings that new ones may be modelled on. Group quarters and the like are not."""
    on_market = city.dwellings["on_market"]
    is_apart = city.scenario.housing.off_market == "apart" and on_market.any()
    return np.flatnonzero(on_market) if is_apart else np.arange(len(on_market))


def pattern_types(city: City) -> tuple[np.ndarray, np.ndarray]:
    """The position of each pattern's type, and their types."""
    kind, types = city.dwellings.codes("type")
    is_used = tally(kind := kind[patterns(city)], len(types)) > 0
    return (np.cumsum(is_used) - 1)[kind], types[is_used]


def zones_filled(city: City, values: np.ndarray, otherwise: Any) -> np.ndarray:
    """By zone, with each NaN taken from nearby zones, or else from `otherwise`."""
    if city.scenario.housing.gaps == "nearby":
        values = from_nearby(city.zones["x"], city.zones["y"], values)
    return np.where(np.isnan(values), otherwise, values)


def filled_prices(city: City) -> np.ndarray:
    """A missing price is the mean of its type in its zone, or else that of its type times the
    zone's premium."""
    prices, zone, size = city.dwellings["price"], city.dwellings["zone_index"], len(city.zones)
    (same_place, same_type), known = peer_groups(city.dwellings), ~np.isnan(prices)
    filled = fill_from_peers(prices, same_place, same_type)
    if known.all() or not known.any() or city.scenario.housing.gaps == "regional":
        return filled
    typical = ratio(
        *(tally(same_type[known], same_type.max() + 1, w) for w in (prices[known], None))
    )
    premium = ratio(*(tally(zone[known], size, w[known]) for w in (prices, typical[same_type])))
    return filled * np.where(
        np.isin(same_place, same_place[known]), 1, zones_filled(city, premium, 1)[zone]
    )
