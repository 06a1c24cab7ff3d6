"""Cars and tenure, as ordered logits in which each household keeps its random taste for life.

A base-year household gets a taste that explains what it has. So nothing changes until its members,
income or accessibility do, and no noise comes between two scenarios.
"""

import numpy as np
from scipy.special import expit, logit

from abm.choice.fixed_point import level_for
from abm.choice.keyed import Draws
from abm.city.city import City
from abm.city.economy.stock import lives_apart
from abm.city.people.tenure import foreign_tenure, owners, owning_odds, set_owners
from abm.city.tables.arrays import follow, ratio

_RECONSIDER = 0.3  # assumed: the yearly share of unchanged households who think about their cars
_LEAST_INCOME = 0.1  # of the base year's mean
_GRID, _MARGIN = 0.05, 1e-9  # utility


def start_ownership(city: City) -> None:
    households, state = city.households, city.state.lives
    state.car_thresholds, households["car_taste"] = _explain(
        households["cars"].astype(np.int64), _car_utility(city), "car taste", households.keys
    )
    start_tenure(city)


def start_tenure(city: City) -> None:
    households, state = city.households, city.state.lives
    thresholds, households["tenure_taste"] = _explain(
        owners(city).astype(np.int64), owning_odds(city), "tenure taste", households.keys
    )
    if "tenure" in households and not foreign_tenure(city, households["tenure"]):
        state.tenure_thresholds = thresholds


def fresh_tastes(city: City, keys: np.ndarray) -> dict[str, np.ndarray]:
    return {name: logit(city.draws.uniform(name, keys)) for name in ("car_taste", "tenure_taste")}


def cars(city: City) -> None:
    """On last year's home and accessibility. A newcomer has those of its like for a year."""
    households = city.households
    utility = _car_utility(city) + households["car_taste"]
    decides = city.draws.uniform("reconsiders cars", households.keys) < _RECONSIDER
    decides |= households["members_changed"]
    decides &= (city.latest_zones() >= 0) & ~lives_apart(city)
    wanted = np.searchsorted(city.state.lives.car_thresholds, utility)
    households["cars"] = np.where(decides, wanted, households["cars"])


def tenure(city: City) -> None:
    """Those who look for a home decide whether to buy or rent it."""
    households = city.households
    for threshold in city.state.lives.tenure_thresholds:  # none if it is not the model's to change
        rows = np.flatnonzero(households["dwelling_index"] < 0)
        odds = (owning_odds(city) + households["tenure_taste"])[rows]
        set_owners(city, rows, odds + city.parts.level.owning_odds(city) > threshold)


def car_traits(city: City, children: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By household: ln income, ln adults, and the access that a car adds."""
    households, zones = city.households, city.zones
    income = ratio(households["income"], abs(city.state.base_year.mean_income), 1)
    adults = np.maximum(households["size"] - children, 1)
    need = follow(city.latest_zones(), zones["accessibility"] - zones["accessibility_no_car"], 0)
    return np.log(np.maximum(income, _LEAST_INCOME)), np.log(adults), need


def _car_utility(city: City) -> np.ndarray:
    weights = city.scenario.demography.cars
    income, adults, need = car_traits(city, city.households["children"])
    return weights.income * income + weights.adults * adults + weights.accessibility * need


def _explain(
    counts: np.ndarray, utility: np.ndarray, name: str, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The thresholds that give each count its share, and tastes that give each agent its own."""
    steps, weights = np.unique(np.round(utility / _GRID), return_counts=True)
    above = np.cumsum(np.bincount(counts)[::-1])[::-1][1:]
    thresholds = np.array(
        [-level_for(n, steps * _GRID, weights) if n < len(counts) else -np.inf for n in above]
    )
    bounds = np.array([-np.inf, *thresholds, np.inf])
    low, high = bounds[counts] - utility, bounds[counts + 1] - utility
    share = expit(low) + Draws(0, 0).uniform(name, keys) * (expit(high) - expit(low))
    taste = logit(np.clip(share, _MARGIN, 1 - _MARGIN))
    return thresholds, np.clip(taste, low + _MARGIN, high - _MARGIN)
