"""School, work and retirement. At each age, the base year's shares of students and workers last.

Roles change here. The phases `school` and `workplace` then find places and jobs.
"""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit

from abm.city.city import City
from abm.city.people.households import ages
from abm.city.people.rates import AGES
from abm.city.tables.arrays import NONE, ratio, tally
from abm.population.members import living, sexes, tell

_OF_SCHOOL = {"school_level": "", "studies_outside": False}
_OF_WORK = {"works_outside": False, "work_hours": np.nan, "work_start": np.nan}
_OF_WORK |= {"drops_off": False, "picks_up": False}
NO_OCCUPATION: dict[str, Any] = {"role": "other", **_OF_SCHOOL, **_OF_WORK}

# Assumed shares by age, which count only where the base year has few people.
_STUDYING = {5: 0, 6: 1, 17: 1, 19: 0.5, 23: 0.2, 30: 0}
_WORKING = {15: 0.2, 20: 0.7, 25: 0.8, 55: 0.75, 62: 0.5, 68: 0.1, 80: 0}
_PRIOR_PERSONS = 2
_ALL_STUDY, _WORKING_AGE, _RETIRING_AGE = 10, 15, 55
_BREAKS = 0.1  # assumed: the yearly share of working age who decide afresh whether to work
_EXAMPLES = 1000


def fit_shares(city: City) -> None:
    """Smoothed. Study rises until ten and then falls, and work falls from the age of retiring."""
    persons, state, age, counts = city.persons, city.state.lives, ages(city), living(city)
    studies, works = (persons.equals("role", role) for role in ("student", "worker"))
    shares, weights = _shares(age, studies, counts, _STUDYING, 0.1)
    shares[0], weights[0] = 0, weights.sum()  # as nobody is born a student
    state.student_shares = np.append(
        isotonic_regression(shares[:_ALL_STUDY], weights=weights[:_ALL_STUDY]).x,
        _falling(shares[_ALL_STUDY:], weights[_ALL_STUDY:]),
    )
    state.worker_shares = np.zeros((2, AGES))
    for sex, of_sex in enumerate(state.worker_shares):
        others = counts & ~studies & (sexes(city) == sex) & (age >= _WORKING_AGE)
        shares, weights = _shares(age, works, others, _WORKING, 1.5)
        of_sex[_WORKING_AGE:] = shares[_WORKING_AGE:]
        of_sex[_RETIRING_AGE:] = _falling(shares[_RETIRING_AGE:], weights[_RETIRING_AGE:])


def _shares(
    age: np.ndarray, part: np.ndarray, whole: np.ndarray, usual: dict[int, float], years: float
) -> tuple[np.ndarray, np.ndarray]:
    top, bottom = (
        gaussian_filter1d(tally(age[rows], AGES).astype(float), years)
        for rows in (part & whole, whole)
    )
    top += _PRIOR_PERSONS * np.interp(np.arange(AGES), list(usual), list(usual.values()))
    return top / (bottom + _PRIOR_PERSONS), bottom + _PRIOR_PERSONS


def _falling(shares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return isotonic_regression(shares, weights=weights, increasing=False).x


def _least_flows(shares: np.ndarray) -> np.ndarray:
    """By [is in the state, …, age], the chances of being in it that keep to the shares."""
    before = np.insert(shares[..., :-1], 0, 0, axis=-1)
    return np.clip([ratio(shares - before, 1 - before, 0), ratio(shares, before, 1)], 0, 1)


def _working_chances(city: City) -> np.ndarray:
    """By [was neither, at work or a student; sex, age]."""
    shares, afresh = city.state.lives.worker_shares, _BREAKS * (np.arange(AGES) < _RETIRING_AGE)
    if odds := city.parts.labour.working_odds(city):
        shares = expit(logit(shares) + odds)
    return np.array([*((1 - afresh) * _least_flows(shares) + afresh * shares), shares])


def share_who_work_on(city: City) -> float:
    works, age = city.persons.equals("role", "worker"), np.minimum(ages(city) + 1, AGES - 1)
    return float(ratio(_working_chances(city)[1, sexes(city), age][works].sum(), works.sum(), 1))


def careers(city: City) -> None:
    persons, state, age, sex = city.persons, city.state.lives, ages(city), sexes(city)
    studied, worked = (persons.equals("role", role) for role in ("student", "worker"))
    chances, can_change = (
        _least_flows(state.student_shares)[studied.view(np.int8), age],
        living(city),
    )
    studies = (city.draws.uniform("studies", persons.keys) < chances) & ~worked
    chances = _working_chances(city)[worked + 2 * studied.view(np.int8), sex, age]
    works = (city.draws.uniform("works", persons.keys) < chances) & ~studies
    _change_schools(city, studied, np.where(can_change, studies, studied), can_change)
    _change_work(city, worked, np.where(can_change, works, worked))


def _change_schools(city: City, before: np.ndarray, now: np.ndarray, ageing: np.ndarray) -> None:
    """Whoever starts a level chooses a school again."""
    persons, limits = city.persons, city.scenario.school.ages
    leavers, students = np.flatnonzero(before & ~now), np.flatnonzero(now & ageing)
    tell(city, leavers, "left_school")
    _set(city, leavers, NO_OCCUPATION | {"school_zone_index": NONE})
    level, last = (np.digitize(persons["age"][students] - back, limits) for back in (0, 1))
    starts = ~before[students] | (level != last)
    for one in np.unique(level[starts]):
        starters, peers = (students[(level == one) & part] for part in (starts, ~starts))
        _set(city, starters, _OF_SCHOOL | {"role": "student", "school_zone_index": NONE})
        _take_after(city, starters, peers, ["studies_outside"])
    tell(city, students[~before[students]], "started_school")


def _change_work(city: City, before: np.ndarray, now: np.ndarray) -> None:
    leavers, starters = np.flatnonzero(before & ~now), np.flatnonzero(now & ~before)
    is_old = city.persons["age"][leavers] >= _RETIRING_AGE
    tell(city, leavers[is_old], "retired")
    tell(city, leavers[~is_old], "left_work")
    tell(city, starters, "entered_work")
    _set(city, leavers, NO_OCCUPATION | {"firm_index": NONE})
    _set(city, starters, {"role": "worker"})
    _take_after(city, starters, np.flatnonzero(before & now), list(_OF_WORK))


def _set(city: City, rows: np.ndarray, values: dict[str, Any]) -> None:
    for name in values.keys() & city.persons.columns:
        city.persons[name][rows] = values[name]


def _take_after(city: City, rows: np.ndarray, peers: np.ndarray, columns: list[str]) -> None:
    """Each copies these columns from a random peer, so that the region keeps its mix of them."""
    persons = city.persons
    if len(peers := peers[city.draws.pick("is an example", persons.keys[peers], _EXAMPLES)]):
        peer = peers[
            (city.draws.uniform("takes after", persons.keys[rows]) * len(peers)).astype(int)
        ]
        _set(city, rows, {name: persons[name][peer] for name in columns if name in persons})
