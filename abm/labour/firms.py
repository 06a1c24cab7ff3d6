"""Firms close, grow, shrink and open to meet each sector's jobs, and move within floor space."""

import numpy as np
from scipy.special import ndtri

from abm.choice.assignment import assign_groups
from abm.choice.utility import Choice, utility_matrix
from abm.city.city import City
from abm.city.economy.control_totals import firm_sectors, job_totals, pick_movers, relocation_rates
from abm.city.economy.employment import (
    add_floor_space,
    build_to_suit,
    job_room,
    lay_off,
    resident_staff,
    resize_firms,
    sector_jobs,
    zone_jobs,
)
from abm.city.people.households import commute_times, minutes_between
from abm.city.tables.arrays import apportion, fit_within, follow, ratio, up_to
from abm.city.variables import firm_scope, pair_scope, zone_scope
from abm.scenario.terms import compile_terms

_QUANTILES, _EXAMPLES = ndtri((np.arange(20) + 0.5) / 20), 5000


def transition(city: City) -> None:
    """Firms close, grow or shrink by chance. Then openings or further closures meet the totals."""
    firms, sector, before = city.firms, firm_sectors(city), city.firms["jobs"].copy()
    jobs, openings = _fortunes(city), {}
    for position, total in enumerate(job_totals(city, city.year)[:-1]):
        members = np.flatnonzero(sector == position)
        if (gap := total - jobs[members].sum()) > 0:
            openings[position] = (members[before[members] > 0], gap)
        elif gap < 0:
            order = members[city.draws.pick("firm closes", firms.keys[members], len(members))]
            order = order[np.argsort(firms["anchored"][order], kind="stable")]
            jobs[order] -= up_to(jobs[order], -gap)
    changed = np.flatnonzero(jobs != before)
    resize_firms(city, changed, jobs[changed])
    for position, (donors, gap) in openings.items():
        _open(city, position, donors, before, gap)
    city.remove("firms", changed[jobs[changed] == 0])


def _fortunes(city: City) -> np.ndarray:
    """Each firm's jobs after closures and random growth. It grows only into vacant floor space."""
    firms, draws, settings = city.firms, city.draws, city.scenario.firms
    jobs, zone, spread = firms["jobs"], firms["zone_index"], settings.growth_spread
    factor = np.exp(spread * ndtri(draws.uniform("firm grows", firms.keys)) - spread**2 / 2)
    if "jobs" in city.trends:
        factor *= follow(zone, _follow_trend(city), 1)
    factor *= city.parts.labour.firm_growth(city)
    wanted = np.floor(jobs * factor + draws.uniform("firm rounds", firms.keys)).astype(np.int64)
    wanted[draws.uniform("firm fails", firms.keys) < settings.closure_rate] = 0
    wanted = np.where(firms["anchored"] | (zone < 0), jobs, wanted)
    growing = np.flatnonzero(wanted > jobs)
    growing = growing[np.argsort(draws.noise("firm expands", firms.keys[growing]))]
    wanted[growing] = jobs[growing] + fit_within(
        zone[growing], (wanted - jobs)[growing], job_room(city)
    )
    return wanted


def usual_layoff_rate(city: City) -> float:
    """The share of workers whose firm closes, shrinks or moves too far in a year like this one."""
    firms, settings, home, work = (
        city.firms,
        city.scenario.firms,
        city.person_zones(),
        city.work_zones(),
    )
    workers = np.flatnonzero((home >= 0) & (work >= 0))
    if not len(workers):
        return 0.0
    factors = np.exp(settings.growth_spread * (_QUANTILES - settings.growth_spread / 2))[:, None]
    staff = resident_staff(city) * (1 - city.parts.people.attrition(city))
    held = staff + firms["jobs_held_outside"]
    cuts = np.maximum(held - factors * firms["jobs"], 0).mean(axis=0)
    shrinking = (ratio(cuts, held, 0) * staff).sum() / len(workers)
    workers = workers[city.draws.pick("example", city.persons.keys[workers], _EXAMPLES)]
    now, elsewhere = (
        minutes_between(city, workers, home[workers], zones)
        for zones in (work[workers], np.roll(work[workers], 1))
    )
    stranded = settings.relocation_rate * (elsewhere > now + settings.follow_minutes).mean()
    return float(1 - (1 - settings.closure_rate) * (1 - shrinking) * (1 - stranded))


def _follow_trend(city: City) -> np.ndarray:
    """By zone, the factor by which its share of the jobs is expected to change this year. Its floor
    space changes alike, by building or conversion, as far as zoning allows."""
    zones, trend = city.zones, city.trends["jobs"]
    before, now = (trend.at(year) + 1 for year in (city.year - 1, city.year))
    factor = now / before * before.sum() / now.sum()
    space = np.floor(zones["floor_space"] * factor + city.draws.uniform("converted", zones.keys))
    space = np.minimum(space, np.maximum(city.parts.building.job_limit(city), zones["floor_space"]))
    change = space.astype(np.int64) - zones["floor_space"]
    add_floor_space(city, np.maximum(change, 0))
    zones["floor_space"] += np.minimum(change, 0)
    return factor


