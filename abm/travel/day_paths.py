"""The day-path phase: everybody's day, or the reason for having none."""

from functools import cache, partial

import numpy as np

from abm.choice.texts import equal
from abm.city.city import City
from abm.city.space.zone_attributes import update_attributes
from abm.city.tables.arrays import ratio, tally
from abm.city.transport.travellers import DRIVER, money_utility
from abm.errors import InputError
from abm.travel.accessibility import commute_accessibility, set_pair_values
from abm.travel.benefits import value_days
from abm.travel.day.obligations import Duties, find_duties, habit
from abm.travel.day.schedules import Schedules, build_schedules
from abm.travel.output.accompanied_children import take_children_along
from abm.travel.output.days import day_values
from abm.travel.output.trips import located_trips, travel_indicators, trip_table
from abm.travel.solvers.protocol import DaySolver
from abm.travel.traffic import days_in_traffic, transit_legs

_CAUSES = {
    "hours_outside_day": "their hours do not fit in day_paths.day",
    "no_path": "no mode that they can use leads to work or school and back",
    "no_time_for_escort": "escort, work and travel do not fit their windows",
    "too_far": "work or school is too far to reach in its window and get home",
}


def day_paths(city: City, solver: DaySolver) -> None:
    """Runs every few years, and whenever skims change. In between, accessibility stays as it is."""
    settings = city.scenario.day_paths
    overdue = (city.year - city.scenario.start_year) % (settings.every or 1)
    if overdue and city.skims.changed_in != city.year:
        return
    update_attributes(city)
    if not settings.every:
        commute_accessibility(city)
        return
    bids_hold_gains = "travel_value" in city.zones
    with_gains = bids_hold_gains or city.scenario.appraisal.method == "account"
    city.input_skims.forget()  # with many zones, days need the memory of the other phases' tables
    pair_values = live_days(city, solver, with_gains)
    if overdue and settings.refresh == "on_schedule":
        city.warn(
            f"the new skims reach accessibility only in {city.year - overdue + settings.every}, "
            "when a baseline also solves its days; see day_paths.every"
        )
    else:
        set_pair_values(city, pair_values)


def live_days(city: City, solver: DaySolver, with_gains: bool = False) -> np.ndarray:
    """Everybody's day and the year's trips. Gives the pair values."""
    persons, settings, duties = city.persons, city.scenario.day_paths, find_duties(city)
    parts, drawn, weight, pair_values = _draw_days(city, solver, duties, with_gains)
    trips = located_trips(city, parts, duties)
    if settings.everyone and settings.passengers:
        persons["day_escort_index"] = take_children_along(city, trips, duties)
    travels = tally(trips.person, len(persons)) > 0
    persons["day_status"][travels & ~np.isnan(persons["day_value"])] = "travels"
    legs = transit_legs(city, trips, weight) if len(city.lines.ids) else None
    city.trips = trip_table(city, trips, duties)
    if legs is not None:
        city.trips["legs"] = legs
    if settings.sample < 1:
        city.trips["weight"] = weight
    city.indicators |= travel_indicators(city, city.trips, trips.person, drawn)
    return pair_values


def _draw_days(
    city: City, solver: DaySolver, duties: Duties, with_gains: bool
) -> tuple[list[np.ndarray], np.ndarray, float, np.ndarray]:
    """Set the days' values. Gives the trips in parts, the persons in the sample, how many each
    stands for, and the pair values."""
    persons, people = city.persons, build_schedules(city, duties)
    people = people._replace(is_drawn=_in_sample(city)[people.person])
    drawn = people.person[people.is_drawn]
    weight = float(ratio(len(people.person), len(drawn)))
    usual = cache(partial(solver.usual, city, people))
    days, pair_values = days_in_traffic(city, partial(solver.solve, city, people, usual), weight)
    persons["day_value"], persons["day_home_working"] = day_values(city, days), duties.works_at_home
    money = np.zeros(len(persons))
    money[people.person] = -money_utility(city.scenario.day_paths, people.high_income)
    persons["day_value_money"] = ratio(persons["day_value"], money)
    persons["day_status"] = duties.excuse
    persons["day_status"][equal(duties.excuse, "")] = "stays_home"
    persons["day_status"][people.person[~people.is_drawn]] = "not_sampled"
    stuck = people.take(np.flatnonzero(np.isnan(persons["day_value"])[people.person]))
    _report_infeasible(city, stuck)
    city.indicators |= {"days_infeasible": len(stuck.person)}
    if with_gains:
        value_days(city, usual, pair_values)
    return [one.trips for one in days], drawn, weight, pair_values


def _in_sample(city: City) -> np.ndarray:
    """By person. Whole households are drawn, the same ones in every year and scenario."""
    share = city.scenario.day_paths.sample
    chosen = habit(city, "day sample", city.households.keys) < share
    if share < 1 and not (chosen & (city.households["dwelling_index"] >= 0)).any():
        raise InputError(
            f"day_paths.sample: {share} draws none of the {len(chosen):,} households; raise it"
        )
    return chosen[city.persons["household_index"]]


def _report_infeasible(city: City, stuck: Schedules) -> None:
    def linked(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        times = [city.skims.commute_minutes(has_car)[a, b] for has_car in (False, True)]
        return np.isfinite(np.where(stuck.traveller == DRIVER, times[1], times[0]))

    no_path = ~(linked(stuck.home, stuck.main) & linked(stuck.main, stuck.home))
    causes = np.select([stuck.first >= stuck.last, no_path, stuck.school >= 0], [0, 1, 2], 3)
    for position, (status, cause) in enumerate(_CAUSES.items()):
        if len(rows := stuck.person[causes == position]):
            city.persons["day_status"][rows] = status
            city.warn(
                f"{len(rows):,} people, such as person {city.persons.ids[rows.min()]}, have no "
                f"feasible day: {cause}"
            )
