"""One household's place in a year's market, gathered while the year's phases run."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from abm.city.city import City
from abm.city.economy.stock import vacant_dwellings
from abm.city.state import Prices
from abm.housing.bids.classes import is_balanced
from abm.housing.bids.tied_bids import TiedBids, market_bids
from abm.housing.bids.values import Bids, bid_terms, evaluate_bids
from abm.housing.eligibility import Eligibility
from abm.housing.levels.equation import pressures
from abm.housing.markets.auction import last_expected_bids, market_logsums
from abm.housing.moving import searching


class BidExplanation:
    """For the dwelling that the household ends the year in. An unhoused one has none."""

    def __init__(self, household_id: Any, dwelling_id: Any) -> None:
        self.household_id, self.dwelling_id = household_id, dwelling_id
        self._facts: dict[str, Any] = {}
        self._last: tuple[np.ndarray, Prices] | None = None  # every dwelling's value, and the level

    def _rows(self, city: City) -> tuple[int, int | None]:
        home = None if self.dwelling_id is None else city.dwellings.position(self.dwelling_id)
        return city.households.position(self.household_id), home

    def before_prices(self, city: City) -> None:
        (row, home), dwellings, facts = self._rows(city), city.dwellings, self._facts
        if home is None:
            return
        if city.scenario.housing.market == "hedonic":
            facts["previous_hedonic_value"] = dwellings["hedonic_value"][home]
        else:
            facts["previous_expected_bid"] = last_expected_bids(city)[home]
            bids = evaluate_bids(city, dwellings=np.array([home]))
            (facts["asking_logsum"],), (facts["bidding_logsum"],), _ = market_logsums(city, bids)
            if row in (bidders := searching(city)):
                facts["chance"] = _chance_of_winning(city, row, bidders, home)
        facts["previous_price"] = dwellings["price"][home]
        if city.scenario.housing.price_level == "market":
            facts["price_causes"] = {"carried_over": dwellings["pending_price_change"][home]}
            facts["price_adjustment"] = city.scenario.housing.price_adjustment
            self._last = dwellings[_value_column(city)[0]].copy(), city.state.prices

    def after_prices(self, city: City) -> None:
        (row, home), facts = self._rows(city), self._facts
        searches, offered = row in searching(city), np.flatnonzero(vacant_dwellings(city))
        facts["searched"] = searches = searches and city.year > city.scenario.start_year
        if searches:
            facts |= {"bidders": len(searching(city)), "offered": len(offered)}
        if home is None:
            return
        if self._last is not None:
            (last, level), (name, weight) = self._last, _value_column(city)
            change = weight * np.nan_to_num(city.dwellings[name] - last)
            for cause, size in pressures(city, change, level, city.state.prices).items():
                facts["price_causes"][cause] = np.broadcast_to(size, len(change))[home]
        others = offered if searches else np.arange(len(city.dwellings))
        bids = (market_bids if searches else evaluate_bids)(city, np.array([row]), others)
        place, ties = int(np.searchsorted(others, home)), _ties(city, bids)
        values = np.column_stack([_term_values(bids), *ties.values()])
        facts["terms"] = _terms(city, bids, values, place, list(ties))
        totals = values.sum(axis=1)[bids.dwellings.row]
        if city.scenario.housing.market == "hedonic":
            facts["utility"] = totals[place]
            if searches:
                rights = Eligibility.of(city, np.array([row]), others)
                facts["chance"] = np.exp(
                    totals[place] - logsumexp(totals[rights.allowed[rights.rule, 0]])
                )
            return
        facts["adjustment"] = np.nan_to_num(city.households["bid_adjustment"][row])
        facts["bid"] = totals[place] + facts["adjustment"]
        surplus = totals + facts["adjustment"] - city.dwellings["expected_bid"][others]
        facts |= {"surplus": surplus[place], "better_than": (surplus < surplus[place]).mean()}

    def record(self, city: City) -> dict[str, Any]:
        (row, home), dwellings, settings = self._rows(city), city.dwellings, city.scenario.housing
        record: dict[str, Any] = {"market": settings.market, "dwelling_id": self.dwelling_id}
        if home is not None:
            value, weight = _value_column(city)
            record |= {"zone_id": city.zones.ids.item(dwellings["zone_index"][home])}
            record |= {name: dwellings[name][home] for name in ("type", "price", value)}
            record["price_elasticity"] = weight
            if won_in := city.households["clearing_round"][row]:
                record["round"] = won_in
        record["moved"] = city.households["moved"][row]
        return record | self._facts


def _value_column(city: City) -> tuple[str, float]:
    """What prices follow, and by how much."""
    settings = city.scenario.housing
    return (
        ("expected_bid", settings.price_elasticity)
        if settings.market == "auction"
        else ("hedonic_value", 1)
    )


def _chance_of_winning(city: City, row: int, bidders: np.ndarray, home: int) -> float:
    """Eq. 5.11 in the first round, among those whom the dwelling accepts."""
    rights = Eligibility.of(city, bidders, np.array([home]))
    rivals = bidders[rights.allowed[rights.rule[0]]]
    bids = market_bids(city, rivals, np.array([home]))
    offers = bids.between(np.arange(len(rivals)), np.zeros(len(rivals), int))
    offers += np.nan_to_num(city.households["bid_adjustment"][rivals])
    return float(np.exp(offers[rivals == row] - logsumexp(offers)).sum())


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
    return {
        "ties.distance": logs[:, ~is_work].sum(axis=1),
        "ties.commute": logs[:, is_work].sum(axis=1),
    }


def _terms(
    city: City, bids: Bids, values: np.ndarray, place: int, ties: list[str]
) -> list[dict[str, Any]]:
    own = bids.dwellings.row[place]
    average = np.average(values, axis=0, weights=bids.dwellings.count())
    heads: list[dict[str, Any]] = [
        {"term": term.name}
        if term.is_cutoff
        else {"term": term.name, "coefficient": term.coefficient, "agent": agent, "place": site}
        for term, agent, site in zip(
            bid_terms(city), bids.households.values[0], bids.dwellings.values[own], strict=False
        )
    ]
    heads += [
        {"term": name}
        for name in ["constants" if is_balanced(city) else "district constant", *ties]
    ]
    return [
        head | {"value": value + 0.0, "above_average": value - mean}
        for head, value, mean in zip(heads, values[own], average, strict=True)
    ]
