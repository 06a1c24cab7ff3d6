"""Single adults move in with relatives or housemates, or out again, to keep the headship rates.

Regions differ most in how many adults share a home, and a nation's rates would undo that within ten
years. So at each age, households per adult stay as in the base year, as in the headship method of
projecting households. An adult counts for an equal part of their household.
"""

import numpy as np

from abm.city.city import City
from abm.city.people.households import ADULT, ages
from abm.city.people.rates import AGES
from abm.city.tables.arrays import NONE, follow, ratio, tally
from abm.population.matching import find_matches
from abm.population.members import (
    found_households,
    lives_at_home,
    living,
    move_with_children,
    single_adults,
    tell,
)

_BANDS = (ADULT, 22, 26, 30, 35, 45, 55, 65, 75)
_BAND_OF_AGE = np.searchsorted(_BANDS, np.arange(AGES), "right") - 1
_UNSETTLED = 3.0  # assumed: the further log odds of moving in, in a year of another change


def _headship(city: City) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each person's band, or −1; each household's adults; and [households, adults] by band."""
    family, band = city.persons["household_index"], _BAND_OF_AGE[ages(city)]
    band[~living(city)] = NONE
    adults = tally(family, len(city.households), band >= 0)
    parts = ratio(1, adults, 0)[family]
    return band, adults, np.array([tally(band, len(_BANDS), one) for one in (parts, None)])


def fit_headship(city: City) -> None:
    """NaN at ages that the base year does not have."""
    city.state.lives.headship = ratio(*_headship(city)[2])


def sharing(city: City) -> None:
    if not city.scenario.demography.hold_headship:
        return
    band, adults, (households, people) = _headship(city)
    excess = np.round(np.nan_to_num(households - city.state.lives.headship * people)).astype(int)
    family, singles = city.persons["household_index"], single_adults(city)
    at_home, rows = lives_at_home(city, singles), np.flatnonzero(singles)
    is_alone, odds = adults[family[rows]] == 1, _UNSETTLED * city.households["members_changed"]
    joiners, leavers = [], []
    for position, count in enumerate(excess):
        able = rows[(band[rows] == position) & (is_alone == (count > 0))]
        keys, unsettled = city.persons.keys[able], np.sign(count) * odds[family[able]]
        picked = able[city.draws.pick("shares a home", keys, abs(count), unsettled)]
        joiners.append(picked[: max(count, 0)])
        leavers.append(picked[: max(-count, 0)])
    movers = np.concatenate(leavers)
    tell(city, movers[at_home[movers]], "left_home")
    tell(city, movers[~at_home[movers]], "moved_out")
    move_with_children(city, movers, found_households(city, "moving out", movers))
    singles[movers] = False
    _move_in(city, np.concatenate(joiners), singles & ~at_home)


def _move_in(city: City, movers: np.ndarray, can_host: np.ndarray) -> None:
    """With a parent or a grown child, unless they have only now set up home; else a housemate."""
    persons, family = city.persons, city.persons["household_index"]
    stays = (persons["age"] >= ADULT) & living(city)
    stays[movers] = False
    child, grown = np.full(len(persons) + 1, NONE), np.flatnonzero(stays)
    child[persons["mother_index"][grown]] = child[persons["father_index"][grown]] = grown
    kin = [persons["mother_index"][movers], persons["father_index"][movers], child[movers]]
    is_settled = ~city.households["founded"][family[movers]]
    hosts = np.select([follow(one, stays, False) & is_settled for one in kin], kin, NONE)
    others = movers[hosts < 0]
    hosts[hosts < 0] = find_matches(city, "housemate", others, 0, np.flatnonzero(can_host & stays))
    movers, hosts = movers[hosts >= 0], hosts[hosts >= 0]
    tell(city, movers, "moved_in", hosts)
    move_with_children(city, movers, family[hosts])
