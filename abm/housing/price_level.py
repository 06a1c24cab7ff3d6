"""The level of prices, which follows households, stock and incomes. Markets set relative prices."""

from typing import Any

import numpy as np

from abm.city.city import City
from abm.city.growth import demand_growth, log_growth
from abm.city.state import Prices
from abm.city.stock import district_stock
from abm.policies.housing import subsidy_factors

_SURROUNDINGS = 500  # dwellings counted with each district, so that a first estate is no shock


def price_level(city: City) -> float:
    """The ln price, against the base year, at which today's households would take today's stock."""
    settings, base, demand = city.scenario.housing, city.state.base_year, demand_growth(city)
    stock = log_growth(city.dwellings["on_market"].sum(), base.district_stock.sum())
    means = (city.households["income"] * subsidy_factors(city, city.latest_zones())).mean()
    return (
        settings.scarcity_elasticity * (demand - stock)
        + settings.size_elasticity * demand
        + settings.income_elasticity * log_growth(means, base.mean_income)
    )


def local_supply(city: City) -> np.ndarray:
    """By district. To fill more dwellings, it must draw households who care less for it."""
    now, base = district_stock(city), city.state.base_year.district_stock
    growth = np.log((now + _SURROUNDINGS) / (base + _SURROUNDINGS))
    return -city.scenario.housing.local_supply_elasticity * growth


def start_prices(city: City) -> None:
    city.dwellings["base_year_price"] = city.dwellings["price"]
    if city.scenario.housing.price_level == "market":
        city.dwellings["pending_price_change"] = 0.0
        city.state.prices = Prices(0.0, local_supply(city))


def pressures(city: City, change: np.ndarray, before: Prices, now: Prices) -> dict[str, Any]:
    """What this year adds to each dwelling's pending change, by cause, in ln price."""
    district = city.zones.codes("district")[0][city.dwellings["zone_index"]]
    local = (now.local_supply - before.local_supply)[district]
    mean = np.average(change + local, weights=city.dwellings["base_year_price"])
    level = now.price_level - before.price_level
    return {
        "own_value": change,
        "local_supply": local,
        "less_stock_mean": -mean,
        "price_level": level,
    }


def move_prices(city: City, change: np.ndarray) -> None:
    """`change` is the market's for each dwelling, in ln price."""
    dwellings, settings = city.dwellings, city.scenario.housing
    if settings.price_level == "market":
        before, city.state.prices = city.state.prices, Prices(price_level(city), local_supply(city))
        causes = pressures(city, change, before, city.state.prices)
        pending = sum(causes.values(), dwellings["pending_price_change"])
        change = settings.price_adjustment * pending
        dwellings["pending_price_change"] = pending - change
    dwellings["price"] *= np.exp(change)