def _open(city: City, sector: int, donors: np.ndarray, sizes: np.ndarray, jobs: int) -> None:
    """New firms copy random ones of the sector, and the last is cut to fit.

    As many of their jobs are held from outside as keeps the sector's base-year share.
    """
    firms, base = city.firms, city.state.totals
    if not len(donors):
        name = city.state.base_year.sectors[sector]
        city.warn(f"no {name} firm is left to model {jobs:,} new jobs on")
        return
    rounds = -(-jobs // sizes[donors].sum())
    donors, keys = city.copies("firm opens", firms, donors, rounds * len(donors))
    sizes = up_to(sizes[donors], jobs)
    donors, keys, sizes = donors[sizes > 0], keys[sizes > 0], sizes[sizes > 0]
    members = firm_sectors(city) == sector
    share = ratio(base.jobs_held_outside[sector], base.jobs[sector], 0)
    outside = (
        share * (firms["jobs"][members].sum() + jobs) - firms["jobs_held_outside"][members].sum()
    )
    outside = apportion(round(np.clip(outside, 0, jobs)), sizes)
    city.add("firms", donors, key=keys, jobs=sizes, jobs_held_outside=outside)


def location_utility(city: City, firms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    row, utility = utility_matrix(*firm_choice(city, firms))
    example = np.zeros(len(utility), np.int64)  # the firms of a row are of one sector
    example[row] = firms
    return row, utility + city.parts.labour.firm_pull(city, example)


def firm_choice(city: City, firms: np.ndarray) -> Choice:
    sector, jobs = city.firms.codes("sector")[0], sector_jobs(city)
    pairs = {
        "same_sector_jobs": lambda: jobs,
        "same_sector_share": lambda: ratio(jobs, jobs.sum(axis=0), 0),
    }
    terms = compile_terms(city.scenario, "firms.utility")
    agents = firm_scope(city, firms)
    return Choice(terms, agents, sector[firms], zone_scope(city), pair_scope(pairs))


def _dearer(city: City) -> np.ndarray | float:
    """What the change in floor rents takes off a bid. Its terms hold the base year's already."""
    if not (state := city.state.pro_forma).is_set:
        return 0.0
    return city.scenario.housing.bid_scale * np.log(
        city.zones["floor_rent"] / state.base_floor_rents
    )


def firm_location(city: City) -> None:
    """New firms and a share of the others choose among zones with floor space for all their jobs.

    A new firm that fits nowhere has premises built for it, where zoning allows.
    """
    firms, zone, settings = city.firms, city.firms["zone_index"], city.scenario.firms
    rates = relocation_rates(
        settings.relocation_rate, [settings.sectors.get(s) for s in city.state.base_year.sectors]
    )
    able = np.flatnonzero((zone >= 0) & ~firms["anchored"])
    movers = able[
        pick_movers(city, "firm moves", firms.keys[able], rates[firm_sectors(city)[able]])
    ]
    choosers = np.union1d(movers, np.flatnonzero(zone < 0))
    staff = np.flatnonzero(np.isin(city.persons["firm_index"], movers) & (city.person_zones() >= 0))
    before, jobs, commutes = zone[choosers], firms["jobs"][choosers], commute_times(city, staff)
    row, utility = location_utility(city, choosers)
    utility = utility - _dearer(city)
    noise = city.draws.noise("firm location", firms.keys[choosers])

    def place(part: np.ndarray, room: np.ndarray) -> None:
        now = zone[choosers[part]]
        zone[choosers[part]] = assign_groups(
            utility, row[part], noise[part], city.zones.keys, room, jobs[part], now
        )

    place(np.arange(len(choosers)), job_room(city))
    if city.scenario.development.floor_space:
        room = city.parts.building.job_limit(city) - zone_jobs(city)
        place(np.flatnonzero(zone[choosers] < 0), room)
        build_to_suit(city)
    after = zone[choosers]
    firms["moved"][choosers] = after != before
    for event, part in (("opened", before < 0), ("moved", before >= 0)):
        part = part & (after != before)
        city.record(firms, choosers[part], event, before[part], after[part], amount=jobs[part])
    lay_off(city, staff[commute_times(city, staff) > commutes + settings.follow_minutes])
    if (waiting := after < 0).any():
        city.warn(
            f"{waiting.sum():,} new firms with {jobs[waiting].sum():,} jobs found no zone with "
            "room, and will try again next year"
        )
