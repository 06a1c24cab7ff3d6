"""What follows from a household's columns: its income level, cars at hand and commutes."""

import numpy as np

from abm.choice.parallel import kernel
from abm.city.city import City


def income_levels(city: City) -> np.ndarray:
    """Each household's income level, from 1 to 5."""
    above = (city.households["income"] > limit for limit in city.state.base_year.income_breaks)
    return sum(above, np.ones(len(city.households), np.int8)).astype(np.int64)


def in_top_income_level(city: City) -> np.ndarray:
    """Which persons live in a household of the top income level."""
    return income_levels(city)[city.persons["household_index"]] == 5


def car_availability(city: City) -> np.ndarray:
    """Who has a car for the day. A household's go to its workers, then its other adults."""
    persons, cars = city.persons, city.households["cars"].astype(np.int64)
    works, age = persons.equals("role", "worker"), persons["age"]
    adult = (age >= 18) | (np.isnan(age) & persons.equals("role", "other"))
    household = persons["household_index"]
    return _hand_out(cars, household, works) | _hand_out(cars, household, adult & ~works)


def commute_times(city: City, persons: np.ndarray) -> np.ndarray:
    """From home to work, for persons who have both: by car, or else by the fastest mode."""
    if not len(persons):
        return np.empty(0)
    travel = city.skims.zones.index
    home, work = travel[city.person_zones()[persons]], travel[city.work_zones()[persons]]
    on_foot, by_car = (city.skims.commute_minutes(car)[home, work] for car in (False, True))
    return np.where(car_availability(city)[persons], by_car, on_foot).astype(float)


@kernel
def _hand_out(left: np.ndarray, household: np.ndarray, wants: np.ndarray) -> np.ndarray:
    gets = np.empty(len(wants), np.bool_)
    for person, family in enumerate(household):
        gets[person] = wants[person] & (left[family] > 0)
        left[family] -= gets[person]
    return gets
