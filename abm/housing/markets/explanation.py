"""What the markets' explanations share: the terms of a bid, and the causes of a price."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.utility import Term
from abm.city.city import City, Phases
from abm.city.economy.stock import vacant_dwellings
from abm.city.state import Prices
from abm.housing.bids.tied_bids import TiedBids
from abm.housing.bids.values import Bids
from abm.housing.eligibility import Eligibility
from abm.housing.moving import searching
from abm.housing.protocols import Explanation, HousingMarket


class MarketExplanation(Explanation):
    name: str
    value_column: str  # of dwellings: what prices follow
    pricing: str  # the phase that moves prices
    placing: str  # and the one that gives households their dwellings

    def __init__(self, market: HousingMarket, household_id: Any, dwelling_id: Any) -> None:
        self.market, self.household_id, self.dwelling_id = market, household_id, dwelling_id
        self._facts: dict[str, Any] = {}
        self._last: tuple[np.ndarray, Prices] | None = None  # every dwelling's value, and the level

    @abstractmethod
    def _terms(self, city: City) -> list[Term]: ...

    @abstractmethod
    def _elasticity(self, city: City) -> float:
        """By how much prices follow the `value_column`."""

    @abstractmethod
    def _before_pricing(self, city: City, row: int, home: int) -> dict[str, Any]: ...

    @abstractmethod
    def _standing(
        self, city: City, row: int, others: np.ndarray, totals: np.ndarray, place: int
    ) -> dict[str, Any]:
        """How its home, at `place` among the dwellings `others`, compares by the terms' totals."""

    def hooks(self) -> Phases:
        return {self.pricing: self._before_prices, self.placing: self._after_prices}

    def of_base_year(self, city: City) -> None:
        self._after_prices(city)

    def _rows(self, city: City) -> tuple[int, int | None]:
        home = None if self.dwelling_id is None else city.dwellings.position(self.dwelling_id)
        return city.households.position(self.household_id), home

    def _before_prices(self, city: City) -> None:
        row, home = self._rows(city)
        if home is None:
            return
        self._facts |= self._before_pricing(city, row, home)
        self._facts["previous_price"] = city.dwellings["price"][home]
        self._facts |= city.parts.level.pending(city, home)
        self._last = city.dwellings[self.value_column].copy(), city.state.prices

    def _after_prices(self, city: City) -> None:
        (row, home), facts, market = self._rows(city), self._facts, self.market
        searches, offered = row in searching(city), np.flatnonzero(vacant_dwellings(city))
        facts["searched"] = searches = searches and city.year > city.scenario.start_year
        if searches:
            facts |= {"bidders": len(searching(city)), "offered": len(offered)}
        if home is None:
            return
        if self._last is not None:
            self._add_causes(city, home, *self._last)
        others = offered if searches else np.arange(len(city.dwellings))
        bids = (market.whole_bids if searches else market.bids)(city, np.array([row]), others)
        place, ties = int(np.searchsorted(others, home)), _ties(city, bids)
        values = np.column_stack([_term_values(bids), *ties.values()])
        extras = [market.method.constants_name, *ties]
        totals = values.sum(axis=1)[bids.dwellings.row]
        weights = bids.dwellings.count(weights=self._weights(city, others, totals))
        facts["terms"] = _term_rows(self._terms(city), extras, bids, values, weights, place)
        facts |= self._standing(city, row, others, totals, place)
        if searches:
            names = [one["term"] for one in facts["terms"]]
            by_dwelling = values[bids.dwellings.row]
            facts["runner_up"] = self._runner_up(
                city, row, others, place, pd.DataFrame(by_dwelling, columns=names)
            )

    def _runner_up(
        self, city: City, row: int, others: np.ndarray, place: int, terms: pd.DataFrame
    ) -> dict[str, Any] | None:
        """Of the other dwellings that it may take, the one that it was likeliest to get. `terms`
        are by dwelling."""
        rights, dwellings = Eligibility.of(city, np.array([row]), others), city.dwellings
        is_open = rights.allowed[rights.rule, 0] & (np.arange(len(others)) != place)
        if not is_open.any():
            return None
        appeal = terms.to_numpy().sum(axis=1) - self._rivals(city, others)
        second = np.flatnonzero(is_open)[appeal[is_open].argmax()]
        home = others[second]
        return {
            "dwelling_id": dwellings.ids.item(home),
            "zone_id": city.zones.ids.item(dwellings["zone_index"][home]),
            "type": dwellings["type"][home],
            "monthly_rent": _monthly_rent(city, home),
            "lead": (terms.iloc[place] - terms.iloc[second]).groupby(level=0).sum().to_dict(),
        }

    def _rivals(self, city: City, dwellings: np.ndarray) -> np.ndarray:
        """What a household's terms must outweigh, to get each."""
        return np.zeros(len(dwellings))

    def _weights(self, city: City, others: np.ndarray, totals: np.ndarray) -> np.ndarray | None:
        """Those of the `others` in the average that the terms are set against."""
        return None

    def _add_causes(self, city: City, home: int, last: np.ndarray, level: Prices) -> None:
        change = self._elasticity(city) * np.nan_to_num(city.dwellings[self.value_column] - last)
        for cause, size in city.parts.level.pressures(city, change, level).items():
            self._facts["price_causes"][cause] = np.broadcast_to(size, len(change))[home]

    def record(self, city: City) -> dict[str, Any]:
        (row, home), dwellings = self._rows(city), city.dwellings
        record: dict[str, Any] = {"market": self.name, "dwelling_id": self.dwelling_id}
        if home is not None:
            record |= {"zone_id": city.zones.ids.item(dwellings["zone_index"][home])}
            record |= {name: dwellings[name][home] for name in ("type", "price", self.value_column)}
            record["price_elasticity"] = self._elasticity(city)
            record["monthly_rent"] = _monthly_rent(city, home)
            if won_in := city.households["clearing_round"][row]:
                record["round"] = won_in
        record |= {name: city.households[name][row] for name in ("moved", "income")}
        return record | self._facts


