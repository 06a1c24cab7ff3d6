"""Zone attributes. They are recomputed after each year, and stay fixed during the next."""

import numpy as np

from abm.city.city import City
from abm.city.economy.employment import zone_jobs
from abm.city.economy.stock import vacant_dwellings, zones_filled
from abm.city.people.households import income_levels
from abm.city.tables.arrays import follow, ratio, tally


def update_attributes(city: City) -> None:
    zones, dwellings, homes = city.zones, city.dwellings, city.home_zones()
    size, sites = len(zones), dwellings["zone_index"]
    zones["households"] = tally(homes, size)
    zones["population"] = tally(city.person_zones(), size)
    zones["dwellings"] = tally(sites, size)
    zones["vacant_dwellings"] = tally(sites[vacant_dwellings(city)], size)
    zones["jobs"] = zone_jobs(city)
    zones["workers_employed"] = tally(city.work_zones(), size)
    zones["students"] = tally(city.persons["school_zone_index"], size)
    zones["mean_price"] = ratio(tally(sites, size, dwellings["price"]), zones["dwellings"])
    zones["mean_income"] = ratio(tally(homes, size, city.households["income"]), zones["households"])
    zones["job_density"] = zones["jobs"] / (100 * zones["area_km2"])
    zones["population_density"] = zones["population"] / (100 * zones["area_km2"])
    levels, base = income_levels(city), city.state.zones
    zones["district_high_income_share"], base.district_high_income_share = _district_share(
        city, homes, levels >= 4, base.district_high_income_share
    )
    zones["district_low_income_share"], base.district_low_income_share = _district_share(
        city, homes, levels <= 2, base.district_low_income_share
    )
    if "distance_to_centre" not in zones:
        x, y, pull = zones["x"], zones["y"], zones["jobs"] + 1e-9
        metres = np.hypot(x - np.average(x, weights=pull), y - np.average(y, weights=pull))
        zones["distance_to_centre"] = np.maximum(metres / 1000, 0.1)


def _district_share(
    city: City, homes: np.ndarray, counted: np.ndarray, base: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By zone, and the base year's by district. A small district is topped up at that mix.

    Bids respond steeply to these shares, and prices to bids, so sampling noise in a share over a
    few hundred households would by itself drive prices up.
    """
    district, names = city.zones.codes("district")
    home = follow(homes, district)
    part, whole = tally(home[counted], len(names)), tally(home, len(names))
    if not base.size:
        nearby = zones_filled(city, (base := ratio(part, whole))[district], counted.mean())
        means = tally(district, len(names), nearby) / tally(district, len(names))
        is_regional = city.scenario.housing.gaps == "regional"
        base = np.where(whole > 0, base, counted.mean() if is_regional else means)
    extra = np.maximum(city.scenario.housing.neighbourhood_size - whole, 0)
    return ((part + extra * base) / (whole + extra))[district], base


def set_accessibility(city: City, no_car: np.ndarray, with_car: np.ndarray) -> None:
    """Store accessibility relative to the base year's average household."""
    zones, base, no_car, with_car = (
        city.zones,
        city.state.zones,
        finite_values(no_car),
        finite_values(with_car),
    )
    if city.year == city.scenario.start_year:
        base.accessibility_no_car, base.accessibility = (
            np.average(values, weights=zones["households"] + 1e-9) for values in (no_car, with_car)
        )
    zones["accessibility_no_car"] = no_car - base.accessibility_no_car
    zones["accessibility"] = with_car - base.accessibility


def set_travel_values(city: City, no_car: np.ndarray, with_car: np.ndarray) -> None:
    """On the same footing as accessibility."""
    city.zones["travel_value_no_car"] = no_car - city.state.zones.accessibility_no_car
    city.zones["travel_value"] = with_car - city.state.zones.accessibility


def finite_values(values: np.ndarray) -> np.ndarray:
    """A zone from which no job can be reached takes the lowest value of the others."""
    reached = np.isfinite(values)
    return np.where(reached, values, values[reached].min() if reached.any() else 0.0)
