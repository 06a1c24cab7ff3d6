"""What each worker is paid, and what a lost job costs: months on a benefit, then a lower wage."""

import numpy as np

from abm.city.city import City
from abm.city.economy.employment import jobless, unfilled_jobs
from abm.city.people.households import ADULT
from abm.city.people.incomes import known_ages, usual_earnings
from abm.city.tables.arrays import follow, ratio, tally
from abm.labour.firms import usual_layoff_rate
from abm.labour.wages.groups import by_group_and_zone, firm_groups, person_groups

_MATCHING = 0.5  # the elasticity of finding a job to tightness (Petrongolo and Pissarides 2001)


def out_of_work(city: City) -> np.ndarray:
    """Those who lost a job, or already had none last year. Newcomers and starters have not."""
    return jobless(city) & city.persons["in_labour_market"]


def share_of_year(city: City, tightness: np.ndarray | float = 1.0) -> np.ndarray:
    """The mean part of a year that passes before a job is found, at this multiple of the base
    year's tightness. Jobs are found at a steady rate, and at the year's end at the latest."""
    usual = city.scenario.labour.months_to_find_work / 12
    years = np.maximum(usual / np.maximum(tightness, 1e-6) ** _MATCHING, 1e-12)
    return -years * np.expm1(-1 / years) * (usual > 0)


def _tightness(city: City, losers: np.ndarray) -> np.ndarray:
    """By group, the jobs that there were for each of so many losers, once hiring is over."""
    left = tally(person_groups(city)[jobless(city)], len(losers))
    openings = by_group_and_zone(city, unfilled_jobs(city)).sum(axis=1) + losers - left
    return (np.maximum(openings, 0) + 1) / (losers + 1)


def start_losses(city: City) -> np.ndarray:
    """The past layoffs that usual years would have left, so that they do not build up and drag
    incomes down. Gives the part of the base year that each person was without work."""
    persons, settings, rate = city.persons, city.scenario.labour, usual_layoff_rate(city)
    has_job, count = persons["firm_index"] >= 0, len(city.state.work.labour_groups)
    losers = tally(person_groups(city), count, rate * has_job + jobless(city))
    city.state.work.base_tightness = _tightness(city, losers)
    either = np.clip(rate + (city.parts.people.turnover(city) or 0), 1e-9, 1 - 1e-9)  # or arrived
    years = np.floor(np.log(city.draws.uniform("last lost job", persons.keys)) / np.log1p(-either))
    lost = has_job & (city.draws.uniform("was laid off", persons.keys) * either < rate)
    if city.parts.people.has_kin:
        lost &= years <= known_ages(city) - ADULT
    left = np.where(jobless(city), 1, lost * (1 - settings.recovery_rate) ** years)
    persons["wage_loss"] = settings.wage_loss * left
    return np.where(jobless(city), 1, (lost & (years == 0)) * share_of_year(city))


def count_losses(city: City, losers: np.ndarray) -> np.ndarray:
    """After hiring, given who was `out_of_work` before. Gives each one's part of the year so."""
    persons, settings, state = city.persons, city.scenario.labour, city.state.work
    persons["wage_loss"] *= 1 - settings.recovery_rate
    persons["wage_loss"][losers] = settings.wage_loss
    losers, group = losers & persons.equals("role", "worker"), person_groups(city)
    tightness = _tightness(city, tally(group[losers], len(state.labour_groups)))
    idle = losers * share_of_year(city, tightness / state.base_tightness)[group]
    idle[jobless(city)] = 1
    rows = np.flatnonzero(idle >= 1 / 24)
    homes = city.latest_zones(persons["household_index"][rows])
    city.record(persons, rows, "out_of_work", homes, amount=np.round(12 * idle[rows]))
    return idle


def _firm_premiums(city: City) -> np.ndarray:
    """Each firm's wage over the base year's mean. One without premises has that mean."""
    zone, paid = city.firms["zone_index"], city.state.work.paid_premiums
    return np.where(zone >= 0, np.exp(paid[firm_groups(city), zone]), 1)


def _wage_factors(city: City) -> np.ndarray:
    """A job outside the region pays the base year's mean."""
    persons = city.persons
    of_job = follow(persons["firm_index"], _firm_premiums(city), 0) + persons["works_outside"]
    return of_job * (1 - persons["wage_loss"])


def set_pay_factors(city: City, idle: np.ndarray) -> None:
    persons, works = city.persons, city.persons.equals("role", "worker")
    factors = (1 - idle) * _wage_factors(city) + idle * city.scenario.labour.benefit
    persons["pay_factor"] = np.where(works, factors, 1)
    persons["in_labour_market"] = works & ~persons["works_outside"]


def above_usual(city: City) -> np.ndarray:
    """What employers paid each job's holder this year, beyond what that person usually earns."""
    return (city.persons["year_earnings"] - usual_earnings(city)) * ~jobless(city)


def write_pay(city: City, idle: np.ndarray) -> None:
    """In money, for persons, firms, zones and the summary."""
    persons, firms, zones, state = city.persons, city.firms, city.zones, city.state.work
    works, group = persons.equals("role", "worker"), person_groups(city)
    usual = usual_earnings(city)
    persons["wage"] = usual * _wage_factors(city)
    persons["year_earnings"] = (1 - idle) * persons["wage"]
    persons["jobless_benefit"] = idle * city.scenario.labour.benefit * usual
    count, has_job = len(state.labour_groups), persons["firm_index"] >= 0
    plain = usual * (1 - persons["wage_loss"])
    means = ratio(tally(group, count, plain), tally(group, count, works), 0)
    firms["going_wage"] = means[firm_groups(city)] * _firm_premiums(city)
    jobs = by_group_and_zone(city, firms["jobs"]) + 1e-9
    zones["going_wage"] = np.average(means[:, None] * np.exp(state.paid_premiums), 0, jobs)
    zones["unfilled_jobs"] = tally(firms["zone_index"], len(zones), unfilled_jobs(city))
    rises = np.exp(state.paid_premiums - state.base_premiums)
    city.indicators |= {
        "mean_wage": float(ratio(persons["wage"][has_job].sum(), has_job.sum(), 0)),
        "wage_index": float(np.average(rises, weights=jobs)),
        "unemployment_rate": float(ratio(idle.sum(), works.sum(), 0)),
        "jobless_benefits": float(persons["jobless_benefit"].sum()),
    }
