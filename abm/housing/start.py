"""The base year's market: constants that make it reproduce itself, and prices at their fixed point.

Starting from the plain logsum (eq. 2.13) instead would make prices climb for years in a city where
nothing changes.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from abm.choice.logsum import logsums
from abm.housing.bids import GROUPS, Bids, evaluate_bids, log
from abm.housing.demand import can_move
from abm.housing.market import asking_weights, perceived_supply
from abm.region.city import City
from abm.region.table import fill_from_peers, follow, ratio
from abm.region.tables import peer_groups

_PRIOR_HOUSEHOLDS = 10  # how strongly a district's mix is drawn to what the bids alone predict
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 500


def start_market(city: City) -> None:
    dwellings, settings, bids = city.dwellings, city.scenario.housing, evaluate_bids(city)
    market = SteadyMarket(city, bids)
    if settings.fit_constants and market.is_active:
        city.base["bid_constants"] = _fit_constants(city, market)
    expected = market.solve()[bids.dwellings.row]
    if not market.converged:
        city.warn("base-year prices did not settle, so the first years may drift")
    if market.is_active and market.tightness < 1:
        city.warn("base-year vacancy is below housing.reference_vacancy, which is used for prices")
    dwellings["expected_bid"] = expected
    if np.isnan(dwellings["price"]).all():
        relative = np.exp(settings.price_elasticity * (expected - expected.max()))
        dwellings["price"] = settings.base_price * relative / relative.mean()
        city.warn(f"no prices are given, so they are an index with mean {settings.base_price:g}")
    dwellings["price"] = fill_from_peers(dwellings["price"], *peer_groups(dwellings))


class SteadyMarket:
    """The expected market of a year in which nothing grows, by distinct row."""

    def __init__(self, city: City, bids: Bids) -> None:
        rate, everyone = city.scenario.households.relocation_rate, slice(None)
        unhoused, vacant = city.households["dwelling_index"] < 0, city.vacant()
        matched = min(unhoused.sum(), vacant.sum())  # these pair off in the first year
        searching = np.where(unhoused, 1 - (1 - rate) * ratio(matched, unhoused.sum(), 0), 0)
        offered = np.where(vacant, 1 - (1 - rate) * ratio(matched, vacant.sum(), 0), 0)
        searching[can_move(city)] = rate
        offered[~vacant & city.dwellings["on_market"]] = rate
        self.bids = bids
        self.bidders = bids.households.count(everyone, searching)
        self.located = asking_weights(bids, bids.households.count(everyone, 1 - searching))
        self.supply = bids.dwellings.count(everyone, offered)
        demand, supply = self.bidders.sum(), self.supply.sum()
        self.is_active = demand > 0 and supply > 0
        self.tightness = supply / perceived_supply(city, demand, supply)
        self.adjustment, self.converged = np.zeros(len(self.bidders)), True

    def solve(self) -> np.ndarray:
        """The r that eq. 5.10 and 5.12 map to itself."""
        asking = self.bids.over_households(log(self.located))
        if not self.is_active:
            return asking
        expected = asking
        for _ in range(_MAX_ITERATIONS):
            expected, previous = self._step(asking), expected
            self.converged = np.abs(expected - previous).max() < _TOLERANCE
            if self.converged:
                break
        return expected

    def _step(self, asking: np.ndarray) -> np.ndarray:
        """One year of the recursion, with the common level of bids set straight to its limit.

        At the fixed point, the bidders' shares of exp(r), summed over the supply, equal their number.
        """
        bidding = self.bids.over_households(log(self.bidders) + self.adjustment)
        lead, wins = bidding - asking, self.bidders.sum() * self.tightness
        level = brentq(
            lambda level: (self.supply * expit(lead + level)).sum() - wins,
            -lead.max() - 50,
            -lead.min() + 50,
        )
        expected = np.logaddexp(asking, bidding + level)
        self.adjustment = -self.bids.over_dwellings(log(self.supply) - expected)
        return expected

    def winners(self, districts: int) -> np.ndarray:
        """Expected best bidders (eq. 5.11) by district and group."""
        bids, weights = self.bids, log(self.bidders) + self.adjustment
        by_group = np.array(
            [
                logsums(bids.dwelling_factors, bids.household_factors[rows], weights[rows])
                for rows in (bids.group == group for group in range(GROUPS))
            ]
        )
        wins = self.supply * np.exp(by_group - np.logaddexp.reduce(by_group))
        return np.array([np.bincount(bids.district, row, districts) for row in wins]).T


def _fit_constants(city: City, market: SteadyMarket) -> np.ndarray:
    """One constant for each district and income level, so that movers keep the base year's mix."""
    district, names = city.zones.codes("district")
    home, movers = follow(city.home_zones(), district), can_move(city)
    observed = np.zeros((len(names), GROUPS))
    np.add.at(observed, (home[movers], city.income_levels()[movers] - 1), 1)
    constants, bids = np.zeros_like(observed), market.bids
    market.solve()
    wins = market.winners(len(names))
    target = observed + _PRIOR_HOUSEHOLDS * ratio(wins, wins.sum(axis=1, keepdims=True), 0)
    for _ in range(50):
        gap = _interaction(np.where(wins > 0, log(ratio(target, wins, 1) + 1e-12), 0), target)
        if np.abs(gap).max() < 1e-3:
            break
        constants += np.clip(gap, -3, 3)
        bids.dwelling_factors[:, -GROUPS:] = constants[bids.district]
        market.solve()
        wins = market.winners(len(names))
    return constants


def _interaction(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Remove row and column effects: prices absorb a district's, and adjustments a group's."""
    for _ in range(20):
        for axis in (0, 1):
            totals = (values * weights).sum(axis, keepdims=True)
            values = values - ratio(totals, weights.sum(axis, keepdims=True), 0)
    return np.where(weights > 0, values, 0)