def _monthly_rent(city: City, home: int) -> float:
    rents, factor = city.parts.level.yearly_rents(city)
    return rents[home] * factor / 12


def _term_values(bids: Bids) -> np.ndarray:
    """One household's terms by [distinct dwelling, term], with its constant last."""
    left, right, cutoffs = bids.household_factors[0], bids.dwelling_factors, bids.cutoffs
    values = left * right
    values[:, :cutoffs] = -np.logaddexp(0, left[:cutoffs] + right[:, :cutoffs])
    return np.column_stack(
        [values[:, : bids.constants.start], values[:, bids.constants].sum(axis=1)]
    )


def _ties(city: City, bids: Bids) -> dict[str, np.ndarray]:
    """One household's ties, by distinct dwelling."""
    if not isinstance(bids, TiedBids):
        return {}
    homes, ties = np.arange(len(bids.zone)), bids.values.ties[0]
    logs, is_work = bids.values.log_ties(0 * homes, homes), ties >= city.skims.size
    own = {}
    if "character" in city.scratch:  # in the first slot
        own, logs, is_work = {"character": logs[:, 0]}, logs[:, 1:], is_work[1:]
    return own | {
        "ties.distance": logs[:, ~is_work].sum(axis=1),
        "ties.commute": logs[:, is_work].sum(axis=1),
    }


def _term_rows(
    terms: list[Term],
    extras: list[str],
    bids: Bids,
    values: np.ndarray,
    weights: np.ndarray,
    place: int,
) -> list[dict[str, Any]]:
    own = bids.dwellings.row[place]
    average = np.average(values, axis=0, weights=weights)
    heads: list[dict[str, Any]] = [
        {"term": term.name}
        if term.is_cutoff
        else {"term": term.name, "coefficient": term.coefficient, "agent": agent, "place": site}
        for term, agent, site in zip(
            terms, bids.households.values[0], bids.dwellings.values[own], strict=False
        )
    ]
    heads += [{"term": name} for name in extras]
    return [
        head | {"value": value + 0.0, "above_average": value - mean}
        for head, value, mean in zip(heads, values[own], average, strict=True)
    ]
