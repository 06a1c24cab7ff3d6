"""Completes the base year's people with what a life course needs."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from abm.choice.keyed import Draws
from abm.city.city import City
from abm.city.people.family_ages import family_ages
from abm.city.people.households import ages
from abm.city.people.incomes import start_powers
from abm.city.people.rates import AGES, survivors
from abm.city.tables.arrays import rank_within, tally
from abm.city.transport.travellers import KINDS_OF_DAY, kinds_of_day
from abm.errors import InputError
from abm.population.careers import fit_shares
from abm.population.kinship import impute_kin
from abm.population.members import living, sexes
from abm.population.migrants import fit_young_adults
from abm.population.regrouping import count_members
from abm.population.sharing import fit_headship
from abm.population.vital_events import death_chances

_SCHOOL_AGE = 6
_SCALES = (1 / 3, 3)  # a recorded count further from the rates than this is a mistake


def start_lives(city: City) -> None:
    persons = city.persons
    _impute_ages(city)
    impute_kin(city)
    _spread_top_age(city)
    count_members(city)
    persons["first_zone_index"] = city.person_zones()
    start_powers(city)
    fit_shares(city)
    fit_headship(city)
    fit_young_adults(city)
    _scale_rates(city)
    is_valued = persons["age"] >= city.scenario.day_paths.escort_age
    city.state.lives.kinds_of_day = tally(kinds_of_day(city), KINDS_OF_DAY, is_valued)


def _impute_ages(city: City) -> None:
    """Students are children, and so is anybody without work after a household's first two."""
    persons, family = city.persons, city.persons["household_index"]
    if not (unknown := np.isnan(persons["age"])).any():
        return
    works, studies = (persons.equals("role", role) for role in ("worker", "student"))
    has_adult = tally(family[~studies], len(city.households))[family] > 0
    is_child = studies & (has_adult | (rank_within(family) > 0))
    if not city.households["children"].any():
        is_child |= ~works & (rank_within(family) >= 2)
    guess = family_ages(city.households.keys, family, works, is_child)
    persons["age"] = np.where(unknown, guess, persons["age"])
    young = unknown & is_child & (persons["school_zone_index"] < 0) & ~persons["studies_outside"]
    persons["role"][young & (guess < _SCHOOL_AGE)] = "other"
    persons["role"][young & (guess >= _SCHOOL_AGE)] = "student"
    city.warn(f"{unknown.sum():,} persons have no age, so it is imputed from their households")


def _spread_top_age(city: City) -> None:
    """Over the older ages, in proportion to the life table's survivors."""
    if top := city.scenario.demography.top_age:
        persons, rates = city.persons, city.rates["mortality"].in_year(city.year)[:, top:]
        rows = np.flatnonzero(persons["age"] == top)
        alive = survivors(rates).cumsum(axis=1)
        draw = Draws(0, 0).uniform("top age", persons.keys[rows])
        persons["age"][rows] += (draw[:, None] > (alive / alive[:, -1:])[sexes(city)[rows]]).sum(1)


def _scale_rates(city: City) -> None:
    """So that the base year's people would have the births and deaths that were recorded."""
    settings, state = city.scenario.demography, city.state.lives
    cell = sexes(city).astype(np.int64) * AGES + np.minimum(ages(city) + 1, AGES - 1)
    people = tally(cell[living(city)], 2 * AGES).reshape(2, AGES)
    (fertility,) = city.rates["fertility"].since_last_year(city.year)
    if count := settings.base_year_births:
        state.birth_scale = _scale("births", count, lambda s: s * (people[0] * fertility).sum())
    if count := settings.base_year_deaths:
        state.death_scale = _scale(
            "deaths", count, lambda s: (people * death_chances(city, s)).sum()
        )


def _scale(what: str, recorded: float, expected: Callable[[float], float]) -> float:
    if not expected(_SCALES[0]) <= recorded <= expected(_SCALES[1]):
        raise InputError(
            f"demography.base_year_{what} is {recorded:,.0f}, but the rates give this region's "
            f"people {expected(1):,.0f}; scale the count if they are a sample"
        )
    return brentq(lambda scale: expected(scale) - recorded, *_SCALES)
