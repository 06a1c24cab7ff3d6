"""Zone attributes. They are recomputed after each year, and stay fixed during the next."""

import numpy as np

from abm.region.city import City
from abm.region.table import follow, ratio, tally


def update_attributes(city: City) -> None:
    zones, dwellings, homes = city.zones, city.dwellings, city.home_zones()
    size, sites = len(zones), dwellings["zone_index"]
    zones["households"] = tally(homes, size)
    zones["population"] = tally(city.person_zones(), size)
    zones["dwellings"] = tally(sites, size)
    zones["vacant_dwellings"] = tally(sites[city.vacant()], size)
    zones["jobs"] = city.zone_jobs()
    zones["workers_employed"] = tally(city.work_zones(), size)
    zones["students"] = tally(city.persons["school_zone_index"], size)
    zones["mean_price"] = ratio(tally(sites, size, dwellings["price"]), zones["dwellings"])
    zones["mean_income"] = ratio(tally(homes, size, city.households["income"]), zones["households"])
    zones["job_density"] = zones["jobs"] / (100 * zones["area_km2"])
    zones["population_density"] = zones["population"] / (100 * zones["area_km2"])
    levels = city.income_levels()
    _set_district_share(city, "district_high_income_share", homes, levels >= 4)
    _set_district_share(city, "district_low_income_share", homes, levels <= 2)
    if "distance_to_centre" not in zones:
        x, y, pull = zones["x"], zones["y"], zones["jobs"] + 1e-9
        metres = np.hypot(x - np.average(x, weights=pull), y - np.average(y, weights=pull))
        zones["distance_to_centre"] = np.maximum(metres / 1000, 0.1)


def _set_district_share(city: City, name: str, homes: np.ndarray, counted: np.ndarray) -> None:
    """A small district is topped up with households at its base-year mix.

    Bids respond steeply to these shares, and prices to bids, so sampling noise in a share over a
    few hundred households would by itself drive prices up.
    """
    district, names = city.zones.codes("district")
    home = follow(homes, district)
    part, whole = tally(home[counted], len(names)), tally(home, len(names))
    base = city.base.setdefault(name, ratio(part, whole, counted.mean()))
    extra = np.maximum(city.scenario.housing.neighbourhood_size - whole, 0)
    city.zones[name] = ((part + extra * base) / (whole + extra))[district]


def set_accessibility(city: City, has_car: bool, values: np.ndarray) -> None:
    """Store accessibility relative to the base year's average household.

    A zone from which no job can be reached takes the lowest value of the others.
    """
    name = "accessibility" if has_car else "accessibility_no_car"
    reached = np.isfinite(values)
    values = np.where(reached, values, values[reached].min() if reached.any() else 0.0)
    if city.year == city.scenario.start_year:
        city.base[name] = np.average(values, weights=city.zones["households"] + 1e-9)
    city.zones[name] = values - city.base[name]
