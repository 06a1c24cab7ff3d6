"""The thesis's method: constants by district and income level hold the base year.

They are fitted by simulating whole markets. Fitting them to the best-bidder probabilities
(eq. 5.11) is not enough: winners then keep their best dwelling, which sorts households further.
"""

from typing import Any

import numpy as np

from abm.choice.keyed import Draws, keys_of
from abm.choice.utility import Term
from abm.city.city import City
from abm.city.people.households import income_levels
from abm.city.tables.arrays import follow, ratio
from abm.housing.bids.classes import LEVELS, coarse_classes
from abm.housing.bids.values import Bids, evaluate_bids
from abm.housing.bids.weights import bidder_weights, located_weights, searchers_bids
from abm.housing.eligibility import Eligibility
from abm.housing.matching.auction_rounds import Auctions
from abm.housing.matching.lottery import Lottery
from abm.housing.methods.steady_state import Fit, SteadyMarket
from abm.housing.moving import can_move, moving_rates
from abm.housing.protocols import BidMethod, Some

_PRIOR_HOUSEHOLDS = 10  # how strongly a thin district's mix is drawn to the region's
_MARKETS = 30  # simulated; the constants are averaged over the later half
_SAMPLE = 20_000  # bidders in each, or the real number if that is larger


class Hurtubia2012(BidMethod):
    coefficients = ()
    constants_name = "district constant"
    classes_by_price = False
    bytes_a_pair = 0

    def fix_classes(self, city: City) -> None:
        """Districts and levels of income are fixed already."""

    def bids(self, city: City, terms: list[Term], households: Some, dwellings: Some) -> Bids:
        return evaluate_bids(
            city, terms, households, dwellings, coarse_classes, drops_idle_terms=False
        )

    def whole_bids(self, city: City, bids: Bids, households: np.ndarray) -> Bids:
        return bids

    def logsums(self, city: City, bids: Bids) -> tuple[np.ndarray, np.ndarray]:
        located, bidders = located_weights(city, bids), bidder_weights(city, bids)
        return bids.over_households(located), bids.over_households(bidders)

    def open_auctions(
        self, city: City, bids: Bids, offered: np.ndarray
    ) -> tuple[np.ndarray, Bids, Some]:
        """No reserve keeps a dwelling from its best bidder."""
        weights = np.logaddexp(located_weights(city, bids), bidder_weights(city, bids))
        return bids.over_households(weights), searchers_bids(city, bids), None

    def fit_auction(self, city: City, market: SteadyMarket) -> Fit:
        return city.fits.solve(_TrialAuctions(city, market))

    def fit_lottery(self, city: City, market: SteadyMarket) -> Fit:
        return city.fits.solve(_TrialLotteries(city, market))


