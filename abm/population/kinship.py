"""Imputes sex, partners and parents from the ages of those who live together."""

import numpy as np

from abm.choice.keyed import Draws
from abm.choice.parallel import kernel
from abm.city.city import City
from abm.city.people.households import ADULT
from abm.city.people.rates import SEXES
from abm.city.tables.arrays import NONE, tally
from abm.population.members import GENERATION

# Assumed shares of men: among single adults by age, lone parents, and couples' older partners.
_MEN, _LONE_FATHERS, _OLDER_MEN = {17: 0.512, 30: 0.56, 50: 0.52, 70: 0.35, 90: 0.2}, 0.2, 0.75
_SETTLED = 30  # from this age, two who could be siblings are rather a couple
_USUAL_GAP, _LONGEST_GAP = 30, (48, 58)  # between parent and child; the longest for each sex


def impute_kin(city: City) -> None:
    """The same for every seed."""
    persons, family = city.persons, city.persons["household_index"]
    order = np.lexsort((-persons["age"], family))
    ends = np.cumsum(tally(family, len(city.households)))
    given = np.full(len(persons), NONE)
    for code, name in enumerate(SEXES if "sex" in persons else []):
        given[persons.equals("sex", name)] = code
    age, chance = persons["age"][order], Draws(0, 0).uniform("sex", persons.keys[order])
    men = np.interp(age, list(_MEN), list(_MEN.values()))
    sex, links = _families(ends, age, given[order], chance, men)
    position = np.argsort(order)
    persons["sex"] = SEXES[sex[position]]
    for name, link in zip(("mother", "father", "partner"), links, strict=True):
        persons[f"{name}_index"] = np.append(order, NONE)[link[position]]


@kernel
def _families(
    ends: np.ndarray, age: np.ndarray, sex: np.ndarray, chance: np.ndarray, men: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Persons are by household, oldest first. Gives sexes, and [mother, father, partner]."""
    links, start = np.full((3, len(age)), NONE), 0
    for end in ends:
        part = slice(start, end)
        _fill_sexes(age[part], sex[part], chance[part], men[part])
        for person in range(start + 1, end):
            partner = _partner(person, start, age, sex, links)
            parent = _parent(person, start, age, sex)
            if partner >= 0 and (parent < 0 or age[person] >= _SETTLED):
                links[2, person], links[2, partner] = partner, person
            elif parent >= 0:
                links[sex[parent], person] = parent
                other = links[2, parent]
                if other >= 0 and age[other] - age[person] >= GENERATION:
                    links[sex[other], person] = other
        start = end
    return sex, links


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
