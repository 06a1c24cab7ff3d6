"""Constants with which the expected market of a quiet year puts back what its movers leave.

Bid constants hold who lives in which class of dwelling, and owners' reserves hold the vacancies of
zones and classes. Both are fitted in proportion, along with the fixed point of eq. 5.10 and 5.12.
"""

from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import expit, logit, logsumexp

from abm.choice.fixed_point import fixed_point, level_for
from abm.city.arrays import fill_from_peers, ratio, tally
from abm.city.city import City
from abm.housing.bids import log
from abm.housing.classes import LEVELS
from abm.housing.demand import can_move
from abm.housing.steady import SteadyMarket
from abm.housing.tied_bids import TiedBids

_SAMPLE = 60_000  # households that stand for the movers of a larger region
_PRIOR_HOUSEHOLDS = 10  # how strongly a thin class's mix is drawn to the region's
_PRIOR_DWELLINGS = 30  # and a thin zone's vacancy
_LEAST_PRIOR = 0.03  # keeps every dwelling's chance of being let off 0 and 1
_DAMPING = 0.4  # the facets overlap, so whole steps in all of them would overshoot
_TOLERANCE, _MAX_ITERATIONS = 1e-3, 200


class BalancedMarket:
    def __init__(self, city: City, market: SteadyMarket) -> None:
        self.market, bids, settings = market, market.bids, city.scenario.housing
        self.is_auction, self.is_fitted = settings.market == "auction", settings.fit_constants
        self.district = city.zones.codes("district")[0]
        sample, self.weights = _sample(market, city.home_zones())
        self.bids = TiedBids.of(
            city, bids.of_rows(bids.households.row[sample], bids.dwellings.row), sample
        )
        self.wins = self.weights.sum() * market.tightness
        households, dwellings = (_spans(sizes) for sizes in bids.facets)
        self.blocks, self.shape = (
            list(product(dwellings, households)),
            (dwellings[-1].stop, households[-1].stop),
        )
        reserves = len(city.zones) + self.shape[0] - dwellings[0].stop
        self.in_class = _membership(bids.dwelling_classes, self.shape[0])
        self.in_reserve = _membership(bids.reserve_classes % reserves, reserves)
        self.has_class = _membership(bids.household_classes, self.shape[1])
        self.lets, self.flows = self._targets(city)

    def given(self) -> list[Any]:
        """All that `fit` reads."""
        market, values = self.market, self.bids.values
        return [
            *(self.is_auction, self.is_fitted, self.district, self.weights, self.wins, self.lets),
            *(self.flows, market.supply, market.located, self.bids.reserve_classes),
            *(self.bids.dwelling_classes, *vars(values).values()),
        ]

    def _targets(self, city: City) -> tuple[np.ndarray, np.ndarray]:
        """Lets by distinct dwelling, and by [class of dwelling, class of household]."""
        market, bids, movers = self.market, self.market.bids, np.flatnonzero(can_move(city))
        home = bids.dwellings.row[city.households["dwelling_index"][movers]]
        shape = (len(market.supply), len(market.bidders))
        leaving = csr_array((market.searching[movers], (home, bids.households.row[movers])), shape)

        stock = np.bincount(city.dwellings["zone_index"], minlength=len(city.zones))[bids.zone]
        prior = np.maximum(_PRIOR_DWELLINGS / (_PRIOR_DWELLINGS + stock), _LEAST_PRIOR)
        own = np.minimum(ratio(leaving.sum(axis=1), market.supply, 0), 1)
        odds = logit((1 - prior) * own + prior * self.wins / market.supply.sum())
        lets = market.supply * expit(odds + level_for(self.wins, odds, market.supply))

        return lets, self._target_flows(leaving, lets, len(movers))

    def _target_flows(self, leaving: csr_array, lets: np.ndarray, households: int) -> np.ndarray:
        """The margins of one table by [distinct dwelling, kind], so that all can be met at once.

        It is who leaves, blended with the region's mix, and raked to the lets and the bidders.
        """
        bidders = self.bids.households.count(weights=self.weights) * self.wins / self.weights.sum()
        thinnest = (
            (self.in_class @ lets)[self.bids.dwelling_classes].min(axis=1) * households / self.wins
        )
        prior = np.maximum(_PRIOR_HOUSEHOLDS / (_PRIOR_HOUSEHOLDS + thinnest), 1e-3)
        own, blend = diags_array(1 - prior) @ leaving, prior * lets / self.wins
        by_kind = 1.0 * (bidders > 0)
        for _ in range(100):  # with no dense products, whose rounding depends on BLAS's threads
            by_row = ratio(lets, own @ by_kind + blend * (bidders * by_kind).sum(), 0)
            by_kind = ratio(bidders, by_row @ own + bidders * (by_row * blend).sum(), 0)
        rows, kinds = self.in_class @ diags_array(by_row), self.has_class @ diags_array(by_kind)
        return (rows @ own @ kinds.T).toarray() + np.outer(rows @ blend, kinds @ bidders)

    def fit(self) -> dict[str, Any]:
        supply = self.market.supply
        sizes = np.concatenate(
            [supply, self.flows.ravel() / len(self.blocks), self.in_reserve @ supply]
        )
        start = np.zeros(len(sizes))
        start[: len(supply)] = self.bids.over_households(log(self.market.located))
        found, converged = fixed_point(self._update, start, sizes, _TOLERANCE, _MAX_ITERATIONS)
        expected, constants, reserves = self._parts(found)
        zones = slice(len(self.district))
        known = np.where((self.in_reserve @ supply)[zones] > 0, reserves[zones], np.nan)
        reserves[zones] = fill_from_peers(known, self.district)
        if not self.is_auction:  # there a reserve is one more constant, except for a zone's
            constants[self.blocks[0][0].stop :, :LEVELS] -= reserves[zones.stop :, None]
            reserves[zones.stop :] = 0
        return {
            "expected_bid": expected,
            "constants": constants,
            "reserves": reserves,
            "converged": converged,
        }

    def _parts(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ends = np.cumsum([len(self.market.supply), self.flows.size])
        expected, constants, reserves = np.split(point.copy(), ends)
        return expected, constants.reshape(self.shape), reserves

    def _update(self, point: np.ndarray) -> np.ndarray:
        (expected, constants, reserves), bids, supply = (
            self._parts(point),
            self.bids,
            self.market.supply,
        )
        bids.set_constants(constants)
        chances = log(supply) - expected
        offsets = np.log(self.weights) - bids.chances(chances)
        by_class = bids.values.over_classes(offsets, bids.household_classes, self.shape[1])
        bidding = logsumexp(by_class[:LEVELS], axis=0)
        asking = bids.over_households(log(self.market.located)) if self.is_auction else 0
        lead = bidding - asking - bids.reserves(reserves)
        let_share = expit if self.is_auction else _picked_at_least_once
        level = level_for(self.wins, lead, supply, let_share)
        share = let_share(lead + level)
        if self.is_fitted:
            flows = self.in_class @ (supply * share * np.exp(by_class - bidding)).T
            constants += _DAMPING * self._mix_gaps(flows)
            constants[self.blocks[-1][0]] += _DAMPING * self._level_gaps(chances)
            reserves += _DAMPING * np.clip(
                self._leads(supply * share) - self._leads(self.lets), -2, 2
            )
        if not self.is_auction:  # r then only stands for how soon a dwelling is gone
            level = np.log(self.market.tightness)
        expected = bidding + level - np.log(np.maximum(share, 1e-300))
        return np.concatenate([expected, constants.ravel(), reserves])

    def _mix_gaps(self, flows: np.ndarray) -> np.ndarray:
        """ln(target / expected) of each class's share in each class of dwelling."""
        gaps = np.zeros(self.shape)
        for block in self.blocks:
            wanted, found = (
                ratio(one[block], one[block].sum(axis=1, keepdims=True), 0) + 1e-6
                for one in (self.flows, flows)
            )
            gaps[block] = np.clip(np.log(wanted / found), -2, 2)
        return gaps

    def _level_gaps(self, chances: np.ndarray) -> np.ndarray:
        """What would bring each class's bids to the common level. Bidders adjust theirs anyway,
        but without this the highest bidding class alone would set the owners' reserves."""
        located, levels = self.market.located, self.bids.over_dwellings(chances)
        levels = levels - np.average(levels, weights=located)
        return -ratio(self.has_class @ (located * levels), self.has_class @ located, 0)

    def _leads(self, lets: np.ndarray) -> np.ndarray:
        """By class of reserve, the lead of the bids over it that would let this many."""
        shares = ratio(self.in_reserve @ lets, self.in_reserve @ self.market.supply, 0.5)
        shares = np.clip(shares, 1e-6, 1 - 1e-6)
        return logit(shares) if self.is_auction else np.log(-np.log1p(-shares))


def _picked_at_least_once(lead: np.ndarray) -> np.ndarray:
    """In the hedonic market's lottery, where a dwelling is picked exp(lead) times on average."""
    return -np.expm1(-np.exp(np.minimum(lead, 50)))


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


def _spans(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]


def _membership(classes: np.ndarray, count: int) -> csr_array:
    """[class, row], from each row's classes."""
    rows = np.arange(len(classes)).repeat(classes.shape[1])
    return csr_array((np.ones(classes.size), (classes.ravel(), rows)), (count, len(classes)))
