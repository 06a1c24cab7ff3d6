"""The level of prices, which follows households, stock and incomes. Markets set relative prices."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from abm.city.city import City
from abm.city.economy.employment import zone_jobs
from abm.city.economy.growth import demand_growth, log_growth
from abm.city.economy.stock import district_stock
from abm.city.economy.trends import job_access
from abm.city.people.households import rising_income_limits
from abm.city.state import Prices
from abm.housing.levels.one_price import OnePrice
from abm.policies.housing import subsidy_factors

_SURROUNDINGS = 500  # dwellings counted with each district, so that a first estate is no shock


class Equation(OnePrice):
    moves_new_dwellings = False  # they differ from their peers by what they are, not by a change

    def start(self, city: City) -> None:
        city.dwellings["pending_price_change"] = 0.0
        city.state.prices = _today(city, 0.0)

    def perceived_supply(self, city: City, bidders: float, supply: float) -> float:
        """The base year's share is spare, or scarcity would tilt relative prices too."""
        spare = max(city.state.base_year.spare_share, city.scenario.housing.reference_vacancy)
        return bidders + spare * max(city.dwellings["on_market"].sum(), 1)

    def warn_of_shortage(self, city: City, message: str) -> None:
        """The equation sees every shortage."""

    def step(self, city: City, change: np.ndarray) -> np.ndarray:
        """Prices make up a share of what is pending."""
        dwellings, share = city.dwellings, city.scenario.housing.price_adjustment
        before, now = city.state.prices, _today(city, price_level(city))
        pending = sum(
            _pressures(city, change, before, now).values(), dwellings["pending_price_change"]
        )
        level = before.pending_level + now.price_level - before.price_level
        # This mean makes the value of the whole stock move by exactly the level's step.
        mean = logsumexp(share * pending, b=dwellings["price"] / dwellings["price"].sum()) / share
        now.stock_mean, now.pending_level = mean - level, (1 - share) * level
        made = share * (pending - now.stock_mean)
        city.state.prices, dwellings["pending_price_change"] = now, pending - now.stock_mean - made
        return made

    def pending(self, city: City, dwelling: int) -> dict[str, Any]:
        return {
            "price_causes": {"carried_over": city.dwellings["pending_price_change"][dwelling]},
            "price_adjustment": city.scenario.housing.price_adjustment,
        }

    def pressures(self, city: City, change: np.ndarray, before: Prices) -> dict[str, Any]:
        return _pressures(city, change, before, city.state.prices)

    def income_limits(self, city: City) -> np.ndarray:
        return rising_income_limits(city)

    def land_cost_growth(self, city: City) -> float:
        return city.scenario.housing.size_elasticity * demand_growth(city)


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


def jobs_nearby(city: City) -> np.ndarray:
    """By zone; empty if prices do not answer it. It takes the input's distances, since what better
    travel is worth comes through the bids."""
    if not city.scenario.housing.job_access_elasticity:
        return np.empty(0)
    return job_access(city.input_skims, zone_jobs(city))


def _today(city: City, level: float) -> Prices:
    return Prices(level, local_supply(city), jobs_nearby=jobs_nearby(city))


def _pressures(city: City, change: np.ndarray, before: Prices, now: Prices) -> dict[str, Any]:
    """What a year adds to each dwelling's pending change, by cause, in ln price."""
    district = city.zones.codes("district")[0][city.dwellings["zone_index"]]
    of_jobs = {}
    if now.jobs_nearby.size and before.jobs_nearby.size:
        by_zone = city.scenario.housing.job_access_elasticity * (
            now.jobs_nearby - before.jobs_nearby
        )
        of_jobs["jobs_nearby"] = by_zone[city.dwellings["zone_index"]]
    return {
        "own_value": change,
        **of_jobs,
        "local_supply": (now.local_supply - before.local_supply)[district],
        "less_stock_mean": -now.stock_mean,
        "price_level": now.price_level - before.price_level,
    }
