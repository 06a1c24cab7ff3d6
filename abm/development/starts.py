"""How many dwellings the developers start, and what building costs."""

import numpy as np

from abm.city.city import City
from abm.city.economy.control_totals import household_totals
from abm.city.economy.growth import demand_growth, income_growth, price_index
from abm.city.tables.arrays import ratio, tally
from abm.development.supply import stock_needed, target_vacancy

_FULL = 0.05  # added to a zone's free share, so that its last plot has a finite price


def free_land(city: City) -> tuple[np.ndarray, float]:
    """ln of the share of its capacity that each zone has not built, and the region's."""
    stock, capacity = (
        tally(city.dwellings["zone_index"], len(city.zones)),
        city.zones["dwelling_capacity"],
    )
    free = np.maximum(1 - ratio(stock, capacity, 1), 0) + _FULL
    weights = np.where(np.isfinite(capacity), np.maximum(capacity, stock), stock)
    return np.log(free), float(np.log(np.average(free, weights=weights)))


def cost_growth(city: City) -> tuple[np.ndarray, float]:
    """ln of the cost over the base year's, by zone and for the region.

    Builders pay wages, and for land that is dearer in a larger city and as zoning fills up.
    """
    settings, base = city.scenario.development, city.state.building
    if settings.response == "vacancy":
        return np.zeros(len(city.zones)), 0.0
    general = settings.wage_share * income_growth(city)
    if city.scenario.housing.price_level == "market":
        general += city.scenario.housing.size_elasticity * demand_growth(city)
    zones, region = free_land(city)
    return (
        general - settings.land_scarcity * (zones - base.zone_land),
        general - settings.land_scarcity * (region - base.region_land),
    )


def dwellings_wanted(city: City, due: int) -> int:
    """Those to start now, to be ready in the year `due`."""
    settings, housing, target = (
        city.scenario.development,
        city.scenario.housing,
        target_vacancy(city),
    )
    if settings.response == "vacancy":
        boom = np.nanmean(city.dwellings["price"]) / city.state.building.mean_price
        return max(
            round(_towards(city, due, target * boom**settings.price_response, settings.adjustment)),
            0,
        )
    # Building earns its usual margin at the price that the target vacancy would bring.
    shortage = np.log((1 - city.state.base_year.spare_share) / (1 - min(target, 0.9)))
    margin = (
        np.log(price_index(city)) - cost_growth(city)[1] + housing.scarcity_elasticity * shortage
    )
    for_profit = settings.margin_response * margin * city.dwellings["on_market"].sum()
    at_least = _towards(city, due, min(target, housing.reference_vacancy), settings.adjustment)
    return max(round(_towards(city, due, target, 0) + for_profit), round(at_least), 0)


def _towards(city: City, due: int, vacancy: float, adjustment: float) -> float:
    """The year's new households and demolitions, less planned projects, plus part of any gap to
    this vacancy."""
    projects = city.projects
    before, after = (
        stock_needed(city, household_totals(city, year).sum(), vacancy) for year in (due - 1, due)
    )
    earlier = projects["dwellings"][projects["planned_for"] < due].sum()
    stock = city.dwellings["on_market"].sum()
    worn = city.scenario.development.demolition_rate * stock
    gap = before - (stock + earlier - worn * (due - 1 - city.year))
    is_planned = (projects["planned_for"] == due) & (projects["developer_index"] < 0)
    return after - before + worn + adjustment * gap - projects["dwellings"][is_planned].sum()
