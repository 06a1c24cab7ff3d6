"""Kinds of traveller, and who is of which."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.people.households import ADULT, car_availability, in_top_income_level
from abm.city.tables.arrays import NONE
from abm.scenario.modes import TRAVELLERS, Traveller
from abm.scenario.travel import DayPaths

DRIVER, CAR_SHARER, CARLESS, CHILD = range(len(TRAVELLERS))
KINDS_OF_DAY, SEGMENTS = 3 * len(TRAVELLERS) * 2, len(TRAVELLERS) * 4


class Segment(NamedTuple):
    """People who value every trip alike."""

    traveller: int
    high_income: bool = False
    commutes: bool = True  # whether `day_paths.commuters` apply; with none, to everybody

    @property
    def code(self) -> int:
        """Below `SEGMENTS`. The fields may be arrays."""
        return 4 * self.traveller + 2 * self.high_income + self.commutes

    def layers(self, settings: DayPaths) -> np.ndarray:
        """By mode: 0 if it needs no vehicle of one's own, or else the number of the vehicle that
        goes along for a whole tour; −1 if there is none."""
        modes = settings.modes_in_use
        allowed = [mode for mode in modes if TRAVELLERS[self.traveller] in mode.users]
        vehicles = filter(settings.keeps_vehicle, allowed)
        layers = dict.fromkeys(allowed, 0) | {mode: k for k, mode in enumerate(vehicles, 1)}
        return np.array([layers.get(mode, NONE) for mode in modes])

    def tastes(self, settings: DayPaths) -> Traveller:
        return getattr(settings.travellers, TRAVELLERS[self.traveller])


def segments(city: City) -> tuple[np.ndarray, np.ndarray]:
    """Each person's kind of traveller, and whether they have the top income's cost coefficient.

    Each segment costs a solve. So with passengers only drivers are split by income, and without
    them all who have no car at hand are one kind.
    """
    has_car, is_rich = car_availability(city), in_top_income_level(city)
    if not city.scenario.day_paths.passengers:
        return np.where(has_car, DRIVER, CARLESS), is_rich
    return traveller_kinds(city), is_rich & has_car


def kinds_of_day(city: City) -> np.ndarray:
    """Each person's role and segment, as one number below `KINDS_OF_DAY`."""
    traveller, high_income = segments(city)
    role = city.persons.equals("role", "worker") + 2 * city.persons.equals("role", "student")
    return (role * len(TRAVELLERS) + traveller) * 2 + high_income


def traveller_kinds(city: City) -> np.ndarray:
    owns_cars = city.households["cars"][city.persons["household_index"]] > 0
    cases = [car_availability(city), city.persons["age"] < ADULT, owns_cars]
    return np.select(cases, [DRIVER, CHILD, CAR_SHARER], CARLESS)


def goes_by_car(city: City) -> np.ndarray:
    """Who has a car at hand, or is a child whose household has one."""
    owns_cars = city.households["cars"][city.persons["household_index"]] > 0
    return car_availability(city) | (owns_cars & (city.persons["age"] < ADULT))


def money_utility(settings: DayPaths, high_income: np.ndarray | bool) -> np.ndarray:
    return settings.cost + np.asarray(high_income) * settings.cost_high_income


def trip_weight(trips: pd.DataFrame) -> float:
    """How many trips each row stands for. It is the same for all."""
    return float(trips["weight"].iloc[0]) if "weight" in trips and len(trips) else 1.0


def has_drawn_day(persons: pd.DataFrame) -> pd.Series:
    return persons["day_status"].isin(["travels", "stays_home"])
