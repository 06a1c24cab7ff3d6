"""The hedonic part of the bid, b_hi, as a product of household and dwelling factors."""

from dataclasses import dataclass, replace

import numpy as np

from abm.choice.logsum import logsums
from abm.choice.utility import Rows, distinct, evaluate
from abm.errors import Faults
from abm.region.city import City
from abm.region.variables import dwelling_scope, household_scope
from abm.scenario.schema import compile_terms

GROUPS = 5  # income levels; each has a constant in each district


@dataclass(frozen=True)
class Bids:
    """b[h, i] = household_factors[households.row[h]] · dwelling_factors[dwellings.row[i]].

    The last `GROUPS` factors carry the constants.
    """

    households: Rows
    dwellings: Rows
    household_factors: np.ndarray
    dwelling_factors: np.ndarray
    group: np.ndarray  # of each distinct household row
    district: np.ndarray  # of each distinct dwelling row

    def over_households(self, log_weights: np.ndarray) -> np.ndarray:
        """ln Σ_h weight_h · exp(b_hi) for each distinct dwelling, given weights by distinct row."""
        some = log_weights > -np.inf
        return logsums(self.dwelling_factors, self.household_factors[some], log_weights[some])

    def over_dwellings(self, log_weights: np.ndarray) -> np.ndarray:
        """ln Σ_i weight_i · exp(b_hi) for each distinct household."""
        some = log_weights > -np.inf
        return logsums(self.household_factors, self.dwelling_factors[some], log_weights[some])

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
        return np.einsum("nk,nk->n", left, self.dwelling_factors[self.dwellings.row[dwellings]])


def evaluate_bids(
    city: City, households: np.ndarray | None = None, dwellings: np.ndarray | None = None
) -> Bids:
    """Bids of some households (or all) for some dwellings (or all), indexed in that order."""
    terms, faults = compile_terms(city.scenario.housing.bids, "housing.bids"), Faults()
    agents, places = household_scope(city, households), dwelling_scope(city, dwellings)
    with faults.gather():
        agent_columns = evaluate(terms, "agent", agents)
    with faults.gather():
        place_columns = evaluate(terms, "place", places)
    faults.raise_any()

    zone_district, districts = city.zones.codes("district")
    zone = city.dwellings["zone_index"][slice(None) if dwellings is None else dwellings]
    bidders = distinct([*agent_columns, ("income_level", agents["income_level"])], agents.size)
    goods = distinct([*place_columns, ("district position", zone_district[zone])], places.size)
    group, district = bidders.values[:, -1].astype(int) - 1, goods.values[:, -1].astype(int)
    constants = city.base.get("bid_constants", np.zeros((len(districts), GROUPS)))
    weighted = goods.values[:, :-1] * [term.coefficient for term in terms]
    return Bids(
        bidders,
        goods,
        np.hstack([bidders.values[:, :-1], np.eye(GROUPS)[group]]),
        np.hstack([weighted, constants[district]]),
        group,
        district,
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
