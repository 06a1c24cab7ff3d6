"""The level of prices, which follows households, stock and incomes. Markets set relative prices."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from abm.choice.utility import evaluate
from abm.city.city import City
from abm.city.economy.employment import zone_jobs
from abm.city.economy.growth import demand_growth, log_growth
from abm.city.economy.stock import district_stock
from abm.city.economy.trends import job_access
from abm.city.state import Prices
from abm.city.variables import dwelling_scope, household_scope
from abm.errors import InputError
from abm.housing.bids.values import bid_terms
from abm.policies.housing import subsidy_factors
from abm.scenario.utilities import compile_terms

_ABSURD, _OVERFLOWING = 4, 150  # a year's change in a price: as a factor, and in ln price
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


def jobs_nearby(city: City) -> np.ndarray:
    """By zone; empty if prices do not answer it. It takes the input's distances, since what better
    travel is worth comes through the bids."""
    if not city.scenario.housing.job_access_elasticity:
        return np.empty(0)
    return job_access(city.input_skims, zone_jobs(city))


def start_prices(city: City) -> None:
    city.dwellings["base_year_price"] = city.dwellings["price"]
    if city.scenario.housing.price_level == "market":
        city.dwellings["pending_price_change"] = 0.0
        city.state.prices = Prices(0.0, local_supply(city), jobs_nearby=jobs_nearby(city))


def pressures(city: City, change: np.ndarray, before: Prices, now: Prices) -> dict[str, Any]:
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


def move_prices(city: City, change: np.ndarray) -> None:
    """`change` is the market's for each dwelling, in ln price."""
    dwellings, share = city.dwellings, city.scenario.housing.price_adjustment
    if city.scenario.housing.price_level == "market":
        before, now = city.state.prices, Prices(price_level(city), local_supply(city))
        now.jobs_nearby = jobs_nearby(city)
        pending = sum(
            pressures(city, change, before, now).values(), dwellings["pending_price_change"]
        )
        level = before.pending_level + now.price_level - before.price_level
        # This mean makes the value of the whole stock move by exactly the level's step.
        mean = logsumexp(share * pending, b=dwellings["price"] / dwellings["price"].sum()) / share
        now.stock_mean, now.pending_level = mean - level, (1 - share) * level
        change = share * (pending - now.stock_mean)
        city.state.prices, dwellings["pending_price_change"] = (
            now,
            pending - now.stock_mean - change,
        )
    _check_size(city, change)
    dwellings["price"] *= np.exp(change)


def _check_size(city: City, change: np.ndarray) -> None:
    worst = np.nan_to_num(np.abs(change), nan=np.inf).argmax()
    if abs(change[worst]) < np.log(_ABSURD):
        return
    message = (
        f"dwelling {city.dwellings.ids[worst]}'s ln price moves by {change[worst]:+.3g} in a year; "
        + strongest_term(city)
    )
    if not abs(change[worst]) < _OVERFLOWING:
        raise InputError(message)
    city.warn(message)


def strongest_term(city: City) -> str:
    """The end of a message: the one that sets dwellings furthest apart."""
    is_auction = city.scenario.housing.market == "auction"
    terms = bid_terms(city) if is_auction else compile_terms(city.scenario, "housing.prices")
    terms, places = [term for term in terms if not term.is_cutoff], dwelling_scope(city)
    agents = evaluate(terms, "agent", household_scope(city) if is_auction else places)
    spans = {
        term.key: abs(term.coefficient)
        * (np.abs(a).max() * np.ptp(p) if is_auction else np.ptp(a * p))
        for term, (_, a), (_, p) in zip(
            terms, agents, evaluate(terms, "place", places), strict=True
        )
    }
    key = max(spans, key=spans.__getitem__, default="none")
    return f"the strongest term is {key}, which spans {spans.get(key, 0):.3g} units"
