"""Single adults move in with relatives or housemates, or out again, to keep the headship rates.

Regions differ most in how many adults share a home, and a nation's rates would undo that within ten
years. So at each age, households per adult stay as in the base year, as in the headship method of
projecting households. An adult counts for an equal part of their household. The share who live
alone is held too, by moves that leave the number of households as it is.
"""

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.people.households import ADULT, ages
from abm.city.people.rates import AGES
from abm.city.tables.arrays import NONE, follow, rank_within, ratio, tally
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
_LARGEST = 0.99  # assumed: the quantile of base-year sizes beyond which nobody moves in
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
    state, (band, _, (households, people)) = city.state.lives, _headship(city)
    state.headship = ratio(households, people)
    state.living_alone = ratio(tally(band, len(_BANDS), _sizes(city) == 1), people)
    if city.scenario.demography.hold_sizes:
        state.largest_shared = max(int(np.quantile(city.households["size"], _LARGEST)), 3)


def _sizes(city: City) -> np.ndarray:
    """Of each person's household, as it is now."""
    family = city.persons["household_index"]
    return tally(family, len(city.households))[family]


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
    _move_in(city, np.concatenate(joiners), singles & ~at_home, "housemate")
    if city.state.lives.largest_shared:
        _hold_living_alone(city)


def _hold_living_alone(city: City) -> None:
    """Where too few do, one of two singles leaves the other for a larger household. Where too many
    do, one of three or more moves in with them."""
    (band, adults, (_, people)), size = _headship(city), _sizes(city)
    alone = tally(band, len(_BANDS), size == 1)
    lacking = round(np.nansum(city.state.lives.living_alone * people - alone))
    persons, singles = city.persons, single_adults(city)
    family = persons["household_index"]
    is_parent = np.zeros(len(persons) + 1, bool)
    is_minor = persons["age"] < ADULT
    is_parent[persons["mother_index"][is_minor]] = is_parent[persons["father_index"][is_minor]] = 1
    can_go = (size == 2) & (adults[family] == 2) if lacking > 0 else adults[family] > 2
    able = np.flatnonzero(singles & can_go & ~is_parent[:-1] & (persons["left_zone_index"] < 0))
    able = able[np.lexsort((persons.keys[able], persons["age"][able]))]
    able = able[rank_within(family[able]) == 0]  # the youngest
    movers = able[city.draws.pick("changes housemates", persons.keys[able], abs(lacking))]
    is_left = tally(family[movers], len(adults))[family] > 0
    is_fit = ((size > 1) if lacking > 0 else (size == 1)) & ~is_left
    _move_in(city, movers, singles, "new housemate", is_fit)


def _move_in(
    city: City,
    movers: np.ndarray,
    can_host: np.ndarray,
    what: str,
    is_fit: np.ndarray | bool = True,
) -> None:
    """With a parent or a grown child, unless they have only now set up home; else a housemate.
    Any host `is_fit`, and has room."""
    persons, family, size = city.persons, city.persons["household_index"], _sizes(city)
    room = (city.state.lives.largest_shared or np.inf) - size
    stays = (persons["age"] >= ADULT) & living(city) & is_fit & (room > 0)
    stays[movers] = False
    child, grown = np.full(len(persons) + 1, NONE), np.flatnonzero(stays)
    child[persons["mother_index"][grown]] = child[persons["father_index"][grown]] = grown
    kin = [persons["mother_index"][movers], persons["father_index"][movers], child[movers]]
    is_settled = ~city.households["founded"][family[movers]]
    hosts = np.select([follow(one, stays, False) & is_settled for one in kin], kin, NONE)
    others = movers[hosts < 0]
    hosts[hosts < 0] = find_matches(city, what, others, 0, np.flatnonzero(can_host & stays))
    movers, hosts = movers[hosts >= 0], hosts[hosts >= 0]
    fits = _in_turn(city, movers, family[hosts]) <= room[hosts]
    tell(city, movers[fits], "moved_in", hosts[fits])
    move_with_children(city, movers[fits], family[hosts[fits]])


def _in_turn(city: City, movers: np.ndarray, to: np.ndarray) -> np.ndarray:
    """For each, how many have joined its new household with it, children included."""
    family = city.persons["household_index"]
    children = tally(family, len(city.households), city.persons["age"] < ADULT)
    parties = pd.Series(1 + children[family[movers]]).iloc[np.argsort(city.persons.keys[movers])]
    return parties.groupby(to[parties.index]).cumsum().sort_index().to_numpy()
