"""Bids with ties to places, owners' reserves, and constants for classes on both sides."""

import numpy as np

from abm.choice.utility import Term
from abm.city.city import City
from abm.housing.bids.classes import fine_classes, fix_bands
from abm.housing.bids.search_costs import household_ties
from abm.housing.bids.tied_bids import TiedBids
from abm.housing.bids.values import Bids, evaluate_bids
from abm.housing.bids.weights import adjustments, located_weights, searchers_bids
from abm.housing.methods.balanced_fit import BalancedLottery, BalancedMarket
from abm.housing.methods.steady_state import Fit, SteadyMarket
from abm.housing.moving import searching
from abm.housing.protocols import BidMethod, Some


class Balanced(BidMethod):
    coefficients = ("housing.ties",)
    constants_name = "constants"
    classes_by_price = True
    bytes_a_pair = 12  # the table of ties

    def fix_classes(self, city: City) -> None:
        fix_bands(city)

    def bids(self, city: City, terms: list[Term], households: Some, dwellings: Some) -> Bids:
        return evaluate_bids(
            city, terms, households, dwellings, fine_classes, drops_idle_terms=True
        )

    def whole_bids(self, city: City, bids: Bids, households: np.ndarray) -> Bids:
        return TiedBids.of(city, bids, household_ties(city, households, city.skims))

    def logsums(self, city: City, bids: Bids) -> tuple[np.ndarray, np.ndarray]:
        return _logsums(city, bids)[:2]

    def open_auctions(
        self, city: City, bids: Bids, offered: np.ndarray
    ) -> tuple[np.ndarray, Bids, Some]:
        """As many reserves are met as there are bidders, the likelier the further bids lead."""
        asking, bidding, tied = _logsums(city, bids)
        keys, odds = city.dwellings.keys[offered], (bidding - asking)[bids.dwellings.row[offered]]
        met = city.draws.pick("reserve met", keys, len(tied.households.row), odds)
        return np.logaddexp(asking, bidding), tied, met

    def fit_auction(self, city: City, market: SteadyMarket) -> Fit:
        return city.fits.solve(BalancedMarket(city, market, city.skims))

    def fit_lottery(self, city: City, market: SteadyMarket) -> Fit:
        return city.fits.solve(BalancedLottery(city, market, city.skims))


def _logsums(city: City, bids: Bids) -> tuple[np.ndarray, np.ndarray, TiedBids]:
    bidders = searching(city)
    tied = TiedBids.of(city, searchers_bids(city, bids), household_ties(city, bidders, city.skims))
    asking = tied.over_households(located_weights(city, bids))
    asking = asking + bids.reserves(city.state.market.reserve_constants)
    return asking, tied.values.over_choosers(adjustments(city, bidders)), tied
