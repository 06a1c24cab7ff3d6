"""Finds partners and housemates by age and distance, without comparing all pairs.

Candidates stand in a line by age. A seeker meets the few who are nearest to the age sought, and
chooses among them by a logit. One who is chosen twice takes the better match, and the other seeker
looks again, at twice as many.
"""

from typing import NamedTuple

import numpy as np

from abm.choice.keyed import combine, unit
from abm.choice.parallel import kernel
from abm.city.city import City
from abm.city.people.households import ADULT
from abm.city.tables.arrays import NONE, follow

MET, ROUNDS = 64, 6
DISTANCE = -2.0  # assumed, on ln(1 + km)
AGE_SPREAD, MOST_AGE_GAP = 2.0, 12.0  # years from the age sought
_FAR = 1000.0  # km, where there is no path


class Side(NamedTuple):
    age: np.ndarray  # a candidate's own, or the one sought
    zone: np.ndarray  # in the matrix of distances
    noise: np.ndarray
    kin: np.ndarray  # [person, 4]: their own row, their parents', and their household past all rows


def find_matches(
    city: City, what: str, seekers: np.ndarray, older_by: np.ndarray | float, candidates: np.ndarray
) -> np.ndarray:
    """A candidate for each seeker, or −1. No two are kin, or live together already."""
    persons = city.persons
    own, theirs = (
        persons["age"][rows] + city.draws.uniform("birthday", persons.keys[rows])
        for rows in (seekers, candidates)
    )
    sought, order = ADULT + np.abs(own + older_by - ADULT), np.argsort(theirs)
    sides = _side(city, what, seekers, sought), _side(city, what, candidates[order], theirs[order])
    return follow(match(*sides, city.input_skims.get("distance")), candidates[order])


def _side(city: City, what: str, rows: np.ndarray, age: np.ndarray) -> Side:
    """First homes do not depend on any policy, so neither does who meets near them."""
    persons, family = city.persons, city.persons["household_index"][rows]
    is_first = city.scenario.demography.partners_near == "first_home"
    zone = persons["first_zone_index"][rows] if is_first else city.latest_zones(family)
    parents = persons["mother_index"][rows], persons["father_index"][rows]
    kin = np.column_stack([rows, *parents, len(persons) + family])
    noise = city.draws.noise(f"meets a {what}", persons.keys[rows])
    return Side(age, city.skims.zones.index[zone], noise, kin)


def match(seekers: Side, candidates: Side, km: np.ndarray) -> np.ndarray:
    """For each seeker, a position among the candidates, who are in order of age; or −1."""
    found, is_free = np.full(len(seekers.age), NONE), np.ones(len(candidates.age), np.bool_)
    for round_ in range(ROUNDS):
        left = np.flatnonzero(found < 0)
        chosen, appeal = _choose(seekers, left, candidates, is_free, km, MET << round_)
        order = np.lexsort((-appeal, chosen))
        won = order[np.diff(chosen[order], prepend=NONE) > 0]
        found[left[won]], is_free[chosen[won]] = chosen[won], False
    return found


@kernel
def _choose(
    seekers: Side, left: np.ndarray, line: Side, is_free: np.ndarray, km: np.ndarray, met: int
) -> tuple[np.ndarray, np.ndarray]:
    chosen, best = np.full(len(left), NONE), np.full(len(left), -np.inf)
    for turn, one in enumerate(left):
        middle = np.searchsorted(line.age, seekers.age[one])
        for other in range(max(middle - met // 2, 0), min(middle + met // 2, len(line.age))):
            gap = line.age[other] - seekers.age[one]
            if not is_free[other] or abs(gap) > MOST_AGE_GAP:
                continue
            apart = min(km[seekers.zone[one], line.zone[other]], _FAR)
            taste = -np.log(-np.log(unit(combine(seekers.noise[one], line.noise[other]))))
            appeal = DISTANCE * np.log1p(apart) - (gap / AGE_SPREAD) ** 2 / 2 + taste
            if appeal > best[turn] and not _share_any(seekers.kin[one], line.kin[other]):
                chosen[turn], best[turn] = other, appeal
    return chosen, best


@kernel
def _share_any(first: np.ndarray, second: np.ndarray) -> bool:
    shared = 0
    for one in first:
        for other in second:
            shared += one >= 0 and one == other
    return shared > 0
