"""Clears each group's market, and brings residents and commuters from outside in line with it."""

from collections.abc import Iterator

import numpy as np

from abm.choice.capacity import scaled_weights
from abm.choice.keyed import derive
from abm.choice.utility import Choice, utility_matrix
from abm.city.city import City
from abm.city.economy.control_totals import household_totals
from abm.city.economy.employment import unfilled_jobs
from abm.city.people.households import car_availability
from abm.city.space.gateways import gateway_shares, ways_out
from abm.city.tables.arrays import follow, rank_within, ratio, rounded_in_turn, tally
from abm.labour.places import zone_choice
from abm.labour.wages.clearing import WIDEST, Market
from abm.labour.wages.groups import by_group_and_zone, firm_groups
from abm.labour.wages.supply import Residents, cross_margins, wanting_work
from abm.labour.workplace import terms_for

_MIGHT_WORK = 1e-3  # what one who does not counts for, in the mix of a zone's commuters


class Markets:
    """Origins are the travel zones, and then the gateways."""

    def __init__(self, city: City) -> None:
        self.city, self.people, shares = city, Residents.of(city), gateway_shares(city)
        self.gateways = np.flatnonzero(shares * city.state.work.base_outsiders.any())
        self.gateway_shares, self.size = shares[self.gateways], city.skims.size
        self.jobs = by_group_and_zone(city, city.firms["jobs"])
        self.row, self.ease, self.origin = self._commutes()

    def _commutes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each resident's row, and each row's ease and origin. Outsiders drive from a gateway."""
        city, people, gateways = self.city, self.people, self.gateways
        row, utility = utility_matrix(*_commute(city, people.persons))
        origin = np.zeros(len(utility), np.int64)
        origin[row] = people.home
        if len(gateways):
            driver = np.full(len(gateways), car_availability(city).argmax())
            choice = _commute(city, driver)
            own, more = utility_matrix(*choice._replace(context=city.skims.zones.index[gateways]))
            utility = np.vstack([utility, more[own]])
            origin = np.append(origin, self.size + np.arange(len(gateways)))
        return row, scaled_weights(utility.astype(np.float32), np.zeros(1)), origin

    def __iter__(self) -> Iterator[tuple[int, Market]]:
        weights = np.where(self.people.is_local, 1, _MIGHT_WORK)
        for group, jobs in enumerate(self.jobs):
            own = np.where(self.people.group == group, weights, _MIGHT_WORK**2)
            counts = tally(self.row, len(self.ease), own) + (self.origin >= self.size)
            share = counts / np.bincount(self.origin, counts)[self.origin]
            response = self.city.scenario.labour.workplace_response
            yield group, Market(self.ease, self.origin, share, jobs, response)

    def residents(self, group: int) -> np.ndarray:
        people = self.people
        return tally(people.home[people.is_local & (people.group == group)], self.size)

    def reach(self, market: Market, workers: np.ndarray) -> np.ndarray:
        return np.log1p(market.workers_in_reach(workers[market.origin] * market.share))


def _commute(city: City, persons: np.ndarray) -> Choice:
    """The terms of a place alone are left out, since wages stand for them."""
    return zone_choice(city, [term for term in terms_for(city, persons) if term.pair], persons, {})


def start_market(city: City) -> None:
    state, firms = city.state.work, city.firms
    state.base_outsiders = by_group_and_zone(city, firms["jobs_held_outside"]).sum(axis=1)
    state.base_households = len(city.households)
    markets, found = Markets(city), []
    markets.people.start_odds(city)
    for group, market in markets:
        outsiders = state.base_outsiders[group] * markets.gateway_shares
        workers = np.append(markets.residents(group), outsiders)
        found.append((*market.of_base_year(workers), markets.reach(market, workers)))
    state.base_premiums, state.base_fill, state.base_reach = map(np.array, zip(*found, strict=True))
    state.hiring_premiums, state.paid_premiums = (state.base_premiums.copy() for _ in range(2))
    state.reach = state.base_reach.copy()
    _count_commuters(city, markets.gateways, markets.gateway_shares)


def clear_market(city: City, is_free: np.ndarray) -> None:
    """`is_free` are the persons who hold no job, or are about to change it."""
    state, settings, markets = city.state.work, city.scenario.labour, Markets(city)
    totals = household_totals(city, city.year).sum() / np.exp(city.state.totals.migration)
    pool = totals / state.base_households * markets.gateway_shares  # it grows like the region
    coming = [
        _clear_group(markets, group, market, state.base_outsiders[group] * pool, is_free)
        for group, market in markets
    ]
    state.paid_premiums += settings.wage_adjustment * (state.hiring_premiums - state.paid_premiums)
    settled = state.settled_rises[markets.people.group, markets.people.home]
    state.mean_rise = float(ratio(settled.sum(), len(settled), 0))
    _count_commuters(city, markets.gateways, np.sum(coming, axis=0))
    rises = np.abs(state.hiring_premiums - state.base_premiums)
    if (markets.jobs * (rises > 0.999 * WIDEST)).sum() > markets.jobs.sum() / 100:
        city.warn(
            "wages would have to double or halve to clear the labour market, and stop there; see "
            "that jobs and households grow in step"
        )


def _clear_group(
    markets: Markets, group: int, market: Market, pool: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """Gives those who come in by each gateway. `pool` is how many would at the base year's wage."""
    city, size, state = markets.city, markets.size, markets.city.state.work
    margins = markets.people.margins(city, group)

    def supply(rises: np.ndarray) -> np.ndarray:
        outsiders = pool * np.exp(market.response * rises[size:])
        return np.append(wanting_work(margins, rises[:size]), outsiders)

    known = (one[group] for one in (state.base_premiums, state.base_fill, state.hiring_premiums))
    premiums, rises, converged = market.cleared(supply, size + len(pool), *known)
    if not converged:
        city.warn("wages did not converge, so the labour market clears only roughly")
    workers = supply(rises)
    state.hiring_premiums[group], state.reach[group] = premiums, markets.reach(market, workers)
    cross_margins(city, markets.people, group, rises[:size], is_free)
    if len(pool):
        outsiders = np.append(np.zeros(size), workers[size:])
        _admit(city, group, round(outsiders.sum()), market.drawn(outsiders, premiums))
    return workers[size:]


def _admit(city: City, group: int, wanted: int, appeal: np.ndarray) -> None:
    """Outsiders take open jobs, most where a job has most `appeal` to them, or give some up."""
    firms, zone = city.firms, city.firms["zone_index"]
    own = (firm_groups(city) == group) & (zone >= 0)
    gap = wanted - firms["jobs_held_outside"][own].sum()
    jobs = np.maximum(unfilled_jobs(city), 0) if gap > 0 else firms["jobs_held_outside"]
    firm = np.repeat(np.arange(len(firms)), jobs * own)
    odds = np.log(follow(zone[firm], appeal, 1)) * (gap > 0)
    keys = derive(firms.keys[firm], rank_within(firm))
    chosen = firm[city.draws.pick("commutes in", keys, abs(gap), odds)]
    firms["jobs_held_outside"] += np.sign(gap) * tally(chosen, len(firms))


def _count_commuters(city: City, gateways: np.ndarray, weights: np.ndarray) -> None:
    zones, firms = city.zones, city.firms
    total = firms["jobs_held_outside"][firms["zone_index"] >= 0].sum()
    coming = rounded_in_turn(ratio(total * weights, weights.sum(), 0))
    zones["commuters_in"] = tally(gateways, len(zones), coming)
    leaving = ways_out(city, np.flatnonzero(city.persons["works_outside"]))
    zones["commuters_out"] = tally(leaving, len(zones))
