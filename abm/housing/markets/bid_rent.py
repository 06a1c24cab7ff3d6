"""The auction in money: a rent is the expected highest bid, and no equation sets the level.

A bid is μ times the logarithm of what a household would pay a month. The owner's reserve is one
more bid, and the chance that it wins keeps some dwellings empty.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from abm.choice.utility import Term
from abm.choice.zonal import QUICK
from abm.city.city import City
from abm.city.economy.growth import income_index
from abm.city.economy.stock import filled_prices, vacant_dwellings
from abm.city.tables.arrays import NONE
from abm.city.tables.rent_columns import RENT_COLUMNS
from abm.housing.bids import character
from abm.housing.bids.search_costs import bidders_ties, forget_ties, household_ties
from abm.housing.bids.tied_bids import TiedBids
from abm.housing.bids.values import Bids, log_totals
from abm.housing.bids.weights import adjustments
from abm.housing.eligibility import Eligibility
from abm.housing.markets.auction import AuctionMarket, auctions_for, last_expected_bids, spans
from abm.housing.markets.base_year import fit_base_year, index_if_unpriced, plain_logsums
from abm.housing.markets.prices import check_size
from abm.housing.matching.lottery import Lottery
from abm.housing.methods.balanced_fit import BalancedRents
from abm.housing.methods.steady_state import Fit, SteadyMarket
from abm.housing.moving import searching, settle, vacate
from abm.housing.protocols import Explanation, Some
from abm.housing.rents import outside, tenants
from abm.housing.rents.access import start_access
from abm.housing.rents.amounts import monthly_means, rents_to_afford, set_rents, start_rents
from abm.housing.rents.base_year import hold_base_year
from abm.housing.rents.explanation import RentExplanation
from abm.housing.rents.highest_bids import Outcome, bid_sums, let_shares, outcome
from abm.housing.rents.terms import terms_in_money

_TRICKLE = 1e-3  # dwellings a bidder


@dataclass
class BidRentMarket(AuctionMarket):
    has_budgets = True
    columns = RENT_COLUMNS

    def bids(self, city: City, households: Some = None, dwellings: Some = None) -> Bids:
        terms = terms_in_money(city, households, dwellings)
        return self.method.bids(city, terms, households, dwellings)

    def whole_bids(self, city: City, households: np.ndarray, dwellings: Some) -> TiedBids:
        """Ties take the input's times, since the day's value already holds any change in them."""
        bids = self.bids(city, households, dwellings)
        return TiedBids.of(city, bids, bidders_ties(city, households), QUICK)

    def take_prices(self, city: City) -> None:
        start_rents(city, is_index=False)
        start_access(city)

    def start(self, city: City) -> None:
        dwellings = city.dwellings
        dwellings["price"] = filled_prices(city)
        if is_index := bool(np.isnan(dwellings["price"]).all()):
            index_if_unpriced(
                city, plain_logsums(super().bids(city)) / city.scenario.housing.bid_scale
            )
        start_rents(city, is_index)
        start_access(city)
        hold_base_year(
            city, *fit_base_year(city, self, partial(self._fit, city), counts_lives=True)
        )
        character.start(city)

    def _fit(self, city: City, steady: SteadyMarket) -> Fit:
        if not steady.is_active:
            return {}
        return city.fits.solve(BalancedRents(city, steady, city.input_skims))

    def relocation(self, city: City) -> None:
        vacate(city, tenants.movers(city))

    def bid_adjustment(self, city: City) -> None:
        """Eq. 5.10, so that each bidder expects to win what it wants of what it may take."""
        bidders, offered = searching(city), np.flatnonzero(vacant_dwellings(city))
        if not len(bidders):
            return
        self._fit_character(city, bidders, offered)
        chances = self._chances(city, bidders, offered)
        demand = outside.log_demands(city, bidders) + np.log(_thickness(city, bidders))
        city.households["bid_adjustment"][bidders] = demand - chances

    def _fit_character(self, city: City, bidders: np.ndarray, offered: np.ndarray) -> None:
        """On bids without subsidies or dated terms, which can so still change a zone's mix."""
        offered = offered[character.open_dwellings(city)[offered]]
        if not (character.is_kept(city) and len(offered)):
            return
        terms = [one for one in terms_in_money(city, bidders, offered) if not _is_dated(one)]
        bids = self.method.bids(city, terms, bidders, offered)
        ties = household_ties(city, bidders, city.input_skims)
        bids = TiedBids.of(city, bids, ties, QUICK)
        prices = np.nan_to_num(last_expected_bids(city))[offered]
        offset = log_totals(bids.dwellings, np.arange(len(offered)), -prices)
        city.scratch["character"] = character.fit_tilts(city, bidders, bids.values, offset)
        city.scratch.pop("bidders", None)

    def _chances(self, city: City, bidders: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """ln Σ_i exp(b_hi − r_i). Each bidder counts on a little of all the stock too, so that
        one for whom nothing is on offer bids high, and not without bound."""
        bids, stock = self.whole_bids(city, bidders, None), len(city.dwellings)
        city.scratch["opening bids"] = bidders, bids
        weights = np.full(stock, _TRICKLE / stock * len(bidders))
        rights, chances = Eligibility.of(city, bidders, np.arange(stock)), np.empty(len(bidders))
        prices = np.nan_to_num(last_expected_bids(city))
        for part, allowed in rights.of_households(np.arange(len(bidders))):
            own = weights.copy()
            own[offered[allowed[offered]]] = 1
            by_row = log_totals(bids.dwellings, np.arange(stock), np.log(own) - prices)
            chances[part] = bids.values.of_choosers(part).over_options(by_row)
        return chances

    def outcome(self, city: City) -> Outcome:
        bidders = searching(city)
        rights = Eligibility.of(city, bidders, np.arange(len(city.dwellings)))
        sums = bid_sums(self._opening_bids(city, bidders), adjustments(city, bidders), rights)
        return outcome(city, *sums)

    def _opening_bids(self, city: City, bidders: np.ndarray) -> TiedBids:
        """For all dwellings: those to which the bidders adjusted, unless others have come since."""
        known, bids = city.scratch.pop("opening bids", (None, None))
        is_same = np.array_equal(known, bidders) and len(bids.dwellings.row) == len(city.dwellings)
        return bids if is_same else self.whole_bids(city, bidders, None)

    def auction(self, city: City) -> None:
        """Every dwelling's rent, and who would rather lodge."""
        dwellings, bidders = city.dwellings, searching(city)
        outside.take_outside_option(city, bidders)
        found = self.outcome(city)
        dwellings["bid_constant"], dwellings["expected_bid"] = found.constant, found.expected_bid
        check_size(city, np.log(found.market_rent / found.last_rent), spans)
        dwellings["market_rent"] = found.market_rent
        dwellings["pending_price_change"] = np.log(found.highest / found.market_rent)
        set_rents(city, found.rent)
        city.state.rents.income_index = income_index(city)

    def clearing(self, city: City) -> None:
        households, bidders = city.households, searching(city)
        takers = bidders[households["lodging_zone_index"][bidders] < 0]
        offered = np.flatnonzero(vacant_dwellings(city))
        bids = self.whole_bids(city, takers, offered)
        won, rounds = (race := _race(city, bids, takers, offered)).clear()
        if city.scenario.housing.clearing != "random":  # winners of several choose among them
            auctions = auctions_for(city, bids, takers, offered)
            won, rounds = auctions.clear(auctions.first_winners(np.sort(won[won >= 0])))
            won[race.beyond_limits(np.arange(len(takers)), won)] = NONE
        winners = np.flatnonzero(won >= 0)
        values = bids.between(winners, won[winners])
        households["winning_bid"][takers[winners]] = adjustments(city, takers[winners]) + values
        settle(city, takers, offered, won, rounds)
        tenants.sign_leases(city, takers)
        outside.count_lodgers(city)
        character.take_census(city)
        forget_ties(city)

    def explanation(self, household_id: Any, dwelling_id: Any) -> Explanation:
        return RentExplanation(self, household_id, dwelling_id, self.outcome)


def _is_dated(term: Term) -> bool:
    return term.key.startswith("policies.") or "year" in (*term.agent.names, *term.place.names)


def _race(city: City, bids: Bids, takers: np.ndarray, offered: np.ndarray) -> Lottery:
    """Bidders call on dwellings at rates in proportion to exp(B_hi), and each keeps the first at
    which it is the first caller. That is eq. 5.11. Where nobody calls in time, the reserve wins."""
    let = let_shares(city)[offered]
    appeal = np.log(-np.log1p(-let) / let) - city.dwellings["expected_bid"][offered]
    keys = city.households.keys[takers], city.dwellings.keys[offered]
    rights, means = Eligibility.of(city, takers, offered), monthly_means(city, takers)
    return Lottery(bids, *keys, city.draws, rights, appeal, rents_to_afford(city, offered), means)


def _thickness(city: City, bidders: np.ndarray) -> float:
    """What each bidder counts for, so that rents do not move merely with how many move.

    More movers also leave more dwellings. It is 1 in a year like that of the base year's fit.
    """
    state, fresh = city.state.rents, outside.fresh_bidders(city, bidders)
    spare = state.usual_spare * len(city.households)
    return state.usual_let_share * (fresh + max(spare, 0)) / (fresh + max(-spare, 0))
