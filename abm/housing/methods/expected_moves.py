"""What a quiet year's market must put back, for the base year's patterns to last."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import expit, logit

from abm.choice.fixed_point import level_for
from abm.city.city import City
from abm.city.tables.arrays import ratio, tally
from abm.housing.methods.steady_state import SteadyMarket
from abm.housing.moving import can_move

_PRIOR_HOUSEHOLDS = 10  # how strongly a thin class's mix is drawn to the region's
_PRIOR_DWELLINGS = 30  # and a thin zone's vacancy
_FADING = 0.05  # 1 − the correlation of a household's size, or cars, with last year's
_SHARPEST = 0.5
_LEAST_PRIOR = 0.03  # keeps every dwelling's chance of being let off 0 and 1


class Turnover:
    """`lets` by distinct dwelling, and `flows` by [class of dwelling, class of household], for the
    households that are `placed`, by kind."""

    def __init__(self, city: City, market: SteadyMarket, placed: np.ndarray) -> None:
        bids, supply, movers = market.bids, market.supply, np.flatnonzero(can_move(city))
        self.in_class = membership(bids.dwelling_classes, sum(bids.facets[1]))
        self.has_class = membership(bids.household_classes, sum(bids.facets[0]))
        homes = bids.dwellings.row[city.households["dwelling_index"][movers]]
        cells = homes, bids.households.row[movers]
        leaving = csr_array((market.leaving[movers], cells), (len(supply), len(placed)))

        stock = tally(city.dwellings["zone_index"], len(city.zones))[bids.zone]
        prior = np.maximum(_PRIOR_DWELLINGS / (_PRIOR_DWELLINGS + stock), _LEAST_PRIOR)
        own = np.minimum(ratio(leaving.sum(axis=1), supply, 0), 1)
        odds = logit((1 - prior) * own + prior * placed.sum() / supply.sum())
        self.lets = supply * expit(odds + level_for(placed.sum(), odds, supply))

        households = self.in_class @ self.lets * len(movers) / placed.sum()
        thinnest = households[bids.dwelling_classes].min(axis=1)
        prior = np.maximum(_PRIOR_HOUSEHOLDS / (_PRIOR_HOUSEHOLDS + thinnest), 1e-3)
        self.flows = self._flows(
            diags_array(1 - prior) @ leaving, prior * self.lets / placed.sum(), placed
        )
        if (turnover := city.parts.people.turnover(city)) is not None:
            searching = market.searching.mean() + (0 if market.counts_lives else turnover)
            self._sharpen(bids.facets, min(_FADING / searching, _SHARPEST))

    def _sharpen(self, facets: tuple[tuple[int, ...], tuple[int, ...]], power: float) -> None:
        """Size and cars change while households stay, so movers must sort by them more strongly
        than residents do. What each income level pays holds without this."""
        (_, size, cars, _), (district, _, area, kind) = map(spans, facets)
        for block in ((area, size), (kind, size), (district, cars)):
            flows = self.flows[block]
            rows, columns = flows.sum(axis=1, keepdims=True), flows.sum(axis=0)
            flows *= ratio(flows * rows.sum(), rows * columns, 1) ** power
            for _ in range(30):
                flows *= ratio(columns, flows.sum(axis=0), 0)
                flows *= ratio(rows, flows.sum(axis=1, keepdims=True), 0)

    def _flows(self, own: csr_array, blend: np.ndarray, placed: np.ndarray) -> np.ndarray:
        """The margins of one table by [distinct dwelling, kind], so that all can be met at once.

        It is the dwellings' `own` leavers plus `blend` × the region's, raked to the lets.
        """
        by_kind = 1.0 * (placed > 0)
        for _ in range(100):  # with no dense products, whose rounding depends on BLAS's threads
            by_row = ratio(self.lets, own @ by_kind + blend * (placed * by_kind).sum(), 0)
            by_kind = ratio(placed, by_row @ own + placed * (by_row * blend).sum(), 0)
        rows, kinds = self.in_class @ diags_array(by_row), self.has_class @ diags_array(by_kind)
        return (rows @ own @ kinds.T).toarray() + np.outer(rows @ blend, kinds @ placed)


def membership(classes: np.ndarray, count: int) -> csr_array:
    """[class, row], from each row's classes."""
    rows = np.arange(len(classes)).repeat(classes.shape[1])
    return csr_array((np.ones(classes.size), (classes.ravel(), rows)), (count, len(classes)))


def spans(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
