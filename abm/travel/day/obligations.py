"""Who gets a day, and where each must go in it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.choice.keyed import Draws
from abm.city.city import City
from abm.city.space.gateways import ways_out
from abm.city.tables.arrays import NONE, follow
from abm.policies.home_working import home_working_shares


class Duties(NamedTuple):
    """By person, in land-use zones."""

    home: np.ndarray
    main: np.ndarray  # work, school or day care, or the way out of the region to them
    school: np.ndarray  # of the child who is escorted
    drops_off: np.ndarray
    picks_up: np.ndarray
    excuse: np.ndarray  # why a person gets no day, or ""
    works_at_home: np.ndarray
    carer: np.ndarray  # the person whose whole day a small child shares, or −1


def find_duties(city: City) -> Duties:
    persons, settings, home = city.persons, city.scenario.day_paths, city.person_zones()
    household, works = persons["household_index"], persons.equals("role", "worker")
    main = np.where(works, city.work_zones(), persons["school_zone_index"])
    young, outside = persons["age"] < settings.escort_age, goes_outside(city)
    carer, minded = np.full(len(persons), NONE), young & (main < 0) & ~outside
    if settings.everyone:
        main[outside] = ways_out(city, np.flatnonzero(outside))
        carer[minded] = _first_of_household(city, ~young & (main < 0))[household[minded]]
        main = np.where(minded & (carer < 0), home, main)  # day care
    at_home = city.draws.uniform("works at home", persons.keys) < home_working_shares(city)
    at_home &= works & (main >= 0) & (home >= 0)
    main[at_home] = NONE
    attends = np.where(works | outside, NONE, main)
    school, drops_off, picks_up = _escorts(city, works & (home >= 0) & (main >= 0), attends, young)
    excuse = np.full(len(persons), "", object)
    if not settings.everyone:
        excuse[young & (attends >= 0) & np.isin(household, household[school >= 0])] = "escorted"
        excuse[young & (main < 0) & ~at_home] = "too_young"
        for name in ("works_outside", "studies_outside"):
            excuse[persons[name]] = name
    excuse[home < 0] = "unhoused"
    return Duties(home, main, school, drops_off, picks_up, excuse, at_home, carer)


def goes_outside(city: City) -> np.ndarray:
    return city.persons["works_outside"] | city.persons["studies_outside"]


def habit(city: City, name: str, keys: np.ndarray) -> np.ndarray:
    """Uniform draws that stay the same from year to year."""
    return Draws(city.scenario.seed, 0).uniform(name, keys)


def _first_of_household(city: City, among: np.ndarray) -> np.ndarray:
    """By household, the first of these persons, or −1."""
    found, rows = np.full(len(city.households), NONE), np.flatnonzero(among)
    households, first = np.unique(city.persons["household_index"][rows], return_index=True)
    found[households] = rows[first]
    return found


def _escorts(
    city: City, commutes: np.ndarray, attends: np.ndarray, young: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each worker: the school of the household's youngest pupil, and whether to go there.

    Unless the input says who escorts, a share of households with a young pupil do: the first of
    their workers whose hours allow it drops off, and the last picks up.
    """
    persons, settings = city.persons, city.scenario.day_paths
    household, told = persons["household_index"], "drops_off" in persons or "picks_up" in persons
    pupils = np.flatnonzero((attends >= 0) & (young | told))
    pupils = pupils[np.argsort(persons["age"][pupils], kind="stable")]
    pupils = pupils[~pd.Index(household[pupils]).duplicated()]
    schools = np.full(len(city.households), NONE)
    schools[household[pupils]] = attends[pupils]
    able = commutes & (schools[household] >= 0)
    if told:
        duties = [able & persons.columns.get(name, False) for name in ("drops_off", "picks_up")]
    else:
        able &= habit(city, "escorts", city.households.keys)[household] < settings.escort_share
        beyond = hours_beyond_edge(city)
        start, hours = persons["work_start"] - beyond, work_hours(city) + 2 * beyond
        end = np.nan_to_num(start, nan=settings.work_arrival[0] + 1) + hours
        in_time = (~(start < settings.drop_off[0] + 1.5), end <= settings.pick_up[1] - 1)
        duties = [able & fits for fits in in_time]
        for duty, keep in zip(duties, ("first", "last"), strict=True):
            duty[duty] = ~pd.Index(household[duty]).duplicated(keep=keep)
    return np.where(duties[0] | duties[1], schools[household], NONE), *duties


def escorts_of_children(city: City, duties: Duties) -> list[np.ndarray]:
    """By person, who drops them off and who picks them up, or −1."""
    household, found = city.persons["household_index"], []
    young = (city.persons["age"] < city.scenario.day_paths.escort_age) & (duties.main >= 0)
    for duty in (duties.drops_off, duties.picks_up):
        adult = _first_of_household(city, duty)[household]
        found.append(np.where(young & (follow(adult, duties.school) == duties.main), adult, NONE))
    return found


def work_hours(city: City) -> np.ndarray:
    return np.nan_to_num(city.persons["work_hours"], nan=city.scenario.day_paths.work_hours)


def hours_beyond_edge(city: City) -> np.ndarray:
    """Each way, for those who work or study outside the region."""
    return goes_outside(city) * city.scenario.day_paths.outside_minutes / 60