class _TrialLotteries:
    """Stochastic approximation, on a seed of its own so that all seeds start from the same city."""

    def __init__(self, city: City, market: SteadyMarket) -> None:
        self.market, self.settings = market, city.scenario.housing
        self.size = max(market.bidders.sum(), min(len(city.households), _SAMPLE))
        (district, names), movers = city.zones.codes("district"), can_move(city)
        cells = follow(city.home_zones(), district)[movers], income_levels(city)[movers] - 1
        self.observed = np.zeros((len(names), LEVELS))  # movers, by district and level of income
        np.add.at(self.observed, cells, moving_rates(city)[movers])
        self.observed *= ratio(movers.sum(), self.observed.sum(), 0)

    def given(self) -> list[Any]:
        """All that `fit` reads."""
        market, bids = self.market, self.market.bids
        return [
            *(self.settings.clearing, self.settings.fit_constants, self.size, self.observed),
            *(bids.household_factors, bids.dwelling_factors, bids.cutoffs),
            *(bids.household_classes, bids.dwelling_classes, bids.households.keys),
            *(bids.dwellings.keys, market.bidders, market.located, market.supply, market.tightness),
        ]

    def fit(self) -> Fit:
        if not self.settings.fit_constants:
            return {}
        constants = self._constants()
        self.market.bids.set_constants(constants)
        return {"constants": constants}

    def _constants(self) -> np.ndarray:
        constants, fitted = np.zeros_like(self.observed), []
        if (self.observed.sum(axis=1) > 0).sum() < 2:
            return constants
        for trial in range(_MARKETS):
            constants = constants + self._gaps(self._wins(Draws(0, trial))) * 0.6 / (1 + trial / 4)
            self.market.bids.set_constants(constants)
            fitted.append(constants)
        return np.mean(fitted[_MARKETS // 2 :], axis=0)

    def _wins(self, draws: Draws) -> np.ndarray:
        """Households placed, by district and level, in the steady market scaled to `size`."""
        market, bids, size = self.market, self.market.bids, self.size
        scale = size / market.bidders.sum()
        offered = min(scale * market.supply.sum(), 5 * size)  # more would hardly change who wins
        households = _sample(market.bidders, round(size), draws)
        dwellings = _sample(market.supply, max(round(offered), 1), draws)
        keys = (
            keys_of("household", np.arange(len(households))),
            keys_of("dwelling", np.arange(len(dwellings))),
        )
        anyone = Eligibility.open(len(households), len(dwellings))
        won = self._clear(bids.of_rows(households, dwellings), keys, draws, anyone)
        wins = np.zeros_like(self.observed)
        homes, winners = dwellings[won[won >= 0]], households[won >= 0]
        np.add.at(wins, (bids.dwelling_classes[homes, 0], bids.household_classes[winners, 0]), 1)
        return wins

    def _clear(
        self, bids: Bids, keys: tuple[np.ndarray, np.ndarray], draws: Draws, rights: Eligibility
    ) -> np.ndarray:
        return Lottery(bids, *keys, draws, rights).clear()[0]

    def _gaps(self, wins: np.ndarray) -> np.ndarray:
        """No price rations a district, so the constants hold its total as well."""
        shares = ratio(self.observed, self.observed.sum(axis=0), 0)
        return np.log((shares * wins.sum(axis=0) + 1) / (wins + 1))


class _TrialAuctions(_TrialLotteries):
    def fit(self) -> Fit:
        return super().fit() | self.market.settled()

    def _clear(
        self, bids: Bids, keys: tuple[np.ndarray, np.ndarray], draws: Draws, rights: Eligibility
    ) -> np.ndarray:
        expected = self.market.solve(tolerance=1e-3)[bids.dwellings.row]
        adjustment = self.market.adjustment[bids.households.row]
        auctions = Auctions(
            bids, *keys, adjustment, expected, draws, self.settings.clearing, rights
        )
        return auctions.clear(auctions.first_winners())[0]

    def _gaps(self, wins: np.ndarray) -> np.ndarray:
        observed = self.observed
        target = observed + _PRIOR_HOUSEHOLDS * ratio(observed.sum(axis=0), observed.sum(), 0)
        wanted = ratio(target, target.sum(axis=1, keepdims=True)) * wins.sum(axis=1, keepdims=True)
        return _interaction(np.log((wanted + 1) / (wins + 1)), target)


def _sample(weights: np.ndarray, count: int, draws: Draws) -> np.ndarray:
    """A systematic sample of rows, in proportion to their weights."""
    start, sums = draws.uniform("sample", np.array([count])), np.cumsum(weights)
    return np.searchsorted(sums, (np.arange(count) + start) / count * sums[-1])


def _interaction(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Remove row and column effects: prices absorb a district's, and adjustments a group's."""
    for _ in range(10):
        for axis in (0, 1):
            totals = (values * weights).sum(axis, keepdims=True)
            values = values - ratio(totals, weights.sum(axis, keepdims=True), 0)
    return np.where(weights > 0, values, 0)
