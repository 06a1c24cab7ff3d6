"""Brings households up to date with their members, once the year's events have happened."""

import numpy as np

from abm.city.city import City
from abm.city.people.households import ADULT, income_rise
from abm.city.tables.arrays import tally
from abm.population.incomes import household_incomes


def count_members(city: City) -> None:
    persons, households = city.persons, city.households
    family, size = persons["household_index"], len(households)
    households["size"] = tally(family, size)
    households["workers"] = tally(family, size, persons.equals("role", "worker"))
    households["children"] = tally(family, size, persons["age"] < ADULT)


def regrouping(city: City) -> None:
    """An empty household ends, and its dwelling falls vacant."""
    households, rise = city.households, income_rise(city)
    count_members(city)
    empty = np.flatnonzero(households["size"] == 0)
    city.record(households, empty, "dissolved", city.latest_zones(empty))
    city.remove("households", empty)
    households["income"] = household_incomes(city)
    households["base_year_income"] = households["income"] / (rise or 1)
