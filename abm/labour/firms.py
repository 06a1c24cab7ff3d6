"""Firms open and close to meet the control total of jobs, and choose zones within floor space."""

import numpy as np

from abm.choice.assignment import assign_groups
from abm.choice.utility import utility_matrix
from abm.region.city import City
from abm.region.layout import STATE
from abm.region.table import NONE, rank_within, ratio
from abm.region.variables import firm_scope, pair_scope, zone_scope
from abm.scenario.schema import compile_terms


def transition(city: City) -> None:
    change = city.control_total("jobs", city.year) - city.firms["jobs"].sum()
    if change > 0 and not city.firms["jobs"].any():
        city.warn(
            f"there is no firm with jobs to model new ones on, so {change:,} jobs are missing"
        )
    elif change > 0:
        _open(city, change)
    elif change < 0:
        _close(city, -change)


def _open(city: City, jobs: int) -> None:
    """New firms copy random ones. The last is cut to fit the total."""
    firms = city.firms
    donors, keys = city.copies("firm opens", firms, -(-jobs // firms["jobs"].sum()) * len(firms))
    sizes = _up_to(firms["jobs"][donors], jobs)
    donors, keys, sizes = donors[sizes > 0], keys[sizes > 0], sizes[sizes > 0]
    outside = firms["jobs_held_outside"][donors] * sizes // firms["jobs"][donors]
    fresh = {"key": keys, "zone_index": NONE, "jobs": sizes, "jobs_held_outside": outside}
    firms.add(firms.take(donors) | STATE["firms"] | fresh)


def _close(city: City, jobs: int) -> None:
    """Random firms close, and the last one only shrinks if that meets the total."""
    firms = city.firms
    order = city.draws.pick("firm closes", firms.keys, len(firms))
    cuts = _up_to(firms["jobs"][order], jobs)
    hit, cuts = order[cuts > 0], cuts[cuts > 0]
    left = firms["jobs"][hit] - cuts
    firms["jobs_held_outside"][hit] = firms["jobs_held_outside"][hit] * left // firms["jobs"][hit]
    firms["jobs"][hit] = left
    _lay_off(city, hit)
    for event, part in (("closed", left == 0), ("shrank", left > 0)):
        city.record(firms, hit[part], event, firms["zone_index"][hit[part]], amount=cuts[part])
    city.remove("firms", hit[left == 0])


def _up_to(sizes: np.ndarray, total: int) -> np.ndarray:
    """How much of each size, taken in order, makes up the total."""
    return np.diff(np.minimum(np.cumsum(sizes), total), prepend=0)


def _lay_off(city: City, firms: np.ndarray) -> None:
    persons = city.persons
    staff = np.flatnonzero(np.isin(persons["firm_index"], firms))
    staff = staff[city.draws.pick("laid off", persons.keys[staff], len(staff))]
    firm = persons["firm_index"][staff]
    going = rank_within(firm) < -city.open_jobs()[firm]
    staff, firm = staff[going], firm[going]
    zone = city.firms["zone_index"][firm]
    city.record(persons, staff, "laid_off", zone, other_id=city.firms.ids[firm])
    persons["firm_index"][staff] = NONE


def location_utility(city: City, firms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sector, sectors = city.firms.codes("sector")
    zone, placed = city.firms["zone_index"], city.firms["zone_index"] >= 0
    jobs = np.zeros((len(sectors), len(city.zones)))
    np.add.at(jobs, (sector[placed], zone[placed]), city.firms["jobs"][placed])
    pairs = {
        "same_sector_jobs": lambda: jobs,
        "same_sector_share": lambda: ratio(jobs, jobs.sum(axis=0), 0),
    }
    terms = compile_terms(city.scenario.firms.utility, "firms.utility")
    agents = firm_scope(city, firms)
    return utility_matrix(terms, agents, sector[firms], zone_scope(city), pair_scope(pairs))


def firm_location(city: City) -> None:
    """New firms and a share of the others choose among zones with room for all their jobs."""
    firms, zone = city.firms, city.firms["zone_index"]
    placed = np.flatnonzero(zone >= 0)
    count = round(city.scenario.firms.relocation_rate * len(placed))
    movers = placed[city.draws.pick("firm moves", firms.keys[placed], count)]
    choosers = np.union1d(movers, np.flatnonzero(zone < 0))
    row, utility = location_utility(city, choosers)
    before, jobs = zone[choosers], firms["jobs"][choosers]
    noise = city.draws.noise("firm location", firms.keys[choosers])
    room = city.zones["job_capacity"] - city.zone_jobs()
    zone[choosers] = after = assign_groups(utility, row, noise, city.zones.keys, room, jobs, before)
    firms["moved"][choosers] = after != before
    for event, part in (("opened", before < 0), ("moved", before >= 0)):
        part = part & (after != before)
        city.record(firms, choosers[part], event, before[part], after[part], amount=jobs[part])
    if (waiting := after < 0).any():
        city.warn(
            f"{waiting.sum():,} new firms with {jobs[waiting].sum():,} jobs found no zone with "
            "room under job_capacity, and will try again next year"
        )
