"""How prices, incomes and the market's size stand against the base year."""

import numpy as np

from abm.city.city import City
from abm.city.economy.stock import housing_demand
from abm.city.people.households import income_rise

_LEAST = 1e-3  # of a ratio, so that a region with no income or no stock has finite prices


def base_year_prices(city: City) -> np.ndarray:
    """NaN in a run that began without keeping them."""
    if "base_year_price" not in city.dwellings:
        return np.full(len(city.dwellings), np.nan)
    return city.dwellings["base_year_price"]


def price_index(city: City) -> float:
    """Unlike the mean price, it does not move with what is built."""
    return float(city.dwellings["price"].sum() / base_year_prices(city).sum())


def rent_index(city: City) -> float:
    """The same for rents. It differs where prices are values, and interest has changed."""
    (now, factor), (then, first) = (
        city.parts.level.yearly_rents(city, one) for one in (False, True)
    )
    return float(now.sum() / then.sum() * (factor / first))


def log_growth(now: float, base: float) -> float:
    return float(np.log(max(now / base, _LEAST))) if base > 0 else 0.0


def income_growth(city: City) -> float:
    return log_growth(city.households["income"].mean(), city.state.base_year.mean_income)


def income_index(city: City) -> float:
    """The general level of incomes over the base year's. Unlike their mean, it does not move with
    who lives in the region."""
    return max(income_rise(city), _LEAST)


def demand_growth(city: City) -> float:
    return log_growth(housing_demand(city), city.state.base_year.demand)
