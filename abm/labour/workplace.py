"""Workplace choice under capacities (Vitins, Erath and Axhausen 2016), down to single jobs."""

from dataclasses import replace

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.keyed import derive
from abm.choice.utility import Term
from abm.city.city import City
from abm.city.economy.employment import unfilled_jobs
from abm.city.people.households import minutes_between
from abm.city.tables.arrays import NONE, follow, rank_within, tally
from abm.errors import InputError
from abm.labour.cross_sections import Areas, counted_areas, fitted_to, flow_table, less
from abm.labour.places import price_zones, zone_utility
from abm.scenario.terms import compile_terms


def local_workers(city: City) -> np.ndarray:
    """Which persons have a home and hold, or want, a job in the region."""
    persons = city.persons
    return persons.equals("role", "worker") & ~persons["works_outside"] & (city.person_zones() >= 0)


def workplace_terms(city: City) -> list[Term]:
    terms = compile_terms(city.scenario, "workplace.utility")
    scale = city.state.commuting.commute_scale
    return [
        replace(t, coefficient=t.coefficient * scale) if t.pair and not t.is_cutoff else t
        for t in terms
    ] + _cost_terms(city)


def _cost_terms(city: City) -> list[Term]:
    """What policies have done to the cost of commuting. The utility's own terms stand for the
    input's costs, and the value of a day already holds both."""
    weight = city.scenario.workplace.cost_weight
    if not weight or city.skims is city.input_skims or city.scenario.uses_day_values:
        return []
    parts = {"cost_change_with_car": "has_car", "cost_change_no_car": "not has_car"}
    return [
        Term(name, weight, Expression(agent), Expression("1"), Expression(name))
        for name, agent in parts.items()
    ]


