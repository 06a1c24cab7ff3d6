"""A dwelling's rent, its value and its price, and what a rent is to a household."""

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.money import USUAL_SHARE
from abm.city.economy.user_cost import prices_are_values, user_cost
from abm.city.tables.arrays import follow, ratio
from abm.policies.housing import subsidy_factors
from abm.scenario.policies import Subsidy
from abm.scenario.schema import Housing

_CHEAP, _TOP = 0.1, 0.995  # quantiles of the base year's rents


def start_rents(city: City, is_index: bool) -> None:
    """From the base year's prices. `is_index` if the input had none."""
    dwellings, state, settings = city.dwellings, city.state.rents, city.scenario.housing
    income = city.state.base_year.mean_income
    state.per_price = settings.annual_cost / 12
    if (
        is_index
        and settings.base_price == Housing.model_fields["base_price"].default
        and income > 0
    ):
        state.per_price = USUAL_SHARE * income / 12 / settings.base_price
    dwellings["base_year_price"] = dwellings["price"]
    dwellings["rent"] = dwellings["market_rent"] = base_year_rents(city)
    dwellings["value"] = 12 * dwellings["rent"] / user_cost(city)
    state.cheap_rent, state.top_rent = np.quantile(dwellings["rent"], [_CHEAP, _TOP])
    state.cheap_zone_rents = _cheap_zone_rents(city)


def _cheap_zone_rents(city: City) -> np.ndarray:
    """Up to which anybody may take a dwelling. They leave room for all whom the base year shows
    in homes beyond their incomes, since those do find the money."""
    dwellings, rents = city.dwellings, city.dwellings["rent"]
    paid = follow(city.households["dwelling_index"], rents, -np.inf)
    share = min(_CHEAP + (12 * paid > city.households["income"]).mean(), 1)
    by_zone = pd.Series(rents).groupby(dwellings["zone_index"]).quantile(share)
    return np.fmax(by_zone.reindex(range(len(city.zones))).to_numpy(), np.quantile(rents, share))


def base_year_rents(city: City) -> np.ndarray:
    return city.dwellings["base_year_price"] * city.state.rents.per_price


def rents_of_prices(city: City) -> np.ndarray:
    return city.dwellings["price"] * _rent_per_price(city)


def set_rents(city: City, rents: np.ndarray) -> None:
    dwellings = city.dwellings
    dwellings["rent"], dwellings["value"] = rents, 12 * rents / user_cost(city)
    dwellings["price"] = rents / _rent_per_price(city)


def _rent_per_price(city: City) -> float:
    dearer = user_cost(city) / city.scenario.housing.annual_cost if prices_are_values(city) else 1
    return city.state.rents.per_price * dearer


def monthly_means(city: City, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Households' incomes, raised by any subsidy that they get where they live or last lived."""
    return city.households["income"][rows] / 12 * subsidies(city, rows)


def subsidies(city: City, rows: np.ndarray | slice) -> np.ndarray | float:
    if not any(isinstance(one, Subsidy) for one in city.scenario.policies.values()):
        return 1.0
    return subsidy_factors(city, city.latest_zones())[rows]


def rents_to_afford(city: City, rows: np.ndarray) -> np.ndarray:
    """What a household's means must cover, for it to take these dwellings. Anybody may take the
    cheap ones of a zone or of the region, as if a benefit paid what is missing."""
    dwellings, state = city.dwellings, city.state.rents
    rents, first = dwellings["rent"][rows], dwellings["base_year_price"][rows] * state.per_price
    is_cheap = first <= state.cheap_zone_rents[dwellings["zone_index"][rows]] * (1 + 1e-9)
    return np.where(is_cheap | (rents <= state.cheap_rent * state.income_index), -np.inf, rents)


def share_of_means(amounts: np.ndarray, means: np.ndarray) -> np.ndarray:
    """At most all of them, whatever they are."""
    return ratio(amounts, np.maximum(means, amounts), 0)


def rent_shares(city: City, rows: np.ndarray) -> np.ndarray:
    """Of these households' means, for the homes that they have."""
    rents = follow(city.households["dwelling_index"][rows], city.dwellings["rent"], 0)
    return share_of_means(rents, monthly_means(city, rows))
