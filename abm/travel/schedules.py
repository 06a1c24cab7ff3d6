"""Who gets a day, and what each must do in it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.choice.keyed import Draws
from abm.city.arrays import NONE, follow
from abm.city.city import City
from abm.city.people import car_availability, in_top_income_level
from abm.travel.utilities import cell_count, cells_after_start, cells_of, window


class Schedules(NamedTuple):
    """One entry a person. Zones are travel zones, and −1 where there is no such stop."""

    person: np.ndarray
    noise: np.ndarray
    has_car: np.ndarray
    high_income: np.ndarray
    home: np.ndarray
    main: np.ndarray  # work or school
    first: np.ndarray  # the first cell in which to arrive there
    last: np.ndarray  # the first that is too late
    cells: np.ndarray  # from arriving to leaving
    flexible: np.ndarray
    school: np.ndarray  # of the child who is escorted
    drops_off: np.ndarray
    picks_up: np.ndarray

    def take(self, rows: np.ndarray) -> "Schedules":
        return Schedules(*(column[rows] for column in self))


class Duties(NamedTuple):
    """By person, in land-use zones."""

    home: np.ndarray
    main: np.ndarray
    school: np.ndarray
    drops_off: np.ndarray
    picks_up: np.ndarray
    excuse: np.ndarray  # why a person gets no day, or ""


def find_duties(city: City) -> Duties:
    persons, home, work = city.persons, city.person_zones(), city.work_zones()
    young = persons["age"] < city.scenario.day_paths.escort_age
    school, drops_off, picks_up = _escorts(city, (home >= 0) & (work >= 0), young)
    household, attends = persons["household_index"], persons["school_zone_index"] >= 0
    excuses = {
        "escorted": young & attends & np.isin(household, household[school >= 0]),
        "too_young": young & ~attends & (work < 0),
        "works_outside": persons["works_outside"],
        "studies_outside": persons["studies_outside"],
        "unhoused": home < 0,
    }
    excuse = np.full(len(persons), "", object)
    for name, rows in excuses.items():
        excuse[rows] = name
    main = np.where(work >= 0, work, persons["school_zone_index"])
    return Duties(home, main, school, drops_off, picks_up, excuse)


def _escorts(city: City, commutes: np.ndarray, young: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each worker: the school of the household's youngest pupil, and whether to go there.

    Unless the input says who escorts, a share of households with a young pupil do: the first of
    their workers whose hours allow it drops off, and the last picks up.
    """
    persons, settings = city.persons, city.scenario.day_paths
    household, told = persons["household_index"], "drops_off" in persons or "picks_up" in persons
    pupils = np.flatnonzero((persons["school_zone_index"] >= 0) & (young | told))
    pupils = pupils[np.argsort(persons["age"][pupils], kind="stable")]
    pupils = pupils[~pd.Index(household[pupils]).duplicated()]
    schools = np.full(len(city.households), NONE)
    schools[household[pupils]] = persons["school_zone_index"][pupils]
    able = commutes & (schools[household] >= 0)
    if told:
        duties = [able & persons.columns.get(name, False) for name in ("drops_off", "picks_up")]
    else:
        habit = Draws(city.scenario.seed, 0).uniform("escorts", city.households.keys)
        able &= habit[household] < settings.escort_share
        start, hours = persons["work_start"], _work_hours(city)
        end = np.nan_to_num(start, nan=settings.work_arrival[0] + 1) + hours
        in_time = (~(start < settings.drop_off[0] + 1.5), end <= settings.pick_up[1] - 1)
        duties = [
            able & fits & ~pd.Index(np.where(able & fits, household, NONE)).duplicated(keep=keep)
            for fits, keep in zip(in_time, ("first", "last"), strict=True)
        ]
    return np.where(duties[0] | duties[1], schools[household], NONE), *duties


def _work_hours(city: City) -> np.ndarray:
    return np.nan_to_num(city.persons["work_hours"], nan=city.scenario.day_paths.work_hours)


def build_schedules(city: City, duties: Duties) -> Schedules:
    """In order of home zone.

    With fixed hours one arrives in the last whole cell before they start, and leaves in the first
    after they end.
    """
    persons, settings, travel = city.persons, city.scenario.day_paths, city.skims.zones.index
    works, hours = persons.equals("role", "worker"), _work_hours(city)
    fixed, start = works & ~np.isnan(persons["work_start"]), np.nan_to_num(persons["work_start"])
    due = np.floor(cells_after_start(start, settings)).astype(np.int64)
    end = np.ceil(cells_after_start(start + hours, settings)).astype(np.int64)
    spans = window(settings.school_arrival, settings), window(settings.work_arrival, settings)
    first, last = np.array(spans)[works.astype(int)].T
    cells = cells_of(60 * np.where(works, hours, settings.school_hours), settings)
    cells = np.where(fixed, end - due + 1, cells)
    everyone = Schedules(
        person=np.arange(len(persons)),
        noise=city.draws.noise("day path", persons.keys),
        has_car=car_availability(city),
        high_income=in_top_income_level(city),
        home=follow(duties.home, travel),
        main=follow(duties.main, travel),
        first=np.maximum(np.where(fixed, due - 1, first), 0),
        last=np.minimum(np.where(fixed, due, last), cell_count(settings) - cells),
        cells=cells,
        flexible=works & ~fixed,
        school=follow(duties.school, travel),
        drops_off=duties.drops_off,
        picks_up=duties.picks_up,
    )
    rows = np.flatnonzero(duties.excuse == "")
    return everyone.take(rows[np.argsort(everyone.home[rows], kind="stable")])
