"""A household's income is the sum of its members' earning power, times their stage of life.

Where jobs have wages, a worker's part is also multiplied by their `pay_factor`.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from abm.choice.keyed import Draws
from abm.city.city import City
from abm.city.people.households import ADULT, ages
from abm.city.people.rates import AGES
from abm.city.tables.arrays import ratio, tally

# Assumed, by age and as shares of earning power. They are then fitted to the region's incomes.
_AT_WORK = {16: 0.3, 22: 0.55, 30: 0.85, 40: 1.0, 55: 1.0, 70: 0.85}
_NOT_AT_WORK = {ADULT - 1: 0.001, ADULT: 0.25, 30: 0.4, 65: 0.45}
_STAGES = np.array(
    [np.interp(np.arange(AGES), list(one), list(one.values())) for one in (_NOT_AT_WORK, _AT_WORK)]
)
_FIT_ROUNDS, _FIT_YEARS, _FIT_PRIOR = 20, 4, 1.0  # smoothed over years, with a person more at each
_FIT_SAMPLE, _OLD = 200_000, 70  # households; the age from which all are fitted as one
_INHERITED = 0.4  # assumed: the correlation of ln earning power between mother and child
_GUESSED_AGES = (10, 40)
_BOUNDS = (0.1, 10)  # of the mean, for what is handed on


def known_ages(city: City) -> np.ndarray:
    """Without demography some may be unknown. Students are then children, and others adults."""
    if not (unknown := np.isnan(age := city.persons["age"])).any():
        return ages(city)
    guess = np.where(city.persons.equals("role", "student"), *_GUESSED_AGES)
    return np.minimum(np.where(unknown, guess, age), AGES - 1).astype(np.int8)


def stages(city: City) -> np.ndarray:
    """What each person gets of their earning power."""
    works = city.persons.equals("role", "worker")
    return city.state.lives.stages[works.view(np.int8), known_ages(city)]


def usual_incomes(city: City) -> np.ndarray:
    """By person, at the base year's mean wage and with no job lost."""
    return city.persons["earning_power"] * stages(city)


def _by_household(city: City, amounts: np.ndarray) -> np.ndarray:
    return tally(city.persons["household_index"], len(city.households), amounts)


def _earned(city: City, usual: np.ndarray) -> np.ndarray:
    return np.maximum(usual, 0) * city.persons.equals("role", "worker")


def usual_earnings(city: City) -> np.ndarray:
    """The workers' `usual_incomes`. What is below 0 is no pay."""
    return _earned(city, usual_incomes(city))


def _pay_changes(city: City, usual: np.ndarray) -> np.ndarray:
    return _by_household(city, _earned(city, usual) * (city.persons["pay_factor"] - 1))


def household_incomes(city: City) -> np.ndarray:
    usual = usual_incomes(city)
    incomes = _by_household(city, usual)
    return incomes + _pay_changes(city, usual) if city.state.work.is_set else incomes


def general_rise(city: City) -> float:
    """The factor by which incomes have grown for other causes than the labour market."""
    households = city.households
    changes = households["pay_change"].sum() if city.state.work.is_set else 0
    return float(
        ratio(households["income"].sum() - changes, households["base_year_income"].sum(), 1)
    )


def set_incomes(city: City, rise: float) -> None:
    """From the members as they are now, given the `general_rise` before they changed."""
    households, usual = city.households, usual_incomes(city)
    households["income"] = _by_household(city, usual)
    households["base_year_income"] = households["income"] / (rise or 1)
    if city.state.work.is_set:
        households["pay_change"] = _pay_changes(city, usual)
        households["income"] += households["pay_change"]


def start_powers(city: City) -> None:
    """A household's adults have the same. Children draw their own."""
    persons, family = city.persons, city.persons["household_index"]
    city.state.lives.stages = _fitted_stages(city)
    is_child = (persons["age"] < ADULT) & ~persons.equals("role", "worker")
    members = tally(family, len(city.households), stages(city))
    power = (city.households["income"] / np.maximum(members, _NOT_AT_WORK[ADULT] / 10))[family]
    persons["earning_power"] = power
    if len(earning := power[~is_child & (power > 0)]):
        city.state.lives.earning_spread = float(np.log(_bounded(earning, earning.mean())).std())
    children = np.flatnonzero(is_child)
    persons["earning_power"][children] = inherited_power(city, children, persons.keys[children])
    share_out_incomes(city)


def _fitted_stages(city: City) -> np.ndarray:
    """By [works, age], so that earning power has the same mean at every stage. Otherwise incomes
    would drift as people age and the young arrive."""
    households, fitted = city.households, _STAGES.copy()
    is_drawn = Draws(0, 0).uniform("income", households.keys) * len(households) < _FIT_SAMPLE
    rows = np.flatnonzero(is_drawn[city.persons["household_index"]])
    family, income = city.persons["household_index"][rows], np.maximum(households["income"], 0)
    cell = (city.persons.equals("role", "worker") * AGES + np.minimum(known_ages(city), _OLD))[rows]
    for _ in range(_FIT_ROUNDS * income[is_drawn].any()):
        stage = fitted.ravel()[cell]
        own = stage * ratio(income, tally(family, len(income), stage))[family]
        got, due = (
            gaussian_filter1d(tally(cell, 2 * AGES, one).reshape(2, AGES), _FIT_YEARS)
            for one in (own * stage.sum() / own.sum(), stage)
        )
        fitted *= (got + _FIT_PRIOR * _STAGES) / (due + _FIT_PRIOR * fitted)
        fitted = np.clip(fitted, _STAGES / 3, _STAGES * 3)
    fitted[:, _OLD:] = fitted[:, _OLD, None]
    return fitted / fitted[1].max()


def inherited_power(city: City, parents: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Log-normal, so that each generation has the mean and the spread of the one before."""
    power, spread = city.persons["earning_power"], city.state.lives.earning_spread
    if not (mean := np.average(power, weights=stages(city))) > 0:
        return np.zeros(len(keys))
    parent = np.log(_bounded(power[parents], mean)) + spread**2 / 2
    own = spread * np.sqrt(1 - _INHERITED**2) * ndtri(Draws(0, 0).uniform("earning power", keys))
    return mean * np.exp(_INHERITED * parent + own - spread**2 / 2)


def _bounded(power: np.ndarray, mean: float) -> np.ndarray:
    return np.clip(power / mean, *_BOUNDS)


def grow_incomes(city: City) -> None:
    city.households["income"] *= 1 + city.scenario.households.income_growth


def share_out_incomes(city: City) -> None:
    """Hand to its members whatever has changed a household's income: growth, or a user's phase."""
    persons, family = city.persons, city.persons["household_index"]
    now, before = city.households["income"], household_incomes(city)
    factor = ratio(now, before, 1)[family]
    factor[(factor <= 0) & (persons["age"] < ADULT)] = 1  # no child is bound to earn nothing
    persons["earning_power"] *= factor
    if (is_first := (before == 0) & (now != 0)).any():
        rows, powers = is_first[family], ratio(now, tally(family, len(now), stages(city)))
        persons["earning_power"][rows] = powers[family[rows]]
    if city.state.work.is_set:
        city.households["pay_change"] = _pay_changes(city, usual_incomes(city))
