"""Separating, partnering and leaving home. A couple's rates are those of the woman's age."""

import numpy as np
from scipy.special import ndtri

from abm.city.city import City
from abm.city.people.family_ages import PARTNER_GAP
from abm.city.people.households import ADULT, ages
from abm.city.tables.arrays import NONE, follow, ratio, tally
from abm.population.matching import find_matches
from abm.population.members import (
    befalls,
    found_households,
    lives_at_home,
    living,
    move_with_children,
    sexes,
    single_adults,
    tell,
)

_MAN_LEAVES = 0.65  # assumed: the share of separations in which she keeps the home


def separation(city: City) -> None:
    persons, partner = city.persons, city.persons["partner_index"]
    rank = sexes(city).astype(np.int64) * len(partner) + np.arange(len(partner))
    women = np.flatnonzero((rank < follow(partner, rank)) & living(city))  # or one of two men
    (chances,) = city.rates["separation"].chances(city.year)
    women = befalls(city, "separates", women, chances[ages(city)[women]])
    men = partner[women]
    _tell_both(city, women, men, "separated")
    partner[women] = partner[men] = NONE
    he_leaves = city.draws.uniform("keeps the home", persons.keys[women]) < _MAN_LEAVES
    leavers = np.where(he_leaves, men, women)
    move_with_children(city, leavers, found_households(city, "separation", leavers))


def partnering(city: City) -> None:
    """One joins the other's household, if either has one of their own, or else they form one."""
    persons, family, singles = city.persons, city.persons["household_index"], single_adults(city)
    at_home, (women, men) = lives_at_home(city, singles), _couples(city, singles)
    both, size = np.array([women, men]), len(city.households)
    heads = tally(family, size, (persons["age"] >= ADULT) & ~at_home)
    can_host = ~at_home[both] & (heads[family[both]] == 1)
    claim = tally(family, size)[family[both]] + city.draws.uniform("hosts", persons.keys[both])
    homes = family[np.where(np.greater(*(claim * can_host)), women, men)]
    is_new = ~can_host.any(axis=0)
    homes[is_new] = found_households(city, "partnering", women[is_new])
    _tell_both(city, women, men, "partnered")
    tell(city, both[at_home[both]], "left_home")
    persons["partner_index"][both] = both[::-1]
    moves = family[both] != homes
    move_with_children(city, both[moves], np.array([homes, homes])[moves])


def leaving_home(city: City) -> None:
    """The rates include those who leave with a partner, who have gone already."""
    rows = np.flatnonzero(lives_at_home(city, single_adults(city)))
    sex, age = sexes(city)[rows], ages(city)[rows]
    (partnered,) = city.rates["partnering"].chances(city.year)
    gone = partnered[age - sex * round(PARTNER_GAP[0])]
    chances = ratio(city.rates["leaving_home"].chances(city.year)[sex, age] - gone, 1 - gone, 0)
    rows = befalls(city, "leaves home", rows, chances)
    tell(city, rows, "left_home")
    move_with_children(city, rows, found_households(city, "leaving home", rows))


def _couples(city: City, singles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    age, is_man = ages(city), sexes(city) == 1
    women, men = np.flatnonzero(singles & ~is_man), np.flatnonzero(singles & is_man)
    (chances,) = city.rates["partnering"].chances(city.year)
    women = befalls(city, "partners", women, chances[age[women]])
    gap = ndtri(city.draws.uniform("age gap", city.persons.keys[women]))
    partner = find_matches(city, "partner", women, PARTNER_GAP[0] + PARTNER_GAP[1] * gap, men)
    return women[partner >= 0], partner[partner >= 0]


def _tell_both(city: City, women: np.ndarray, men: np.ndarray, event: str) -> None:
    tell(city, np.append(women, men), event, np.append(men, women))
