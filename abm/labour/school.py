"""School places, by the same solver as workplaces (Vitins and Erath 2023)."""

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import NONE, tally
from abm.city.tables.columns import SCHOOL_LEVELS
from abm.labour.places import price_zones, zone_utility
from abm.scenario.terms import compile_terms


def school_pools(city: City) -> dict[str, np.ndarray]:
    """The zones' columns of places, each with the persons who compete for them.

    A level with no column of its own shares `school_places`. Where that is missing too, its
    students go to school in their home zone.
    """
    persons, ages = city.persons, city.scenario.school.ages
    by_age = np.digitize(np.nan_to_num(persons["age"]), ages)
    by_age[~persons.equals("school_level", "")] = NONE
    studies = persons.equals("role", "student") & ~persons["studies_outside"]
    pools: dict[str, np.ndarray] = {}
    for position, name in enumerate(SCHOOL_LEVELS):
        column = (
            f"school_places_{name}" if f"school_places_{name}" in city.zones else "school_places"
        )
        at_level = (by_age == position) | persons.equals("school_level", name)
        pools[column] = pools.get(column, False) | (studies & at_level)
    return pools


def school_utility(city: City, column: str, students: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    terms = compile_terms(city.scenario, "school.utility")
    return zone_utility(city, terms, students, {"places": lambda: city.zones[column]})


def school(city: City) -> None:
    """Students with no place, and those whose home moved, choose."""
    persons, zones, home = city.persons, city.zones, city.person_zones()
    attended, before = persons["school_zone_index"], persons["school_zone_index"].copy()
    seeks = (home >= 0) & ((attended < 0) | city.households["moved"][persons["household_index"]])
    for column, members in school_pools(city).items():
        seekers = np.flatnonzero(members & seeks)
        if column not in zones:
            attended[seekers] = home[seekers]
            continue
        attended[seekers] = NONE
        vacancies = np.maximum(zones[column] - tally(attended[members], len(zones)), 0)
        name = column.replace("_places", "")
        prices = zones.columns.get(f"{name}_shadow_price", np.zeros(len(zones)))
        choices = school_utility(city, column, seekers)
        priced = price_zones(city, name, seekers, choices, vacancies, prices, city.scenario.school)
        attended[seekers] = priced.place(city)
        zones[f"{name}_shadow_price"] = priced.solution.prices[:-1]
        if without := (attended[seekers] < 0).sum():
            city.warn(f"{without:,} students found no place under {column}")
    if city.year > city.scenario.start_year:
        changed = np.flatnonzero((attended != before) & (attended >= 0))
        city.record(persons, changed, "enrolled", before[changed], attended[changed])