def workplace_utility(city: City, workers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return zone_utility(city, workplace_terms(city), workers, {})


def workplace(city: City) -> None:
    """Workers with no job, movers who give theirs up, and a share of the rest choose."""
    persons, seekers = city.persons, job_seekers(city, city.persons["firm_index"])
    before = persons["firm_index"][seekers]
    persons["firm_index"][seekers] = NONE
    open_jobs = np.maximum(unfilled_jobs(city), 0)
    vacancies = tally(city.firms["zone_index"], len(city.zones), open_jobs)
    prices = city.zones["shadow_price"]
    choices, settings = workplace_utility(city, seekers), city.scenario.workplace
    counts, areas = _cross_sections(city, seekers, vacancies)
    priced = price_zones(city, "workplace", seekers, choices, vacancies, prices, settings, areas)
    city.zones["shadow_price"] = priced.solution.prices[:-1]
    persons["firm_index"][seekers] = after = _choose_firms(
        city, seekers, priced.place(city), open_jobs
    )
    if counts and areas:
        city.reports["cross_sections"].append(
            flow_table(city, counts, areas.held + priced.solution.flow_prices)
        )
    if city.year > city.scenario.start_year:
        _record(city, seekers, before, after)
    if jobless := (after < 0).sum():
        cause = "jobs within reach" if unfilled_jobs(city).any() else "open jobs"
        city.warn(f"{jobless:,} workers are unemployed for lack of {cause}")


def local_jobs(city: City) -> np.ndarray:
    """By zone, the jobs that are not held from outside."""
    firms = city.firms
    return tally(firms["zone_index"], len(city.zones), firms["jobs"] - firms["jobs_held_outside"])


def counts_for_all(city: City, balance: bool) -> Areas:
    homes = city.person_zones()[local_workers(city)]
    return fitted_to(counted_areas(city), homes, local_jobs(city), balance)


def fit_cross_sections(city: City) -> None:
    """The flows' shadow prices if every worker chose, to be held in later years."""
    if city.cross_sections is None:
        return
    workers, settings = np.flatnonzero(local_workers(city)), city.scenario.workplace
    areas, choices = counts_for_all(city, settings.balance), workplace_utility(city, workers)
    free = np.zeros(len(city.zones))
    priced = price_zones(
        city, "cross_sections", workers, choices, local_jobs(city), free, settings, areas
    )
    city.state.commuting.cross_section_prices = priced.solution.flow_prices


def _cross_sections(
    city: City, seekers: np.ndarray, vacancies: np.ndarray
) -> tuple[Areas | None, Areas | None]:
    """The year's bounds for all workers, and what binds or charges those who now choose."""
    if city.cross_sections is None:
        return None, None
    held = counted_areas(city).free(city.state.commuting.cross_section_prices)
    if city.scenario.workplace.forecast == "hold_prices" and city.year > city.scenario.start_year:
        return held, held
    try:
        counts, homes = counts_for_all(city, balance=True), city.person_zones()
        left = less(counts, counts.flows(homes, city.work_zones()))
        return counts, fitted_to(left, homes[seekers], vacancies, balance=True)
    except InputError as error:
        city.warn(f"{error.faults[0]}; the base year's prices are held instead")
        return held, held


def job_seekers(city: City, firms: np.ndarray) -> np.ndarray:
    persons, workers = city.persons, local_workers(city)
    seeks = firms < 0
    if city.year > city.scenario.start_year:
        rate = city.scenario.workplace.reassignment_rate
        seeks |= city.draws.uniform("changes job", persons.keys) < rate
        moved = city.households["moved"][persons["household_index"]]
        moved |= city.parts.people.left_zones(city) >= 0
        seeks |= city.parts.people.lost_cars(city)
        movers = np.flatnonzero(workers & ~seeks & moved)
        seeks[movers] = _give_up_jobs(city, movers, firms[movers])
    return np.flatnonzero(workers & seeks)


def _give_up_jobs(city: City, movers: np.ndarray, firms: np.ndarray) -> np.ndarray:
    """Which of them have a commute that grew by more than they tolerate."""
    settings, family = city.scenario.workplace, city.persons["household_index"][movers]
    if not settings.keep_employer:
        return np.ones(len(movers), bool)
    old, work = city.households["last_zone_index"][family], city.firms["zone_index"][firms]
    tolerated = np.full(len(movers), settings.tolerated_minutes)
    left = city.parts.people.left_zones(city)[movers]
    old = np.where(left >= 0, left, old)
    # Who joins a household did not choose its home with a job in view.
    tolerated[(left >= 0) & ~city.households["moved"][family]] = 0
    before, after = (
        minutes_between(city, movers, homes, work) for homes in (old, city.living_zones()[family])
    )
    gives_up = (old < 0) | (after > before + tolerated)
    if city.cross_sections is not None:  # only those who choose pay a flow's price
        area = city.zones.codes(settings.area)[0]
        gives_up |= area[old] != area[city.living_zones()[family]]
    return gives_up


def _choose_firms(
    city: City, seekers: np.ndarray, zone: np.ndarray, open_jobs: np.ndarray
) -> np.ndarray:
    """Within a zone, hires take its open jobs at random."""
    firms = city.firms
    firm = np.repeat(np.arange(len(firms)), open_jobs)
    shuffle = city.draws.noise("job", derive(firms.keys[firm], rank_within(firm)))
    firm = firm[np.lexsort((shuffle, firms["zone_index"][firm]))]
    hires = np.flatnonzero(zone >= 0)
    hires = hires[np.argsort(city.draws.noise("hire", city.persons.keys[seekers[hires]]))]
    first_job = np.searchsorted(firms["zone_index"][firm], zone[hires])
    chosen = np.full(len(seekers), NONE)
    chosen[hires] = firm[first_job + rank_within(zone[hires])]
    return chosen


def _record(city: City, seekers: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
    origin, destination = (follow(link, city.firms["zone_index"]) for link in (before, after))
    for event, part, firm in (("hired", after >= 0, after), ("lost_job", after < 0, before)):
        part = part & (after != before)
        firm_ids = city.firms.ids[firm[part]]
        city.record(city.persons, seekers[part], event, origin[part], destination[part], firm_ids)
