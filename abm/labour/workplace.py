"""Workplace choice under capacities (Vitins, Erath and Axhausen 2016), down to single jobs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from abm.choice.expressions import Expression, Given
from abm.choice.keyed import derive
from abm.choice.utility import Term
from abm.choice.whole_flows import within_bounds
from abm.city.city import City
from abm.city.economy.employment import unfilled_jobs
from abm.city.people.households import car_availability, minutes_between
from abm.city.tables.arrays import NONE, follow, rank_within, ratio, tally
from abm.errors import InputError
from abm.labour.cross_sections import Areas, counted_areas, fitted_to, flow_table, less
from abm.labour.places import Pricing, as_zones, price_zones, zone_utility
from abm.policies.home_working import commute_weights, commutes_spared
from abm.scenario.terms import compile_terms

_WORKING_MINUTES = 480
_LONGEST = 120  # minutes: a longer commute saves no more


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


def _home_day_terms(city: City, workers: np.ndarray) -> list[Term]:
    """The hours that days at home save are worth their wage, and draw as that much pay would."""
    if (spared := commutes_spared(city, workers)) is None:
        return []
    weight, one = city.scenario.labour.workplace_response * 2 / _WORKING_MINUTES, Expression("1")
    drives = car_availability(city)[workers]
    return [
        Term(name, weight, Given(name, spared * part), one, Expression(f"min({time}, {_LONGEST})"))
        for name, part, time in (
            ("days_at_home_with_car", drives, "car_time"),
            ("days_at_home_no_car", ~drives, "no_car_time"),
        )
    ]


def terms_for(city: City, workers: np.ndarray) -> list[Term]:
    """All that these workers weigh, but for the jobs themselves where those have wages."""
    terms = workplace_terms(city) + _home_day_terms(city, workers)
    return [t for t in terms if not _counts_jobs(t)] if city.state.work.is_set else terms


def _counts_jobs(term: Term) -> bool:
    is_plain = term.agent.text == "1" and not (term.pair or term.is_cutoff)
    return is_plain and term.place.text in ("log(1 + jobs)", "log(jobs)")


def jobs_on_offer(city: City, seekers: np.ndarray) -> np.ndarray:
    """By firm, its unfilled jobs and those that the seekers hold."""
    held = tally(city.persons["firm_index"][seekers], len(city.firms))
    return np.maximum(unfilled_jobs(city) + held, 0)


def workplace_utility(city: City, workers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return zone_utility(city, terms_for(city, workers), workers, {})


@dataclass(frozen=True)
class Groups:
    """Workers compete only for the jobs of their own group."""

    of_seekers: np.ndarray
    of_firms: np.ndarray
    pull: np.ndarray  # [group, zone]: what the open jobs and their wages add to the utility
    last_prices: np.ndarray  # [group, zone]
    served_first: np.ndarray | None = None  # the seekers who are sure of a job


def workplace(city: City) -> None:
    """Workers with no job, movers who give theirs up, and a share of the rest choose."""
    seekers, prices = job_seekers(city, city.persons["firm_index"]), city.zones["shadow_price"]
    one = Groups(0 * seekers, np.zeros(len(city.firms), int), np.zeros((1, 1)), prices[None])
    (city.zones["shadow_price"],) = hire(city, seekers, one)


def hire(city: City, seekers: np.ndarray, groups: Groups) -> np.ndarray:
    """The seekers give up any job, and take the open ones. Gives the prices by [group, zone]."""
    persons, settings = city.persons, city.scenario.workplace
    before, open_jobs = persons["firm_index"][seekers], jobs_on_offer(city, seekers)
    persons["firm_index"][seekers] = NONE
    counts, areas = _cross_sections(city, seekers, _by_zone(city, open_jobs))
    priced, flow_prices = _priced(city, seekers, open_jobs, groups, areas)
    draws = [one.draw(city) for one in priced]
    if areas is not None and settings.whole_counts:
        places, _ = within_bounds(draws, areas.lower, areas.upper)
    else:
        places = [one.freely() for one in draws]
    for group, (own, place) in enumerate(zip(priced, places, strict=True)):
        jobs, zones = open_jobs * (groups.of_firms == group), as_zones(city, place)
        persons["firm_index"][own.persons] = _choose_firms(city, own.persons, zones, jobs)
    after = persons["firm_index"][seekers]
    if counts:
        _report_flows(city, counts, flow_prices)
    if city.year > city.scenario.start_year:
        _record(city, seekers, before, after)
    if jobless := (after < 0).sum():
        cause = "jobs within reach" if len(priced) == 1 else "jobs of their group within reach"
        cause = cause if unfilled_jobs(city).any() else "open jobs"
        city.warn(f"{jobless:,} workers are unemployed for lack of {cause}")
    return np.array([one.solution.prices[:-1] for one in priced])


def _by_zone(city: City, by_firm: np.ndarray) -> np.ndarray:
    return tally(city.firms["zone_index"], len(city.zones), by_firm)


def _priced(
    city: City, seekers: np.ndarray, open_jobs: np.ndarray, groups: Groups, areas: Areas | None
) -> tuple[list[Pricing], np.ndarray]:
    """Each group's choice, and the flows' prices. Groups that share counts take those from a
    choice in which anybody may have any job."""

    def price(among: list[int], areas: Areas | None) -> Pricing:
        part = np.isin(groups.of_seekers, among)
        vacancies = _by_zone(city, open_jobs * np.isin(groups.of_firms, among))
        row, utility = workplace_utility(city, seekers[part])
        choices = row, utility + np.logaddexp.reduce(groups.pull[among])
        first = None if groups.served_first is None else groups.served_first[part]
        rules = groups.last_prices[among[0]], city.scenario.workplace, areas, first
        return price_zones(city, "workplace", seekers[part], choices, vacancies, *rules)

    everybody = list(range(len(groups.pull)))
    if len(everybody) > 1 and areas is not None and areas.binds:
        areas = areas.free(areas.held + price(everybody, areas).solution.flow_prices)
    priced = [price([group], areas) for group in everybody]
    return priced, priced[0].solution.flow_prices + (0 if areas is None else areas.held)


def _report_flows(city: City, counts: Areas, prices: np.ndarray) -> None:
    city.reports["cross_sections"].append(table := flow_table(city, counts, prices))
    gap = np.maximum(table["least"] - table["flow"], table["flow"] - table["most"]).max()
    if gap >= 1 and city.scenario.workplace.whole_counts:
        city.warn(
            f"a flow is {gap:,.0f} workers from its count in workplace.cross_sections, which those "
            "who choose a job this year cannot make up"
        )


def local_jobs(city: City) -> np.ndarray:
    """By zone, the jobs that are not held from outside."""
    return _by_zone(city, city.firms["jobs"] - city.firms["jobs_held_outside"])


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
        counts = _met(city, partial(counts_for_all, city), city.scenario.workplace.balance)
        homes = city.person_zones()
        left = less(counts, counts.flows(homes, city.work_zones()))
        return counts, _met(city, partial(fitted_to, left, homes[seekers], vacancies), False)
    except InputError as error:
        city.warn(f"{error.faults[0]}; the base year's prices are held instead")
        return held, held


def _met(city: City, fitted: Callable[[bool], Areas], balance: bool) -> Areas:
    """Counts that can be met are left as they are, unless they are to be balanced anyway."""
    if city.scenario.workplace.whole_counts and not balance:
        with suppress(InputError):
            return fitted(False)
    return fitted(True)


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
    if (weights := commute_weights(city, movers)) is not None:
        tolerated = ratio(tolerated, weights, np.inf)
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
