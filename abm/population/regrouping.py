"""Brings households up to date with their members, once the year's events have happened."""

import numpy as np

from abm.city.city import City
from abm.city.people.households import ADULT
from abm.city.people.incomes import general_rise, set_incomes
from abm.city.tables.arrays import tally


def count_members(city: City) -> None:
    persons, households = city.persons, city.households
    family, size = persons["household_index"], len(households)
    households["size"] = tally(family, size)
    households["workers"] = tally(family, size, persons.equals("role", "worker"))
    households["children"] = tally(family, size, persons["age"] < ADULT)


def regrouping(city: City) -> None:
    """An empty household ends, and its dwelling falls vacant."""
    households, rise = city.households, general_rise(city)
    count_members(city)
    empty = np.flatnonzero(households["size"] == 0)
    city.record(households, empty, "dissolved", city.latest_zones(empty))
    city.remove("households", empty)
    set_incomes(city, rise)
