"""Bid adjustment, the simultaneous auction and clearing (Hurtubia 2012, eq. 5.10-5.15).

Every household without a dwelling bids for every vacant dwelling. A dwelling's `expected_bid` is r.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from abm.choice.utility import Term, evaluate
from abm.city.city import City, Phases
from abm.city.economy.stock import filled_prices, peer_groups, vacant_dwellings, zones_filled
from abm.city.tables.arrays import NONE, fill_from_peers, follow, ratio, tally
from abm.city.variables import dwelling_scope, household_scope
from abm.housing.bids.values import Bids, log_totals, with_subsidies
from abm.housing.bids.weights import adjustments
from abm.housing.eligibility import Eligibility
from abm.housing.markets.base_year import fit_base_year, index_if_unpriced, plain_logsums
from abm.housing.markets.explanation import MarketExplanation
from abm.housing.markets.prices import move_prices
from abm.housing.matching.auction_rounds import Auctions
from abm.housing.methods.steady_state import Fit, SteadyMarket
from abm.housing.moving import record_unhoused, searching, settle
from abm.housing.protocols import BidMethod, Explanation, HousingMarket, Some


@dataclass
class AuctionMarket(HousingMarket):
    method: BidMethod
    coefficients = ("housing.bids",)

    @property
    def before_relocation(self) -> Phases:
        return {}

    @property
    def after_relocation(self) -> Phases:
        return {
            "bid_adjustment": self.bid_adjustment,
            "auction": self.auction,
            "clearing": self.clearing,
        }

    def bids(self, city: City, households: Some = None, dwellings: Some = None) -> Bids:
        return self.method.bids(city, bid_terms(city), households, dwellings)

    def check(self, city: City) -> None:
        self.bids(city)

    def start(self, city: City) -> None:
        dwellings, elasticity = city.dwellings, city.scenario.housing.price_elasticity
        dwellings["price"] = filled_prices(city)
        if self.method.classes_by_price and np.isnan(dwellings["price"]).all():
            index_if_unpriced(city, elasticity * plain_logsums(self.bids(city)))
        steady, fit = fit_base_year(city, self, partial(self._fit, city))
        dwellings["expected_bid"] = fit["expected_bid"][steady.bids.dwellings.row]
        if steady.is_active and steady.tightness < 1:
            city.parts.level.warn_of_shortage(
                city,
                "base-year vacancy is below housing.reference_vacancy, which is used for prices",
            )
        index_if_unpriced(city, elasticity * dwellings["expected_bid"])

    def _fit(self, city: City, steady: SteadyMarket) -> Fit:
        return self.method.fit_auction(city, steady) if steady.is_active else steady.settled()

    def bid_adjustment(self, city: City) -> None:
        """Eq. 5.10: b_h = −ln Σ_i exp(b_hi − r_i), so that each bidder expects to win once."""
        bidders, offered = searching(city), np.flatnonzero(vacant_dwellings(city))
        supply = city.parts.level.perceived_supply(city, len(bidders), len(offered))
        if supply > len(offered) and len(bidders):
            city.parts.level.warn_of_shortage(
                city,
                f"{len(bidders):,} households bid for {len(offered):,} dwellings; prices are set "
                "as if vacancy were housing.reference_vacancy",
            )
        seen = offered if len(offered) else np.arange(len(city.dwellings))
        bids, prices = self.whole_bids(city, bidders, seen), last_expected_bids(city)[seen]
        chances = bids.chances(log_totals(bids.dwellings, np.arange(len(seen)), -prices))
        city.households["bid_adjustment"][bidders] = -chances - np.log(supply / len(seen))

    def auction(self, city: City) -> None:
        """Eq. 5.12 and 5.15 for every dwelling, and eq. 5.11 for the vacant ones."""
        dwellings, bidders = city.dwellings, searching(city)
        offered = np.flatnonzero(vacant_dwellings(city))
        expected, bids, met = self.method.open_auctions(city, self.bids(city), offered)
        row = bids.dwellings.row
        dwellings["price"] = _with_new_dwellings(city, "price")
        move_prices(city, _bid_changes(city, expected[row]), spans)
        dwellings["expected_bid"], dwellings["best_bidder_index"] = expected[row], NONE
        bids = bids.of_rows(bids.households.row, row[offered])
        winners = auctions_for(city, bids, bidders, offered).first_winners(met)
        dwellings["best_bidder_index"][offered] = follow(winners, bidders)

    def clearing(self, city: City) -> None:
        """Winners keep one dwelling each; the rest go to auction again until a side is used up."""
        households, dwellings = city.households, city.dwellings
        bidders, offered = searching(city), np.flatnonzero(vacant_dwellings(city))
        auctions = auctions_for(city, self.whole_bids(city, bidders, offered), bidders, offered)
        position = np.full(len(households), NONE)
        position[bidders] = np.arange(len(bidders))
        won, rounds = auctions.clear(follow(dwellings["best_bidder_index"][offered], position))
        dwellings["best_bidder_index"] = NONE
        winners = np.flatnonzero(won >= 0)
        bids = auctions.adjustment[winners] + auctions.bids.between(winners, won[winners])
        households["winning_bid"][bidders[winners]] = bids
        settle(city, bidders, offered, won, rounds)
        record_unhoused(city)

    def explanation(self, household_id: Any, dwelling_id: Any) -> Explanation:
        return AuctionExplanation(self, household_id, dwelling_id)


def bid_terms(city: City) -> list[Term]:
    return with_subsidies(city, "housing.bids", city.scenario.housing.price_elasticity)


def last_expected_bids(city: City) -> np.ndarray:
    """Last year's r."""
    return _with_new_dwellings(city, "expected_bid")


