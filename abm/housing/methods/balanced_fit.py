"""Constants with which the expected market of a quiet year puts back what its movers leave.

Bid constants hold who lives in which class of dwelling, and owners' reserves hold the vacancies of
zones and classes. Both are fitted in proportion, along with the fixed point of eq. 5.10 and 5.12.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit, logit, logsumexp

from abm.choice.fixed_point import fixed_point, level_for
from abm.choice.zonal import AS_RELEASED, QUICK
from abm.city.city import City
from abm.city.tables.arrays import fill_from_peers, ratio, tally
from abm.city.transport.skims import Skims
from abm.housing.bids.classes import LEVELS
from abm.housing.bids.search_costs import household_ties
from abm.housing.bids.tied_bids import TiedBids
from abm.housing.bids.values import log
from abm.housing.methods.expected_moves import Turnover, membership, spans
from abm.housing.methods.steady_state import Fit, SteadyMarket

_SAMPLE = 60_000  # households that stand for the movers of a larger region

_DAMPING = 0.4  # the facets overlap, so whole steps in all of them would overshoot
_TOLERANCE, _MAX_ITERATIONS = 1e-3, 200


class BalancedMarket:
    """The fit for auctions, in which a dwelling is let if the bids on it beat its reserve."""

    summing = AS_RELEASED

    def __init__(self, city: City, market: SteadyMarket, skims: Skims) -> None:
        self.market, bids, self.is_fitted = market, market.bids, city.scenario.housing.fit_constants
        self.district = city.zones.codes("district")[0]
        sample, self.weights = _sample(market, city.home_zones())
        sampled = bids.of_rows(bids.households.row[sample], bids.dwellings.row)
        ties = household_ties(city, sample, skims)
        self.bids = TiedBids.of(city, sampled, ties, self.summing)
        placed = sampled.households.count(weights=self.weights) * market.tightness
        self.target, self.wins = Turnover(city, market, placed), placed.sum()
        self.shape = self.target.flows.shape
        self.blocks = list(product(spans(bids.facets[1]), spans(bids.facets[0])))
        reserves = len(city.zones) + sum(bids.facets[1][1:])
        self.in_reserve = membership(bids.reserve_classes % reserves, reserves)

    def given(self) -> list[Any]:
        """All that `fit` reads."""
        market, values = self.market, self.bids.values
        return [
            *(self.is_fitted, self.district, self.weights, self.target.lets),
            *(self.target.flows, market.supply, market.located, self.bids.reserve_classes),
            *(self.bids.dwelling_classes, *vars(values).values()),
        ]

    def fit(self) -> Fit:
        supply = self.market.supply
        sizes = np.concatenate(
            [supply, self.target.flows.ravel() / len(self.blocks), self.in_reserve @ supply]
        )
        start = np.zeros(len(sizes))
        start[: len(supply)] = self.bids.over_households(log(self.market.located))
        found, converged = fixed_point(self._update, start, sizes, _TOLERANCE, _MAX_ITERATIONS)
        expected, constants, reserves = self._parts(found)
        zones = slice(len(self.district))
        known = np.where((self.in_reserve @ supply)[zones] > 0, reserves[zones], np.nan)
        reserves[zones] = fill_from_peers(known, self.district)
        return {
            "expected_bid": expected,
            "constants": constants,
            "reserves": reserves,
            "converged": converged,
        }

    def _parts(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ends = np.cumsum([len(self.market.supply), self.target.flows.size])
        expected, constants, reserves = np.split(point.copy(), ends)
        return expected, constants.reshape(self.shape), reserves

    def _update(self, point: np.ndarray) -> np.ndarray:
        expected, constants, reserves = self._parts(point)
        bids, supply = self.bids, self.market.supply
        bids.set_constants(constants)
        chances = log(supply) - expected
        offsets = np.log(self.weights) - bids.chances(chances)
        by_class = bids.values.over_classes(offsets, bids.household_classes, self.shape[1])
        bidding = logsumexp(by_class[:LEVELS], axis=0)
        lead = self._over_asking(bidding) - bids.reserves(reserves)
        level = level_for(self.wins, lead, supply, self._let_share)
        share = self._let_share(lead + level)
        if self.is_fitted:
            flows = self.target.in_class @ (supply * share * np.exp(by_class - bidding)).T
            constants += _DAMPING * self._mix_gaps(flows)
            constants[self.blocks[-1][0]] += _DAMPING * self._level_gaps(chances)
            gaps = self._leads(supply * share) - self._leads(self.target.lets)
            reserves += _DAMPING * np.clip(gaps, -2, 2)
        expected = bidding + self._bid_level(level) - np.log(np.maximum(share, 1e-300))
        return np.concatenate([expected, constants.ravel(), reserves])

    def _mix_gaps(self, flows: np.ndarray) -> np.ndarray:
        """ln(target / expected) of each class's share in each class of dwelling."""
        gaps = np.zeros(self.shape)
        for block in self.blocks:
            wanted, found = (
                ratio(one[block], one[block].sum(axis=1, keepdims=True), 0) + 1e-6
                for one in (self.target.flows, flows)
            )
            gaps[block] = np.clip(np.log(wanted / found), -2, 2)
        return gaps

    def _level_gaps(self, chances: np.ndarray) -> np.ndarray:
        """What would bring each class's bids to the common level. Bidders adjust theirs anyway,
        but without this the highest bidding class alone would set the owners' reserves."""
        located, levels = self.market.located, self.bids.over_dwellings(chances)
        levels = levels - np.average(levels, weights=located)
        has_class = self.target.has_class
        return -ratio(has_class @ (located * levels), has_class @ located, 0)

    def _leads(self, lets: np.ndarray) -> np.ndarray:
        """By class of reserve, the lead of the bids over it that would let this many."""
        shares = ratio(self.in_reserve @ lets, self.in_reserve @ self.market.supply, 0.5)
        return self._lead(np.clip(shares, 1e-6, 1 - 1e-6))

    def _over_asking(self, bidding: np.ndarray) -> np.ndarray:
        return bidding - self.bids.over_households(log(self.market.located))

    def _let_share(self, lead: np.ndarray) -> np.ndarray:
        return expit(lead)

    def _lead(self, let_share: np.ndarray) -> np.ndarray:
        return logit(let_share)

    def _bid_level(self, clearing_level: float) -> float:
        return clearing_level


