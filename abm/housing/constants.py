"""Bid constants, one for each district and income level, that make the base year reproduce itself.

They are fitted by simulating whole markets. Fitting them to the best-bidder probabilities
(eq. 5.11) is not enough: winners then keep their best dwelling, which sorts households further.
"""

import numpy as np

from abm.choice.keyed import Draws, keys_of
from abm.housing.auctions import Auctions
from abm.housing.bids import GROUPS
from abm.housing.demand import can_move
from abm.housing.steady import SteadyMarket
from abm.region.city import City
from abm.region.table import follow, ratio

_PRIOR_HOUSEHOLDS = 10  # how strongly a thin district's mix is drawn to the region's
_MARKETS = 30  # simulated; the constants are averaged over the later half
_SAMPLE = 20_000  # bidders in each, or the real number if that is larger


def fit_constants(city: City, market: SteadyMarket) -> np.ndarray:
    """Stochastic approximation, with its own luck so that every seed starts from the same city."""
    district, names = city.zones.codes("district")
    home, movers = follow(city.home_zones(), district), can_move(city)
    observed = np.zeros((len(names), GROUPS))
    np.add.at(observed, (home[movers], city.income_levels()[movers] - 1), 1)
    target = observed + _PRIOR_HOUSEHOLDS * ratio(observed.sum(axis=0), observed.sum(), 0)
    constants, fitted = np.zeros_like(target), []
    if (observed.sum(axis=1) > 0).sum() < 2:
        return constants
    bidders = max(market.bidders.sum(), min(len(city.households), _SAMPLE))
    for trial in range(_MARKETS):
        wins = _simulate(market, bidders, trial, len(names), city.scenario.housing.clearing)
        wanted = ratio(target, target.sum(axis=1, keepdims=True)) * wins.sum(axis=1, keepdims=True)
        gap = _interaction(np.log((wanted + 1) / (wins + 1)), target)
        constants = constants + gap * 0.6 / (1 + trial / 4)
        market.set_constants(constants)
        fitted.append(constants)
    return np.mean(fitted[_MARKETS // 2 :], axis=0)


def _simulate(
    market: SteadyMarket, size: float, trial: int, districts: int, rule: str
) -> np.ndarray:
    """Households placed, by district and group, in the steady market scaled to `size` bidders."""
    draws, expected = Draws(0, trial), market.solve(tolerance=1e-3)
    scale = size / market.bidders.sum()
    offered = min(scale * market.supply.sum(), 5 * size)  # more would hardly change who keeps what
    households = _sample(market.bidders, round(size), draws)
    dwellings = _sample(market.supply, max(round(offered), 1), draws)
    auctions = Auctions(
        market.bids.of_rows(households, dwellings),
        keys_of("household", np.arange(len(households))),
        keys_of("dwelling", np.arange(len(dwellings))),
        market.adjustment[households],
        expected[dwellings],
        draws,
        rule,
    )
    won, _ = auctions.clear(auctions.first_winners())
    wins, bids = np.zeros((districts, GROUPS)), market.bids
    np.add.at(wins, (bids.district[dwellings[won[won >= 0]]], bids.group[households[won >= 0]]), 1)
    return wins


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
