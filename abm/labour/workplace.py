"""Workplace choice under capacities (Vitins, Erath and Axhausen 2016), down to single jobs."""

from dataclasses import replace
from functools import partial

import numpy as np

from abm.choice.assignment import assign
from abm.choice.capacity import shadow_prices
from abm.choice.keyed import derive, text_key
from abm.choice.utility import utility_matrix
from abm.region.city import City
from abm.region.table import NONE, follow, rank_within, tally
from abm.region.variables import pair_scope, person_scope, zone_scope
from abm.scenario.schema import MODES, compile_terms


def local_workers(city: City) -> np.ndarray:
    """Which persons have a home and hold, or want, a job in the region."""
    persons = city.persons
    return (persons["role"] == "worker") & ~persons["works_outside"] & (city.person_zones() >= 0)


def workplace_utility(city: City, workers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    skims = city.skims
    pairs = {
        f"{mode}_time": partial(skims.door_to_door, mode, skims.period_at(8)) for mode in MODES
    }
    pairs["no_car_time"] = partial(skims.commute_minutes, False)
    pairs["distance"] = partial(skims.get, "distance")
    terms = compile_terms(city.scenario.workplace.utility, "workplace.utility")
    scale = city.base.get("commute_scale", 1.0)
    terms = [replace(t, coefficient=t.coefficient * scale) if t.pair else t for t in terms]
    agents, homes = person_scope(city, workers), city.person_zones()[workers]
    return utility_matrix(terms, agents, homes, zone_scope(city), pair_scope(pairs))


def workplace(city: City) -> None:
    """Workers with no job, those whose home or firm moved, and a share of the rest choose."""
    persons, seekers = city.persons, _seekers(city)
    before = persons["firm_index"][seekers]
    persons["firm_index"][seekers] = NONE
    open_jobs = np.maximum(city.open_jobs(), 0)
    zone = _choose_zones(city, seekers, tally(city.firms["zone_index"], len(city.zones), open_jobs))
    persons["firm_index"][seekers] = after = _choose_firms(city, seekers, zone, open_jobs)
    if city.year > city.scenario.start_year:
        _record(city, seekers, before, after)
    if jobless := (after < 0).sum():
        cause = "jobs within reach" if city.open_jobs().any() else "open jobs"
        city.warn(f"{jobless:,} workers are unemployed for lack of {cause}")


def _seekers(city: City) -> np.ndarray:
    persons, workers = city.persons, local_workers(city)
    seeks = persons["firm_index"] < 0
    if city.year > city.scenario.start_year:
        rate = city.scenario.workplace.reassignment_rate
        seeks |= city.draws.uniform("changes job", persons.keys) < rate
        seeks |= city.households["moved"][persons["household_index"]]
        seeks |= follow(persons["firm_index"], city.firms["moved"], False)
    return np.flatnonzero(workers & seeks)


def _choose_zones(city: City, seekers: np.ndarray, vacancies: np.ndarray) -> np.ndarray:
    """If jobs are too few, one more place stands for unemployment and holds exactly the rest."""
    zones, settings = city.zones, city.scenario.workplace
    row, utility = workplace_utility(city, seekers)
    utility = np.column_stack([utility, np.zeros(len(utility))])
    capacity = np.append(vacancies, max(len(seekers) - vacancies.sum(), 0))
    solution = shadow_prices(
        utility,
        np.bincount(row, minlength=len(utility)),
        capacity,
        np.append(zones["shadow_price"], 0.0),
        settings.tolerance,
        settings.max_iterations,
    )
    zones["shadow_price"] = solution.prices[:-1]
    city.indicators |= {
        "workplace_converged": int(solution.converged),
        "workplace_iterations": solution.iterations,
        "workplace_residual": solution.residual,
        "workplace_relative_residual": solution.relative_residual,
    }
    if not solution.converged:
        city.warn(
            f"shadow prices did not converge: a zone is {solution.residual:.3g} workers from its "
            "capacity. No job is overfilled"
        )
    noise = city.draws.noise("workplace", city.persons.keys[seekers])
    keys = np.append(zones.keys, text_key("unemployed"))
    zone = assign(utility, solution.prices, row, noise, keys, capacity)
    return np.where(zone < len(zones), zone, NONE)


def _choose_firms(
    city: City, seekers: np.ndarray, zone: np.ndarray, open_jobs: np.ndarray
) -> np.ndarray:
    """Within a zone, hires take its open jobs at random."""
    firms = city.firms
    firm = np.repeat(np.arange(len(firms)), open_jobs)
    luck = city.draws.noise("job", derive(firms.keys[firm], rank_within(firm)))
    firm = firm[np.lexsort((luck, firms["zone_index"][firm]))]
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