def _with_new_dwellings(city: City, column: str) -> np.ndarray:
    """A dwelling that has no value yet takes that of comparable ones."""
    dwellings = city.dwellings
    if not np.isnan(dwellings[column]).any():
        return dwellings[column]
    same_place, same_type = peer_groups(dwellings)
    values, zone = dwellings[column], dwellings["zone_index"]
    known = np.where(np.isnan(values), NONE, zone)
    means = ratio(tally(known, len(city.zones), values), tally(known, len(city.zones)))
    filled = fill_from_peers(values, same_place, zone, same_type)
    nearby = np.where(np.isnan(means), zones_filled(city, means, np.nan), np.nan)[zone]
    return np.where(np.isnan(nearby), filled, nearby)


def _bid_changes(city: City, expected: np.ndarray) -> np.ndarray:
    """γ Δr."""
    fills_gaps = city.parts.level.moves_new_dwellings
    last = last_expected_bids(city) if fills_gaps else city.dwellings["expected_bid"]
    return city.scenario.housing.price_elasticity * np.nan_to_num(expected - last)


def spans(city: City) -> dict[str, float]:
    terms = [term for term in bid_terms(city) if not term.is_cutoff]
    agents = evaluate(terms, "agent", household_scope(city))
    places = evaluate(terms, "place", dwelling_scope(city))
    return {
        term.key: abs(term.coefficient) * (np.abs(agent).max() * np.ptp(place))
        for term, (_, agent), (_, place) in zip(terms, agents, places, strict=True)
    }


def auctions_for(city: City, bids: Bids, bidders: np.ndarray, offered: np.ndarray) -> Auctions:
    return Auctions(
        bids,
        city.households.keys[bidders],
        city.dwellings.keys[offered],
        adjustments(city, bidders),
        last_expected_bids(city)[offered],
        city.draws,
        city.scenario.housing.clearing,
        Eligibility.of(city, bidders, offered),
    )


class AuctionExplanation(MarketExplanation):
    name, value_column, pricing, placing = "auction", "expected_bid", "auction", "clearing"

    def _terms(self, city: City) -> list[Term]:
        return bid_terms(city)

    def _elasticity(self, city: City) -> float:
        return city.scenario.housing.price_elasticity

    def _before_pricing(self, city: City, row: int, home: int) -> dict[str, Any]:
        facts = {"previous_expected_bid": last_expected_bids(city)[home]}
        bids = self.market.bids(city, dwellings=np.array([home]))
        (facts["asking_logsum"],), (facts["bidding_logsum"],) = self.market.method.logsums(
            city, bids
        )
        if row in (bidders := searching(city)):
            facts["chance"] = self._chance_of_winning(city, row, bidders, home)
        return facts

    def _chance_of_winning(self, city: City, row: int, bidders: np.ndarray, home: int) -> float:
        """Eq. 5.11 in the first round, among those whom the dwelling accepts."""
        rights = Eligibility.of(city, bidders, np.array([home]))
        rivals = bidders[rights.allowed[rights.rule[0]]]
        bids = self.market.whole_bids(city, rivals, np.array([home]))
        offers = bids.between(np.arange(len(rivals)), np.zeros(len(rivals), int))
        offers += adjustments(city, rivals)
        return float(np.exp(offers[rivals == row] - logsumexp(offers)).sum())

    def _rivals(self, city: City, dwellings: np.ndarray) -> np.ndarray:
        return np.nan_to_num(city.dwellings["expected_bid"][dwellings])

    def _standing(
        self, city: City, row: int, others: np.ndarray, totals: np.ndarray, place: int
    ) -> dict[str, Any]:
        adjustment = np.nan_to_num(city.households["bid_adjustment"][row])
        surplus = totals + adjustment - city.dwellings["expected_bid"][others]
        return {
            "adjustment": adjustment,
            "bid": totals[place] + adjustment,
            "surplus": surplus[place],
            "better_than": (surplus < surplus[place]).mean(),
        }
