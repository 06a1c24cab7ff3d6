"""The UrbanSim-style market: hedonic prices (Hurtubia 2012, eq. 6.1) and location choice."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from abm.choice.utility import Scope, Term, evaluate
from abm.city.city import City, Phases
from abm.city.economy.stock import filled_prices, vacant_dwellings
from abm.city.tables.arrays import ratio, tally
from abm.city.variables import dwelling_scope
from abm.errors import Faults
from abm.housing.bids.classes import LEVELS
from abm.housing.bids.values import Bids, with_subsidies
from abm.housing.eligibility import Eligibility
from abm.housing.markets.base_year import fit_base_year, index_if_unpriced
from abm.housing.markets.explanation import MarketExplanation
from abm.housing.markets.prices import move_prices
from abm.housing.matching.lottery import Lottery
from abm.housing.methods.steady_state import Fit, SteadyMarket
from abm.housing.moving import record_unhoused, searching, settle
from abm.housing.protocols import BidMethod, Explanation, HousingMarket, Some
from abm.scenario.terms import compile_terms


@dataclass
class HedonicMarket(HousingMarket):
    method: BidMethod
    coefficients = ("housing.choice", "housing.prices")

    @property
    def before_relocation(self) -> Phases:
        return {"hedonic_prices": self.hedonic_prices}

    @property
    def after_relocation(self) -> Phases:
        return {"location_choice": self.location_choice}

    def bids(self, city: City, households: Some = None, dwellings: Some = None) -> Bids:
        """The utilities of location choice. Nobody bids, so reserves put choosers off."""
        bids = self.method.bids(city, choice_terms(city), households, dwellings)
        reserves = bids.reserves(city.state.market.reserve_constants)
        bids.dwelling_factors[:, bids.constants][:, :LEVELS] -= reserves[:, None]
        return bids

    def check(self, city: City) -> None:
        faults = Faults()
        for evaluation in (self.bids, hedonic_values):
            with faults.gather():
                evaluation(city)
        faults.raise_any()

    def start(self, city: City) -> None:
        city.dwellings["price"] = filled_prices(city)
        city.dwellings["hedonic_value"] = hedonic_values(city)
        index_if_unpriced(city, city.dwellings["hedonic_value"])
        fit_base_year(city, self, partial(self._fit, city))

    def _fit(self, city: City, steady: SteadyMarket) -> Fit:
        return self.method.fit_lottery(city, steady) if steady.is_active else {}

    def hedonic_prices(self, city: City) -> None:
        """Each price moves with its dwelling's hedonic value."""
        dwellings, values = city.dwellings, hedonic_values(city)
        move_prices(city, np.nan_to_num(values - dwellings["hedonic_value"]), _spans)
        dwellings["hedonic_value"] = values

    def location_choice(self, city: City) -> None:
        choosers, offered = searching(city), np.flatnonzero(vacant_dwellings(city))
        lottery = Lottery(
            self.whole_bids(city, choosers, offered),
            city.households.keys[choosers],
            city.dwellings.keys[offered],
            city.draws,
            Eligibility.of(city, choosers, offered),
        )
        settle(city, choosers, offered, *lottery.clear())
        record_unhoused(city)

    def explanation(self, household_id: Any, dwelling_id: Any) -> Explanation:
        return _Explanation(self, household_id, dwelling_id)


def choice_terms(city: City) -> list[Term]:
    return with_subsidies(city, "housing.choice")


def hedonic_values(city: City) -> np.ndarray:
    """ln price, up to a constant."""
    parts = (coefficient * values for coefficient, values in price_attributes(city).values())
    return sum(parts, np.zeros(len(city.dwellings)))


def price_attributes(city: City) -> dict[str, tuple[float, np.ndarray]]:
    """Each term's coefficient and values. Structural vacancy is the base year's overall."""
    settings, scope = city.scenario.housing, dwelling_scope(city)
    terms = compile_terms(city.scenario, "housing.prices")
    found = {term.name: (term.coefficient, values) for term, values in _products(terms, scope)}
    kind, types = city.dwellings.codes("type")
    offered = tally(kind[city.dwellings["on_market"]], len(types))
    vacancy = ratio(tally(kind[vacant_dwellings(city)], len(types)), offered, 0)[kind]
    structural = max(city.state.base_year.vacancy_rate, settings.reference_vacancy)
    return found | {"vacancy_effect": (settings.vacancy_effect, 1 - vacancy / structural)}


def _spans(city: City) -> dict[str, float]:
    terms, scope = compile_terms(city.scenario, "housing.prices"), dwelling_scope(city)
    return {
        term.key: abs(term.coefficient) * np.ptp(values) for term, values in _products(terms, scope)
    }


def _products(terms: list[Term], scope: Scope) -> Iterator[tuple[Term, np.ndarray]]:
    sides = (evaluate(terms, side, scope) for side in ("agent", "place"))
    for term, (_, left), (_, right) in zip(terms, *sides, strict=True):
        yield term, np.broadcast_to(left * right, scope.size)


class _Explanation(MarketExplanation):
    name, value_column = "hedonic", "hedonic_value"
    pricing, placing = "hedonic_prices", "location_choice"

    def _terms(self, city: City) -> list[Term]:
        return choice_terms(city)

    def _elasticity(self, city: City) -> float:
        return 1

    def _before_pricing(self, city: City, row: int, home: int) -> dict[str, Any]:
        return {"previous_hedonic_value": city.dwellings["hedonic_value"][home]}

    def _standing(
        self, city: City, row: int, others: np.ndarray, totals: np.ndarray, place: int
    ) -> dict[str, Any]:
        facts = {"utility": totals[place]}
        if self._facts["searched"]:
            rights = Eligibility.of(city, np.array([row]), others)
            allowed = totals[rights.allowed[rights.rule, 0]]
            facts["chance"] = np.exp(totals[place] - logsumexp(allowed))
        return facts
