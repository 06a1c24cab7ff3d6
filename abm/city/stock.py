"""The dwellings that stand, are vacant or are under construction."""

from typing import Any

import numpy as np

from abm.city.arrays import NONE, follow, tally
from abm.city.city import City
from abm.city.table import Table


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


def district_stock(city: City) -> np.ndarray:
    """Dwellings on the market, in the order of `zones.codes("district")`."""
    (district, names), dwellings = city.zones.codes("district"), city.dwellings
    return tally(
        district,
        len(names),
        tally(dwellings["zone_index"], len(city.zones), dwellings["on_market"]),
    )
