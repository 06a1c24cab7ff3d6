"""The hedonic part of the bid, b_hi, as a product of household and dwelling factors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abm.choice.bins import draw_members, logsums
from abm.choice.expressions import Expression
from abm.choice.keyed import Draws, derive
from abm.choice.logsum import Members
from abm.choice.parallel import map_blocks
from abm.choice.utility import UNSEEN, Rows, Term, distinct, evaluate
from abm.city.city import City
from abm.city.variables import dwelling_scope, household_scope
from abm.errors import Faults
from abm.housing.bids.classes import Classes
from abm.policies.housing import subsidy_column
from abm.scenario.policies import Subsidy
from abm.scenario.terms import compile_terms

_CACHED = 4096  # rows of factors


class Side(NamedTuple):
    """Some of the households or dwellings of `Bids`, with the keys of their draws."""

    rows: np.ndarray
    keys: np.ndarray


@dataclass(frozen=True)
class Bids:
    """b[h, i] = household_factors[households.row[h]] · dwelling_factors[dwellings.row[i]].

    The first `cutoffs` factors are soft cut-offs, and the last carry the constants, one for each
    class of household. In the hedonic market, b is the utility of location choice.
    """

    households: Rows
    dwellings: Rows
    household_factors: np.ndarray
    dwelling_factors: np.ndarray
    household_classes: np.ndarray  # [distinct row, facet]
    dwelling_classes: np.ndarray
    facets: tuple[tuple[int, ...], tuple[int, ...]]  # the classes in each, by side
    zone: np.ndarray  # of each distinct dwelling row; all 0 in the thesis's method
    cutoffs: int

    @property
    def constants(self) -> slice:
        """The factors that carry them."""
        return slice(-sum(self.facets[0]), None)

    def set_constants(self, constants: np.ndarray) -> None:
        """From a table by [class of dwelling, class of household]."""

        def fill(rows: slice) -> None:
            own = (constants[one] for one in self.dwelling_classes[rows].T)
            self.dwelling_factors[rows, self.constants] = sum(own)

        map_blocks(fill, len(self.dwelling_factors), _CACHED)

    @property
    def reserve_classes(self) -> np.ndarray:
        """As `dwelling_classes`, but counted from the end, and with the zone for the district."""
        return np.column_stack([self.zone, self.dwelling_classes[:, 1:] - sum(self.facets[1])])

    def reserves(self, constants: np.ndarray) -> np.ndarray:
        """For each distinct dwelling, what its owner asks above located households' bids."""
        return (
            constants[self.reserve_classes].sum(axis=1)
            if constants.size
            else np.zeros(len(self.zone))
        )

    def over_households(self, log_weights: np.ndarray) -> np.ndarray:
        """ln Σ_h weight_h · exp(b_hi) for each distinct dwelling, given weights by distinct row."""
        some = log_weights > -np.inf
        return logsums(
            self.dwelling_factors, self.household_factors[some], log_weights[some], self.cutoffs
        )

    def over_dwellings(self, log_weights: np.ndarray) -> np.ndarray:
        """ln Σ_i weight_i · exp(b_hi) for each distinct household."""
        some = log_weights > -np.inf
        return logsums(
            self.household_factors, self.dwelling_factors[some], log_weights[some], self.cutoffs
        )

    def chances(self, log_weights: np.ndarray) -> np.ndarray:
        """The same for each household."""
        return self.over_dwellings(log_weights)[self.households.row]

    def best_bidders(
        self, bidders: Side, offered: Side, adjustment: np.ndarray, draws: Draws, round_: int
    ) -> np.ndarray:
        """Eq. 5.11: a position in `bidders` for each dwelling offered."""
        noise = derive(draws.noise("best bidder", offered.keys), round_)
        among = _members(self.household_factors, self.households, bidders, adjustment)
        rows = self.dwellings.row[offered.rows]
        return draw_members(self.dwelling_factors, rows, noise, among, self.cutoffs)

    def picks(
        self, choosers: np.ndarray, offered: Side, noise: np.ndarray, appeal: np.ndarray
    ) -> np.ndarray:
        """For each chooser, a position in `offered` by a logit, to which each adds its `appeal`."""
        among = _members(self.dwelling_factors, self.dwellings, offered, appeal)
        rows = self.households.row[choosers]
        return draw_members(self.household_factors, rows, noise, among, self.cutoffs)

    def of_rows(self, households: np.ndarray, dwellings: np.ndarray) -> "Bids":
        """The bids of other households and dwellings, given as their distinct rows."""
        return replace(
            self,
            households=replace(self.households, row=households),
            dwellings=replace(self.dwellings, row=dwellings),
        )

    def between(self, households: np.ndarray, dwellings: np.ndarray) -> np.ndarray:
        """b_hi for pairs."""
        left = self.household_factors[self.households.row[households]]
        right, count = self.dwelling_factors[self.dwellings.row[dwellings]], self.cutoffs
        penalty = np.logaddexp(0, left[:, :count] + right[:, :count]).sum(axis=1)
        return np.einsum("nk,nk->n", left[:, self._linear()], right[:, self._linear()]) - penalty

    def _linear(self) -> np.ndarray | slice:
        return slice(self.cutoffs, None)


