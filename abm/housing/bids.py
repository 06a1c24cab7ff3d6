"""The hedonic part of the bid, b_hi, as a product of household and dwelling factors."""

from dataclasses import dataclass, replace

import numpy as np

from abm.choice.bins import logsums
from abm.choice.expressions import Expression
from abm.choice.utility import Rows, Term, distinct, evaluate
from abm.city.city import City
from abm.city.variables import dwelling_scope, household_scope
from abm.errors import Faults
from abm.policies.housing import subsidy_column
from abm.scenario.policies import Subsidy
from abm.scenario.utilities import compile_terms

GROUPS = 5  # income levels; each has a constant in each district


@dataclass(frozen=True)
class Bids:
    """b[h, i] = household_factors[households.row[h]] · dwelling_factors[dwellings.row[i]].

    The first `cutoffs` factors are soft cut-offs, and the last `GROUPS` carry the constants. In the
    hedonic market, b is the utility of location choice.
    """

    households: Rows
    dwellings: Rows
    household_factors: np.ndarray
    dwelling_factors: np.ndarray
    group: np.ndarray  # of each distinct household row
    district: np.ndarray  # of each distinct dwelling row
    cutoffs: int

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
        return np.einsum("nk,nk->n", left[:, count:], right[:, count:]) - penalty


def bid_terms(city: City) -> list[Term]:
    """The scenario's terms, and one for each subsidy in force."""
    settings = city.scenario.housing
    is_auction = settings.market == "auction"
    name = "bids" if is_auction else "choice"
    return compile_terms(getattr(settings, name), f"housing.{name}") + [
        Term(
            f"policies.{key}",
            np.log1p(policy.share) / (settings.price_elasticity if is_auction else 1),
            Expression(policy.households),
            Expression(subsidy_column(key)),
        )
        for key, policy in sorted(city.scenario.policies.items())
        if isinstance(policy, Subsidy) and policy.year <= city.year
    ]


def _cutoff_side(term: Term, values: np.ndarray) -> tuple[str, np.ndarray]:
    values, step = term.coefficient * values, term.resolution
    return term.key, np.asarray(np.round(values / step) * step if step else values)


def evaluate_bids(
    city: City, households: np.ndarray | None = None, dwellings: np.ndarray | None = None
) -> Bids:
    """Bids of some households (or all) for some dwellings (or all), indexed in that order."""
    terms, faults = bid_terms(city), Faults()
    agents, places = household_scope(city, households), dwelling_scope(city, dwellings)
    with faults.gather():
        agent_columns = evaluate(terms, "agent", agents)
    with faults.gather():
        place_columns = evaluate(terms, "place", places)
    faults.raise_any()
    cutoffs = [term for term in terms if term.is_cutoff]
    for k, term in enumerate(cutoffs):
        agent_columns[k] = _cutoff_side(term, -agent_columns[k][1])
        place_columns[k] = _cutoff_side(term, place_columns[k][1])

    zone_district, districts = city.zones.codes("district")
    zone = city.dwellings["zone_index"][slice(None) if dwellings is None else dwellings]
    bidders = distinct([*agent_columns, ("income_level", agents["income_level"])], agents.size)
    goods = distinct([*place_columns, ("district position", zone_district[zone])], places.size)
    group, district = bidders.values[:, -1].astype(int) - 1, goods.values[:, -1].astype(int)
    constants = city.state.market.bid_constants
    constants = constants if constants.size else np.zeros((len(districts), GROUPS))
    weighted = goods.values[:, :-1] * [1 if term.is_cutoff else term.coefficient for term in terms]
    return Bids(
        bidders,
        goods,
        np.hstack([bidders.values[:, :-1], np.eye(GROUPS)[group]]),
        np.hstack([weighted, constants[district]]),
        group,
        district,
        len(cutoffs),
    )


def log(weights: np.ndarray) -> np.ndarray:
    """The logarithm, with no warning for ln 0."""
    with np.errstate(divide="ignore"):
        return np.log(weights)


def log_totals(rows: Rows, where: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """ln Σ exp(log_weights) over the members `where` of each distinct row."""
    peak = np.full(len(rows.keys), -np.inf)
    np.maximum.at(peak, rows.row[where], log_weights)
    return peak + log(rows.count(where, np.exp(log_weights - peak[rows.row[where]])))
