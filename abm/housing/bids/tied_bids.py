"""The balanced method's bids, in which each household has ties of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abm.choice.keyed import Draws, derive
from abm.choice.utility import distinct
from abm.choice.zonal import AS_RELEASED, Summing, Ties, ZonalValues
from abm.choice.zonal_draws import choose_options, first_choosers
from abm.city.city import City
from abm.city.tables.arrays import NONE
from abm.housing.bids.values import Bids, Side

_MOST_PAIRS = 5_000_000  # of groups and designs
_DEEPEST = 200.0  # of a cut-off, so that its exponential stays far from 0


@dataclass(frozen=True)
class TiedBids(Bids):
    """Sums by distinct household row, as `over_households` and `over_dwellings`, leave ties out."""

    values: ZonalValues  # its choosers are the households, and its options the distinct dwellings
    examples: np.ndarray  # a distinct dwelling for each of its rows
    classes: tuple[np.ndarray, np.ndarray]  # of its groups and of its designs
    fits: np.ndarray  # [group, design] exp of any cut-offs that its rows leave out

    @classmethod
    def of(cls, city: City, bids: Bids, ties: Ties, summing: Summing = AS_RELEASED) -> "TiedBids":
        """From the bids of just those whose `ties` these are. A dwelling's design is its classes
        but the district, and its side of the cut-offs. Those multiply the distinct rows, so what
        they add to a bid is kept apart."""
        apart = bids.cutoffs * summing.cutoffs_apart
        (group, groups), (design, designs), penalties = _groups_and_designs(bids, apart)
        if apart and not penalties.size:
            (group, groups), (design, designs), penalties = _groups_and_designs(bids, apart := 0)
        terms, zone = bids.dwellings.values[:, apart:-2], bids.dwellings.values[:, -1]
        row, examples = _alike([*(terms[:, k] for k in np.flatnonzero(terms.any(axis=0))), zone])
        values = ZonalValues(
            np.ascontiguousarray(bids.household_factors[:, apart:]),
            bids.dwelling_factors[examples, apart:],
            bids.cutoffs - apart,
            city.skims.zones.index[bids.zone[examples]],
            row,
            design,
            np.exp(-penalties),
            group,
            bids.households.row,
            *ties,
            summing,
        )
        classes = bids.household_classes[groups], bids.dwelling_classes[designs, 1:]
        fits = values.affinity.copy()
        tied = cls(**vars(bids), values=values, examples=examples, classes=classes, fits=fits)
        if (constants := city.state.market.bid_constants).size:
            tied._set_apart(constants)
        return tied

    def set_constants(self, constants: np.ndarray) -> None:
        super().set_constants(constants)
        self._set_apart(constants)

    def _set_apart(self, constants: np.ndarray) -> None:
        values, own = self.values, constants[self.classes[1]].sum(axis=1)
        values.affinity[:] = self.fits * np.exp(own[:, self.classes[0]].sum(axis=2).T)
        whole = self.dwelling_factors[self.examples, self.constants]
        values.right[:, self.constants] = whole - own[values.design[self.examples]]

    def over_households(self, log_weights: np.ndarray) -> np.ndarray:
        some = np.flatnonzero(log_weights > -np.inf)
        return self._untied(some).over_choosers(log_weights[some])

    def over_dwellings(self, log_weights: np.ndarray) -> np.ndarray:
        some, kinds = np.flatnonzero(log_weights > -np.inf), np.arange(len(self.household_factors))
        return self._untied(kinds).of_options(some).over_options(log_weights[some])

    def _untied(self, kinds: np.ndarray) -> ZonalValues:
        return replace(self.values, kind=kinds, ties=np.full((len(kinds), 1), NONE, np.int32))

    def chances(self, log_weights: np.ndarray) -> np.ndarray:
        some = np.flatnonzero(log_weights > -np.inf)
        return self.values.of_options(some).over_options(log_weights[some])

    def best_bidders(
        self, bidders: Side, offered: Side, adjustment: np.ndarray, draws: Draws, round_: int
    ) -> np.ndarray:
        values = self._among(bidders.rows, offered.rows)
        noise = derive(draws.noise("bids", bidders.keys), round_)
        return first_choosers(values, adjustment, noise, offered.keys)

    def picks(
        self, choosers: np.ndarray, offered: Side, noise: np.ndarray, appeal: np.ndarray
    ) -> np.ndarray:
        return choose_options(self._among(choosers, offered.rows), noise, offered.keys, appeal)

    def _among(self, households: np.ndarray, dwellings: np.ndarray) -> ZonalValues:
        return self.values.of_choosers(households).of_options(self.dwellings.row[dwellings])

    def _linear(self) -> np.ndarray:
        """Without factors that are 0 for all, which would change how the sum is rounded."""
        return self.cutoffs + np.flatnonzero(self.dwelling_factors[:, self.cutoffs :].any(axis=0))

    def between(self, households: np.ndarray, dwellings: np.ndarray) -> np.ndarray:
        ties = self.values.log_ties(households, self.dwellings.row[dwellings])
        return super().between(households, dwellings) + ties.sum(axis=1)


def _alike(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number among the distinct ones, and an example of each of those."""
    rows = distinct([(str(k), column) for k, column in enumerate(columns)], len(columns[0]))
    examples = np.empty(len(rows.keys), np.int64)
    examples[rows.row] = np.arange(len(rows.row))
    return rows.row, examples


def _groups_and_designs(bids: Bids, cutoffs: int) -> tuple[Any, Any, np.ndarray]:
    """As `_alike` gives them, and the first `cutoffs`' penalties by [group, design]. Those are
    empty if they are too many, or too large to take the exponential of."""
    left, right = bids.household_factors[:, :cutoffs], bids.dwelling_factors[:, :cutoffs]
    code = bids.dwellings.values[:, -2] % np.prod(bids.facets[1][1:])
    groups, designs = _alike([bids.households.values[:, -1], *left.T]), _alike([code, *right.T])
    if cutoffs and len(groups[1]) * len(designs[1]) > _MOST_PAIRS:
        return groups, designs, np.empty(0)
    penalties = np.logaddexp(0, left[groups[1], None] + right[designs[1]]).sum(axis=2)
    return groups, designs, penalties if penalties.max(initial=0) < _DEEPEST else np.empty(0)
