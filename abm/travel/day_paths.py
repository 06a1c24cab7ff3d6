"""The day-path phase: a day for every worker with a job in the region, and accessibility."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.choice.parallel import map_blocks
from abm.choice.simd import LANES
from abm.errors import InputError
from abm.region.attributes import set_accessibility, update_attributes
from abm.region.city import City
from abm.region.table import ratio
from abm.scenario.schema import MODES
from abm.travel.day import Day, build_day, cells_of, trip_weights
from abm.travel.passes import BACKWARD, FORWARD, join, solve
from abm.travel.sampling import FIELDS, WORK, sample_days


@dataclass(frozen=True)
class _Travellers:
    person: np.ndarray
    home: np.ndarray
    work: np.ndarray
    work_cells: np.ndarray
    noise: np.ndarray
    has_car: np.ndarray
    high_income: np.ndarray


def day_paths(city: City) -> None:
    """In years without a solve, accessibility keeps its last value."""
    every = city.scenario.day_paths.every
    if every and (city.year - city.scenario.start_year) % every:
        return
    update_attributes(city)
    if not every:
        commute_accessibility(city)
        return
    travellers = _travellers(city)
    trips = [np.empty((0, len(FIELDS)))]
    for high_income in (False, True):
        day = build_day(city, high_income)
        for has_car in (False, True):
            trips += _solve_segment(city, day, travellers, has_car, high_income)
    city.trips = _trip_table(city, np.concatenate(trips))
    _summarise(city, city.trips, travellers.person)


def commute_accessibility(city: City) -> None:
    """Accessibility without day paths: the logsum of going to a job and straight back."""
    modes = {mode: trip_weights(city, mode, None, False) for mode in MODES}
    car = modes.pop("car")
    others = np.sum(list(modes.values()), axis=0)
    for has_car in (False, True):
        there_and_back = others * others.T + has_car * car * car.T
        set_accessibility(city, has_car, _over_jobs(city, there_and_back.T))


def _over_jobs(city: City, weights: np.ndarray) -> np.ndarray:
    """ln of the mean over the region's jobs of weights [workplace, home]."""
    jobs = city.zones["jobs"]
    with np.errstate(divide="ignore"):
        return np.log(np.einsum("w,wh->h", ratio(jobs, jobs.sum(), 0), weights))


def _travellers(city: City) -> _Travellers:
    persons, settings = city.persons, city.scenario.day_paths
    home, work = city.person_zones(), city.work_zones()
    rows = np.flatnonzero((home >= 0) & (work >= 0))
    rows = rows[np.argsort(home[rows], kind="stable")]
    hours = np.nan_to_num(persons["work_hours"][rows], nan=settings.work_hours)
    return _Travellers(
        rows,
        home[rows],
        work[rows],
        cells_of(60 * hours, settings),
        city.draws.noise("day path", persons.keys[rows]),
        city.has_car()[rows],
        city.income_levels()[persons["household_index"][rows]] == 5,
    )


def _solve_segment(
    city: City, day: Day, people: _Travellers, has_car: bool, high_income: bool
) -> list[np.ndarray]:
    """Sample the segment's days. Those of ordinary income also give all zones' accessibility."""
    settings, size = city.scenario.day_paths, len(city.zones)
    members = np.flatnonzero((people.has_car == has_car) & (people.high_income == high_income))
    starts = np.searchsorted(people.home[members], np.arange(size + 1))
    homes = np.flatnonzero(np.diff(starts)) if high_income else np.arange(size)
    usual_day = int(cells_of(np.array(60 * settings.work_hours), settings))
    accessibility = np.empty(len(homes))

    def solve_block(block: slice) -> list[np.ndarray]:
        morning, evening = (solve(day, homes[block], has_car, way) for way in (FORWARD, BACKWARD))
        values = join(day, morning, evening, usual_day)[:, : len(homes[block])]
        if not (np.isfinite(values).all() and np.isfinite(evening.leave).all()):
            raise InputError(
                "day_paths: a day's utility overflows; are the coefficients per minute?"
            )
        accessibility[block], trips = _over_jobs(city, values), []
        for lane, home in enumerate(homes[block]):
            if len(rows := members[starts[home] : starts[home + 1]]):
                who = (people.work[rows], people.work_cells[rows], people.noise[rows])
                found, value = sample_days(day, morning, evening, lane, home, *who, city.zones.keys)
                found[:, 0] = people.person[rows][found[:, 0].astype(int)]
                city.persons["day_value"][people.person[rows][value > 0]] = np.log(value[value > 0])
                trips.append(found)
        return trips

    blocks = map_blocks(solve_block, len(homes), LANES)
    if not high_income:
        set_accessibility(city, has_car, accessibility)
    return [trips for block in blocks for trips in block]


def _trip_table(city: City, rows: np.ndarray) -> pd.DataFrame:
    settings = city.scenario.day_paths
    rows = rows[np.lexsort((rows[:, FIELDS.index("depart")], rows[:, 0]))]
    person, origin, destination, mode, activity = rows[:, :5].astype(np.int64).T
    others = [settings.activities[name].purpose or name for name in sorted(settings.activities)]
    purposes = pd.Categorical(["work", "home", *others])
    columns = {
        "person_id": city.persons.ids[person],
        "origin": city.zones.ids[origin],
        "destination": city.zones.ids[destination],
        "mode": pd.Categorical.from_codes(mode, MODES),
        "purpose": purposes[activity - WORK],
        "depart": 60 * settings.day[0] + rows[:, 5],
        "arrive": 60 * settings.day[0] + rows[:, 6],
    }
    return pd.DataFrame(columns)


def _summarise(city: City, trips: pd.DataFrame, travellers: np.ndarray) -> None:
    stuck = travellers[np.isnan(city.persons["day_value"][travellers])]
    days = len(travellers) - len(stuck)
    city.indicators |= {
        "days_sampled": days,
        "days_infeasible": len(stuck),
        "trips_per_worker": float(ratio(len(trips), days)),
        **{f"{mode}_share": float((trips["mode"] == mode).mean()) for mode in MODES},
    }
    if len(stuck):
        city.warn(
            f"{len(stuck):,} workers, such as person {city.persons.ids[stuck[0]]}, cannot get to "
            "work in its window and home within the day, so they have no trips"
        )
