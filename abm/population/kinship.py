"""Imputes sex, partners and parents from the ages of those who live together."""

import numpy as np

from abm.choice.keyed import Draws
from abm.choice.parallel import kernel
from abm.city.city import City
from abm.city.people.households import ADULT, KIN
from abm.city.people.rates import SEXES
from abm.city.tables.arrays import NONE, follow, tally
from abm.population.members import GENERATION

# Assumed shares of men: among single adults by age, lone parents, and couples' older partners.
_MEN, _LONE_FATHERS, _OLDER_MEN = {17: 0.512, 30: 0.56, 50: 0.52, 70: 0.35, 90: 0.2}, 0.2, 0.75
_SETTLED = 30  # from this age, two who could be siblings are rather a couple
_USUAL_GAP, _LONGEST_GAP = 30, (48, 58)  # between parent and child; the longest for each sex


def impute_kin(city: City) -> None:
    """The same for every seed. A kind of link that the input gives is left as it is."""
    persons, family = city.persons, city.persons["household_index"]
    order = np.lexsort((-persons["age"], family))
    ends, position = np.cumsum(tally(family, len(city.households))), np.argsort(order)
    stated = np.array([persons[f"{name}_index"] for name in KIN])
    age, chance = persons["age"][order], Draws(0, 0).uniform("sex", persons.keys[order])
    men, links = np.interp(age, list(_MEN), list(_MEN.values())), follow(stated[:, order], position)
    is_stated = [bool((link >= 0).any()) for link in stated]
    sex = _families(ends, age, _known_sexes(city, stated)[order], chance, men, links, is_stated[2])
    persons["sex"] = SEXES[sex[position]]
    for name, link, is_kept in zip(KIN, links, is_stated, strict=True):
        if not is_kept:
            persons[f"{name}_index"] = follow(link[position], order)


def _known_sexes(city: City, links: np.ndarray) -> np.ndarray:
    """Those given, and those of the given mothers, fathers and partners."""
    persons, known = city.persons, np.full(len(city.persons), NONE)
    for code, parents in enumerate(links[:2]):
        known[parents[parents >= 0]] = code
    for code, name in enumerate(SEXES if "sex" in persons else []):
        known[persons.equals("sex", name)] = code
    is_open = (known < 0) & (links[2] >= 0)
    is_drawn = is_open & follow(links[2], is_open, False) & (links[2] > np.arange(len(known)))
    is_older = persons["age"] >= follow(links[2], persons["age"], 0)
    chance = Draws(0, 0).uniform("sex", persons.keys)
    known[is_drawn] = ((chance < _OLDER_MEN) == is_older)[is_drawn]
    return np.where(is_open & ~is_drawn, 1 - follow(links[2], known), known)


@kernel
def _families(
    ends: np.ndarray,
    age: np.ndarray,
    sex: np.ndarray,
    chance: np.ndarray,
    men: np.ndarray,
    links: np.ndarray,
    has_partners: bool,
) -> np.ndarray:
    """Persons are by household, oldest first. Gives sexes, and completes `links`, by `KIN`."""
    start = 0
    for end in ends:
        part = slice(start, end)
        _fill_sexes(age[part], sex[part], chance[part], men[part])
        for person in range(start + 1, end):
            if start <= links[2, person] < person:
                continue
            parent = max(links[0, person], links[1, person])
            is_child = start <= parent < end
            partner = NONE if has_partners or is_child else _partner(person, start, age, sex, links)
            parent = parent if parent >= 0 else _parent(person, start, age, sex)
            if partner >= 0 and (parent < start or parent >= end or age[person] >= _SETTLED):
                links[2, person], links[2, partner] = partner, person
            elif parent >= 0:
                links[sex[parent], person] = parent
                other = links[2, parent]
                is_parent = sex[other] != sex[parent] and age[other] - age[person] >= GENERATION
                if other >= 0 and is_parent:
                    links[sex[other], person] = other
        start = end
    return sex


@kernel
def _fill_sexes(age: np.ndarray, sex: np.ndarray, chance: np.ndarray, men: np.ndarray) -> None:
    """Of one household. Its two oldest are a couple, if both are adults of one generation."""
    if len(age) > 1 and age[1] >= ADULT and age[0] - age[1] < GENERATION:
        if sex[0] < 0:
            sex[0] = 1 - sex[1] if sex[1] >= 0 else chance[0] < _OLDER_MEN
        if sex[1] < 0:
            sex[1] = 1 - sex[0]
    elif len(age) > 1 and sex[0] < 0 and age[-1] < ADULT <= age[0]:
        sex[0] = chance[0] < _LONE_FATHERS
    for person in range(len(age)):
        if sex[person] < 0:
            sex[person] = chance[person] < men[person]


@kernel
def _partner(person: int, start: int, age: np.ndarray, sex: np.ndarray, links: np.ndarray) -> int:
    """The nearest in age of the older single adults of the other sex."""
    for other in range(person - 1, start - 1, -1):
        is_peer = age[person] >= ADULT and age[other] - age[person] < GENERATION
        if is_peer and sex[other] != sex[person] and links[2, other] < 0:
            return other
    return NONE


@kernel
def _parent(person: int, start: int, age: np.ndarray, sex: np.ndarray) -> int:
    """The one whose age is the likeliest."""
    found, best = NONE, np.inf
    for other in range(start, person):
        gap = age[other] - age[person]
        if GENERATION <= gap <= _LONGEST_GAP[sex[other]] and abs(gap - _USUAL_GAP) < best:
            found, best = other, abs(gap - _USUAL_GAP)
    return found