class BalancedLottery(BalancedMarket):
    """The fit for a lottery, in which a dwelling is picked exp(lead) times on average."""

    def fit(self) -> Fit:
        """A reserve is one more constant here, except for a zone's."""
        fit, zones = super().fit(), len(self.district)
        fit["constants"][self.blocks[0][0].stop :, :LEVELS] -= fit["reserves"][zones:, None]
        fit["reserves"][zones:] = 0
        return fit

    def _over_asking(self, bidding: np.ndarray) -> np.ndarray:
        return bidding

    def _let_share(self, lead: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.exp(np.minimum(lead, 50)))

    def _lead(self, let_share: np.ndarray) -> np.ndarray:
        return np.log(-np.log1p(-let_share))

    def _bid_level(self, clearing_level: float) -> float:
        """r only stands for how soon a dwelling is gone."""
        return np.log(self.market.tightness)


class BalancedRents(BalancedMarket):
    """The fit where each dwelling has a reserve of its own, so that its chance of being let is
    just that of its zone and classes."""

    summing = QUICK

    def fit(self) -> Fit:
        fit = super().fit()
        lead = -self.bids.reserves(fit.pop("reserves"))
        return fit | {"let_share": expit(lead + level_for(self.wins, lead, self.market.supply))}

    def _over_asking(self, bidding: np.ndarray) -> np.ndarray:
        return np.zeros(len(bidding))

    def _level_gaps(self, chances: np.ndarray) -> np.ndarray:
        """Located households set no reserves."""
        return np.zeros(self.shape[1])

    def _bid_level(self, clearing_level: float) -> float:
        return np.log(self.market.tightness)


def _sample(market: SteadyMarket, homes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Households and their expected searches; if they are many, a systematic sample by zone."""
    some = np.flatnonzero(market.searching > 0)
    if len(some) <= _SAMPLE:
        return some, market.searching[some]
    some = some[np.lexsort((market.bids.households.row[some], homes[some]))]
    sums = np.cumsum(market.searching[some])
    step = sums[-1] / _SAMPLE
    times = tally(np.searchsorted(sums, (np.arange(_SAMPLE) + 0.5) * step), len(some))
    return some[times > 0], times[times > 0] * step
