"""Prices at the fixed point of eq. 5.10 and 5.12.

Starting from the plain logsum (eq. 2.13) instead would make prices climb for years in a city where
nothing changes.
"""

from typing import TypedDict

import numpy as np

from abm.choice.fixed_point import level_for
from abm.city.city import City
from abm.city.economy.stock import occupants, vacant_dwellings
from abm.city.tables.arrays import follow, ratio
from abm.housing.bids.values import Bids, log
from abm.housing.bids.weights import asking_weights
from abm.housing.moving import can_move, moving_rates

_MAX_ITERATIONS = 500


class Fit(TypedDict, total=False):
    """What holds a base year."""

    constants: np.ndarray  # [class of dwelling, class of household]
    reserves: np.ndarray
    expected_bid: np.ndarray  # by distinct dwelling
    let_share: np.ndarray  # the chance that it is let, if it is on offer
    converged: bool


class SteadyMarket:
    """The expected market of a year in which nothing grows, by distinct row."""

    def __init__(self, city: City, bids: Bids, counts_lives: bool = False) -> None:
        """If it `counts_lives`, households also end, and as many new ones bid, who are like any."""
        rates, everyone = moving_rates(city), slice(None)
        ending = forming = city.parts.people.ending(city) if counts_lives else 0.0
        if np.ndim(ending):
            forming = np.average(ending, weights=(1 - rates) * can_move(city) + 1e-12)
        rates, leaving = (rates + one * (1 - rates) for one in (forming, ending))
        unhoused, vacant = city.households["dwelling_index"] < 0, vacant_dwellings(city)
        matched = min(unhoused.sum(), vacant.sum())  # these pair off in the first year
        searching = np.where(unhoused, 1 - (1 - rates) * ratio(matched, unhoused.sum(), 0), 0)
        searching = np.where(can_move(city), rates, searching)
        offered = np.where(vacant, 1 - (1 - rates.mean()) * ratio(matched, vacant.sum(), 0), 0)
        self.leaving = np.where(can_move(city), leaving, searching)
        offered += follow(occupants(city), self.leaving, 0)
        self.bids, self.searching, self.counts_lives = bids, searching, counts_lives
        self.bidders = bids.households.count(everyone, searching)
        self.located = asking_weights(bids, bids.households.count(everyone, 1 - searching))
        self.supply = bids.dwellings.count(everyone, offered)
        demand, supply = self.bidders.sum(), self.supply.sum()
        self.is_active = demand > 0 and supply > 0
        self.tightness = supply / city.parts.level.perceived_supply(city, demand, supply)
        self.adjustment, self.converged = np.zeros(len(self.bidders)), True

    def settled(self) -> Fit:
        """With the constants that the bids have."""
        return {"expected_bid": self.solve(), "converged": self.converged}

    def solve(self, tolerance: float = 1e-8) -> np.ndarray:
        """The r that eq. 5.10 and 5.12 map to itself."""
        asking = self.bids.over_households(log(self.located))
        if not self.is_active:
            return asking
        expected = asking
        for _ in range(_MAX_ITERATIONS):
            expected, previous = self._step(asking), expected
            self.converged = np.abs(expected - previous).max() < tolerance
            if self.converged:
                break
        return expected

    def _step(self, asking: np.ndarray) -> np.ndarray:
        """One year of the recursion, with the common level of bids set straight to its limit.

        At the fixed point, the bidders' shares of exp(r) over the supply sum to their number.
        """
        bidding = self.bids.over_households(log(self.bidders) + self.adjustment)
        lead, wins = bidding - asking, self.bidders.sum() * self.tightness
        level = level_for(wins, lead, self.supply)
        expected = np.logaddexp(asking, bidding + level)
        self.adjustment = -self.bids.over_dwellings(log(self.supply) - expected)
        return expected