def _members(factors: np.ndarray, kinds: Rows, side: Side, offset: np.ndarray) -> Members:
    return Members(factors, kinds.keys, kinds.row[side.rows], side.keys, offset)


def with_subsidies(city: City, key: str, price_elasticity: float = 1) -> list[Term]:
    """The terms of a scenario's key, and one for each subsidy in force."""
    return compile_terms(city.scenario, key) + [
        Term(
            f"policies.{name}",
            np.log1p(policy.share) / price_elasticity,
            Expression(policy.households),
            Expression(subsidy_column(name)),
        )
        for name, policy in sorted(city.scenario.policies.items())
        if isinstance(policy, Subsidy) and policy.holds_in(city.year)
    ]


def _cutoff_side(term: Term, values: np.ndarray) -> tuple[str, np.ndarray]:
    values, step = term.coefficient * values, term.resolution
    return term.key, np.asarray(np.round(values / step) * step if step else values)


def evaluate_bids(
    city: City,
    terms: list[Term],
    households: np.ndarray | None,
    dwellings: np.ndarray | None,
    classes: Callable[[City, np.ndarray | slice, np.ndarray | slice], Classes],
    *,
    drops_idle_terms: bool,
) -> Bids:
    """Bids of some households (or all) for some dwellings (or all), indexed in that order.

    A term is idle if one of its sides is 0 for all. Dropped, its other side tells no rows apart.
    """
    faults = Faults()
    agents, places = household_scope(city, households), dwelling_scope(city, dwellings)
    with faults.gather():
        agent_columns = evaluate(terms, "agent", agents)
    with faults.gather():
        place_columns = evaluate(terms, "place", places)
    faults.raise_any()
    for k, term in enumerate(terms if drops_idle_terms else []):
        if not (term.is_cutoff or (agent_columns[k][1].any() and place_columns[k][1].any())):
            agent_columns[k] = place_columns[k] = UNSEEN
    cutoffs = [term for term in terms if term.is_cutoff]
    for k, term in enumerate(cutoffs):
        agent_columns[k] = _cutoff_side(term, -agent_columns[k][1])
        place_columns[k] = _cutoff_side(term, place_columns[k][1])

    who, what = (slice(None) if rows is None else rows for rows in (households, dwellings))
    families, homes, zone = classes(city, who, what)
    # The columns' names go into the rows' keys, and so into the draws of the thesis's method.
    bidders = distinct([*agent_columns, ("income_level", families.code + 1)], agents.size)
    goods = distinct(
        [*place_columns, ("district position", homes.code), ("zone position", zone)], places.size
    )
    household_classes, count = families.classes(bidders.values[:, -1] - 1), sum(families.sizes)
    weighted = goods.values[:, :-2] * [1 if term.is_cutoff else term.coefficient for term in terms]
    bids = Bids(
        bidders,
        goods,
        np.hstack([bidders.values[:, :-1], np.eye(count)[household_classes].sum(axis=1)]),
        np.hstack([weighted, np.zeros((len(weighted), count))]),
        household_classes,
        homes.classes(goods.values[:, -2]),
        (families.sizes, homes.sizes),
        goods.values[:, -1].astype(np.int64),
        len(cutoffs),
    )
    if (constants := city.state.market.bid_constants).size:
        bids.set_constants(constants)
    return bids


def log(weights: np.ndarray) -> np.ndarray:
    """The logarithm, with no warning for ln 0."""
    with np.errstate(divide="ignore"):
        return np.log(weights)


def log_totals(rows: Rows, where: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """ln Σ exp(log_weights) over the members `where` of each distinct row."""
    peak = np.full(len(rows.keys), -np.inf)
    np.maximum.at(peak, rows.row[where], log_weights)
    return peak + log(rows.count(where, np.exp(log_weights - peak[rows.row[where]])))
