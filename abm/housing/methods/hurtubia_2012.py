"""Constants by district and income level that hold the base year in the thesis's method.

They are fitted by simulating whole markets. Fitting them to the best-bidder probabilities
(eq. 5.11) is not enough: winners then keep their best dwelling, which sorts households further.
"""

import numpy as np

from abm.choice.keyed import Draws, keys_of
from abm.city.city import City
from abm.city.people.households import income_levels
from abm.city.tables.arrays import follow, ratio
from abm.housing.bids.classes import LEVELS
from abm.housing.eligibility import Eligibility
from abm.housing.matching.auction_rounds import Auctions
from abm.housing.matching.lottery import Lottery
from abm.housing.methods.steady_state import SteadyMarket
from abm.housing.moving import can_move, moving_rates
from abm.scenario.schema import Housing

_PRIOR_HOUSEHOLDS = 10  # how strongly a thin district's mix is drawn to the region's
_MARKETS = 30  # simulated; the constants are averaged over the later half
_SAMPLE = 20_000  # bidders in each, or the real number if that is larger


def fit_constants(city: City, market: SteadyMarket) -> np.ndarray:
    """Stochastic approximation, on a seed of its own so that all seeds start from the same city."""
    district, names = city.zones.codes("district")
    home, movers = follow(city.home_zones(), district), can_move(city)
    observed = np.zeros((len(names), LEVELS))
    np.add.at(observed, (home[movers], income_levels(city)[movers] - 1), moving_rates(city)[movers])
    observed *= ratio(movers.sum(), observed.sum(), 0)
    target = observed + _PRIOR_HOUSEHOLDS * ratio(observed.sum(axis=0), observed.sum(), 0)
    constants, fitted = np.zeros_like(target), []
    if (observed.sum(axis=1) > 0).sum() < 2:
        return constants
    bidders = max(market.bidders.sum(), min(len(city.households), _SAMPLE))
    for trial in range(_MARKETS):
        wins = _simulate(market, bidders, trial, len(names), city.scenario.housing)
        if city.scenario.housing.market == "auction":
            wanted = ratio(target, target.sum(axis=1, keepdims=True)) * wins.sum(
                axis=1, keepdims=True
            )
            gap = _interaction(np.log((wanted + 1) / (wins + 1)), target)
        else:  # no price rations a district, so the constants hold its total as well
            gap = np.log(
                (ratio(observed, observed.sum(axis=0), 0) * wins.sum(axis=0) + 1) / (wins + 1)
            )
        constants = constants + gap * 0.6 / (1 + trial / 4)
        market.bids.set_constants(constants)
        fitted.append(constants)
    return np.mean(fitted[_MARKETS // 2 :], axis=0)


def _simulate(
    market: SteadyMarket, size: float, trial: int, districts: int, settings: Housing
) -> np.ndarray:
    """Households placed, by district and group, in the steady market scaled to `size` bidders."""
    draws = Draws(0, trial)
    scale = size / market.bidders.sum()
    offered = min(scale * market.supply.sum(), 5 * size)  # more would hardly change who keeps what
    households = _sample(market.bidders, round(size), draws)
    dwellings = _sample(market.supply, max(round(offered), 1), draws)
    sample = market.bids.of_rows(households, dwellings)
    anyone = Eligibility.open(len(households), len(dwellings))
    keys = (
        keys_of("household", np.arange(len(households))),
        keys_of("dwelling", np.arange(len(dwellings))),
    )
    if settings.market == "auction":
        expected = market.solve(tolerance=1e-3)[dwellings]
        auctions = Auctions(
            sample, *keys, market.adjustment[households], expected, draws, settings.clearing, anyone
        )
        won, _ = auctions.clear(auctions.first_winners())
    else:
        won, _ = Lottery(sample, *keys, draws, anyone).clear()
    wins, bids = np.zeros((districts, LEVELS)), market.bids
    homes, winners = dwellings[won[won >= 0]], households[won >= 0]
    np.add.at(wins, (bids.dwelling_classes[homes, 0], bids.household_classes[winners, 0]), 1)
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
