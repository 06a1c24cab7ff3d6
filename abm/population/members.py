"""Persons as members of households: whom events can befall, and moving them between households."""

from typing import Any

import numpy as np

from abm.choice.keyed import derive, text_key
from abm.city.city import City
from abm.city.economy.stock import lives_apart
from abm.city.people.households import ADULT, oldest_ages
from abm.city.tables.arrays import NONE, follow, tally
from abm.population.ownership import fresh_tastes

GENERATION = 16  # years; the least between a parent and a child


def living(city: City) -> np.ndarray:
    """Which persons have a life course. The others stand for whoever fills an institution."""
    if city.dwellings["on_market"].all():
        return np.ones(len(city.persons), bool)
    return ~lives_apart(city)[city.persons["household_index"]]


def sexes(city: City) -> np.ndarray:
    """0 for a woman and 1 for a man, as in tables by sex."""
    return city.persons.equals("sex", "male").view(np.int8)


def single_adults(city: City) -> np.ndarray:
    return (city.persons["age"] >= ADULT) & (city.persons["partner_index"] < 0) & living(city)


def lives_at_home(city: City, singles: np.ndarray) -> np.ndarray:
    """Which of them live with somebody a generation older, be that a parent or not."""
    oldest = oldest_ages(city)[city.persons["household_index"]]
    return singles & (oldest - city.persons["age"] >= GENERATION)


def befalls(city: City, event: str, rows: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Those of the persons to whom it happens. Each draws alone, whoever else is there."""
    return rows[city.draws.uniform(event, city.persons.keys[rows]) < chances]


def new_keys(city: City, event: str, rows: np.ndarray) -> np.ndarray:
    """For what each of these persons brings about this year: a child, or a household."""
    return derive(text_key(event, city.year), city.persons.keys[rows])


def tell(city: City, rows: np.ndarray, event: str, others: np.ndarray | None = None) -> None:
    """Record an event at these persons' homes, perhaps with another person each."""
    persons = city.persons
    homes = city.latest_zones(persons["household_index"][rows])
    city.record(
        persons, rows, event, homes, other_id=None if others is None else persons.ids[others]
    )


def found_households(city: City, event: str, founders: np.ndarray) -> np.ndarray:
    """An empty one for each, tied to where they live, and otherwise like the one they leave."""
    origins, keys = city.persons["household_index"][founders], new_keys(city, event, founders)
    homes = city.latest_zones(origins)
    own: dict[str, Any] = {"key": keys, "last_zone_index": homes, **fresh_tastes(city, keys)}
    rows = city.add("households", origins, founded=True, **own)
    city.record(city.households, rows, "formed", homes)
    return rows


def move_with_children(city: City, movers: np.ndarray, to: np.ndarray) -> None:
    """A child follows its mother, or else its father, or else the household's last adult."""
    if not len(movers):
        return
    persons, family = city.persons, city.persons["household_index"]
    goes_to, exits = np.full(len(persons), NONE), np.full(len(city.households), NONE)
    goes_to[movers] = exits[family[movers]] = to
    members = np.flatnonzero((exits >= 0)[family])
    is_child = persons["age"][members] < ADULT
    children, adults = members[is_child], members[~is_child]
    mother, father = (
        np.where(follow(parent, family) == family[children], parent, NONE)
        for parent in (persons["mother_index"][children], persons["father_index"][children])
    )
    for _ in range(2):  # a child may be a mother
        goes_to[children] = follow(np.where(mother >= 0, mother, father), goes_to)
    staying = tally(family[adults[goes_to[adults] < 0]], len(exits))
    alone = children[(goes_to[children] < 0) & (staying[family[children]] == 0)]
    goes_to[alone] = exits[family[alone]]
    rows = members[goes_to[members] >= 0]
    move(city, rows, goes_to[rows])


def move(city: City, rows: np.ndarray, to: np.ndarray) -> None:
    """Students choose a school again."""
    family, changed = city.persons["household_index"], city.households["members_changed"]
    city.persons["left_zone_index"][rows] = city.latest_zones(family[rows])
    changed[family[rows]] = changed[to] = True
    family[rows], city.persons["school_zone_index"][rows] = to, NONE
