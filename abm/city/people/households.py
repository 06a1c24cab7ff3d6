"""What follows from a household's columns: its income level, cars at hand and commutes."""

import numpy as np

from abm.choice.parallel import kernel
from abm.choice.texts import equal
from abm.city.city import City
from abm.city.people.rates import AGES
from abm.city.tables.arrays import band_of, ratio, tally

ADULT = 18
PERSONS_A_BEDROOM = 2  # more are crowded (Blake et al. 2007)
KIN = ("mother", "father", "partner")


def income_rise(city: City) -> float:
    """The factor by which all incomes have grown since the base year."""
    households = city.households
    return float(ratio(households["income"].sum(), households["base_year_income"].sum(), 1))


def rising_income_limits(city: City) -> np.ndarray:
    """Where a general rise in incomes goes into the level of prices, the limits rise with it."""
    limits = city.state.base_year.income_breaks
    margin = 1e-9 * np.abs(limits)  # rounding must not lift a banded income
    return limits * income_rise(city) + margin


def income_levels(city: City) -> np.ndarray:
    """Each household's income level, from 1 to 5."""
    limits = city.parts.level.income_limits(city)
    return band_of(city.households["income"], limits).astype(np.int64) + 1


def ages(city: City) -> np.ndarray:
    """Each person's completed years, as a position in tables by age. All must be known."""
    return np.minimum(city.persons["age"], AGES - 1).astype(np.int8)


def members_by_age(city: City, bands: np.ndarray) -> np.ndarray:
    """[household, band], from each band's first age. Those younger than all are not counted."""
    size = len(city.households)
    if not len(bands):
        return np.zeros((size, 0), np.int64)
    band = np.searchsorted(bands, np.arange(AGES), "right")[ages(city)]
    cell = city.persons["household_index"] * (len(bands) + 1) + band
    return tally(cell, size * (len(bands) + 1)).reshape(size, -1)[:, 1:]


def oldest_ages(city: City) -> np.ndarray:
    """By household. NaN if no member's is known."""
    oldest = np.full(len(city.households), np.nan)
    _keep_highest(
        city.persons["household_index"], city.persons["age"].astype(float, copy=False), oldest
    )
    return oldest


def age_bands(city: City) -> np.ndarray:
    """By a household's oldest member: 0 under 35, 1 until 55 or if unknown, and then 2."""
    return moving_bands(oldest_ages(city))


def moving_bands(oldest: np.ndarray) -> np.ndarray:
    return 1 - (oldest < 35) + (oldest >= 55)


def in_top_level(city: City) -> np.ndarray:
    """Which households are in the top income level."""
    return income_levels(city) == 5


def in_top_income_level(city: City) -> np.ndarray:
    """Which persons live in a household of the top income level."""
    return in_top_level(city)[city.persons["household_index"]]


def car_availability(city: City, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Who has a car for the day. A household's go to its workers, then its other adults.

    `rows` are all the persons of some households.
    """
    persons, cars = city.persons, city.households["cars"].astype(np.int64)
    role, age, household = (persons[name][rows] for name in ("role", "age", "household_index"))
    works, adult = equal(role, "worker"), (age >= ADULT) | (np.isnan(age) & equal(role, "other"))
    return _hand_out(cars, household, works) | _hand_out(cars, household, adult & ~works)


def commute_times(city: City, persons: np.ndarray) -> np.ndarray:
    """From home to work, for persons who have both."""
    return minutes_between(city, persons, city.person_zones()[persons], city.work_zones()[persons])


def minutes_between(
    city: City, persons: np.ndarray, homes: np.ndarray, works: np.ndarray
) -> np.ndarray:
    """Their commutes between these zones: by car, or else by the fastest mode."""
    if not len(persons):
        return np.empty(0)
    home, work = city.skims.zones.index[homes], city.skims.zones.index[works]
    on_foot, by_car = (city.skims.commute_minutes(car)[home, work] for car in (False, True))
    return np.where(car_availability(city)[persons], by_car, on_foot).astype(float)


@kernel
def _keep_highest(household: np.ndarray, values: np.ndarray, highest: np.ndarray) -> None:
    for person, family in enumerate(household):
        highest[family] = np.fmax(highest[family], values[person])


@kernel
def _hand_out(left: np.ndarray, household: np.ndarray, wants: np.ndarray) -> np.ndarray:
    gets = np.empty(len(wants), np.bool_)
    for person, family in enumerate(household):
        gets[person] = wants[person] & (left[family] > 0)
        left[family] -= gets[person]
    return gets
