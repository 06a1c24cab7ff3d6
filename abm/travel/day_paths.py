"""The day-path phase: everybody's day, and the value of a day as accessibility."""

from functools import partial

import numpy as np

from abm.choice.logsum import row_logsums
from abm.city.arrays import ratio
from abm.city.city import City
from abm.city.people import in_top_income_level
from abm.city.zone_attributes import set_accessibility, update_attributes
from abm.scenario.schema import MODES
from abm.travel.per_person import solve_per_person
from abm.travel.schedules import Schedules, build_schedules, find_duties
from abm.travel.shared_solver import Days, SharedSolver
from abm.travel.trips import travel_indicators, trip_table
from abm.travel.utilities import build_utilities, money_utility, trip_utility

_CAUSES = {
    "hours_outside_day": "their hours do not fit in day_paths.day",
    "no_path": "no mode that they can use leads to work or school and back",
    "no_time_for_escort": "escort, work and travel do not fit their windows",
    "too_far": "work or school is too far to reach in its window and get home",
}


def day_paths(city: City) -> None:
    """Runs every few years, and whenever skims change. In between, accessibility stays as it is."""
    every = city.scenario.day_paths.every
    is_due = not every or (city.year - city.scenario.start_year) % every == 0
    if not (is_due or city.skims.changed_in == city.year):
        return
    update_attributes(city)
    if not every:
        commute_accessibility(city)
        return
    duties = find_duties(city)
    people = build_schedules(city, duties)
    days = solve_days(city, people)
    persons, parts = city.persons, []
    while days:
        part = days.pop()
        persons["day_value"][part.person] = np.where(part.value > -np.inf, part.value, np.nan)
        parts.append(part.trips)
    city.trips, person = trip_table(city, parts, duties)
    money = -money_utility(city.scenario.day_paths, in_top_income_level(city))
    persons["day_value_money"] = ratio(persons["day_value"], money)
    persons["day_status"] = duties.excuse
    persons["day_status"][people.person] = "stays_home"
    persons["day_status"][person] = "travels"
    stuck = people.take(np.flatnonzero(np.isnan(persons["day_value"][people.person])))
    _report_infeasible(city, stuck)
    city.indicators |= {"days_infeasible": len(stuck.person)}
    city.indicators |= travel_indicators(city, city.trips, person)


def first_pair_values(city: City) -> None:
    """Values for choosing base-year workplaces. Days are solved only if a utility uses them."""
    settings = city.scenario
    if settings.day_paths.every and settings.uses_day_values:
        solve_pair_values(city)
    else:
        commute_accessibility(city)


def solve_pair_values(city: City) -> None:
    solve_days(city, build_schedules(city, find_duties(city)).take(np.arange(0)))


def solve_days(city: City, people: Schedules) -> list[Days]:
    return [*_solve(city, people, high_income=False), *_solve(city, people, high_income=True)]


def _solve(city: City, people: Schedules, high_income: bool) -> list[Days]:
    """One income segment. The ordinary one also gives pair values, by the shared solver."""
    people = people.take(np.flatnonzero(people.high_income == high_income))
    if high_income and not len(people.person):
        return []
    utilities, days = build_utilities(city, high_income), []
    if city.scenario.day_paths.method == "per_person":
        days, people = solve_per_person(utilities, people), people.take(np.arange(0))
    if high_income:
        return days or SharedSolver(city, utilities).solve(people)
    values = np.empty((2, city.skims.size, city.skims.size), np.float32)
    days += SharedSolver(city, utilities).solve(people, values)
    _set_pair_values(city, values)
    return days


def commute_accessibility(city: City) -> None:
    """Without day paths, a pair's value is the logsum of going to work and straight back."""
    settings = city.scenario.day_paths
    tastes = f"{settings.modes} {settings.cost}"
    _set_pair_values(
        city, city.skims.remembered("commute values", tastes, partial(_commute_values, city))
    )


def _commute_values(city: City) -> np.ndarray:
    modes = {mode: trip_utility(city, mode, None, False).astype(np.float32) for mode in MODES}
    car = modes.pop("car")
    others = np.logaddexp.reduce(list(modes.values()))
    on_foot = others + others.T
    return np.array([on_foot, np.logaddexp(on_foot, car + car.T)])


def _set_pair_values(city: City, values: np.ndarray) -> None:
    """A zone's accessibility is ln of the mean of exp(value) over the region's jobs."""
    city.pair_values, zones = values, city.skims.zones
    jobs = zones.total(city.zones["jobs"])
    shares = ratio(jobs, jobs.sum(), 0)
    set_accessibility(city, *(row_logsums(part, shares)[zones.index] for part in values))


def _report_infeasible(city: City, stuck: Schedules) -> None:
    def linked(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        times = [city.skims.commute_minutes(has_car)[a, b] for has_car in (False, True)]
        return np.isfinite(np.where(stuck.has_car, times[1], times[0]))

    no_path = ~(linked(stuck.home, stuck.main) & linked(stuck.main, stuck.home))
    causes = np.select([stuck.first >= stuck.last, no_path, stuck.school >= 0], [0, 1, 2], 3)
    for position, (status, cause) in enumerate(_CAUSES.items()):
        if len(rows := stuck.person[causes == position]):
            city.persons["day_status"][rows] = status
            city.warn(
                f"{len(rows):,} people, such as person {city.persons.ids[rows.min()]}, have no "
                f"feasible day: {cause}"
            )
