"""A household's bid, the rent and the gap between them, in money."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import softmax

from abm.choice.utility import Term
from abm.city.city import City
from abm.housing.markets.auction import AuctionExplanation
from abm.housing.moving import searching
from abm.housing.protocols import HousingMarket
from abm.housing.rents.amounts import rent_shares
from abm.housing.rents.highest_bids import Outcome
from abm.housing.rents.terms import terms_in_money


class RentExplanation(AuctionExplanation):
    def __init__(
        self, market: HousingMarket, household: Any, dwelling: Any, find: Callable[[City], Outcome]
    ) -> None:
        super().__init__(market, household, dwelling)
        self._find = find

    def _terms(self, city: City) -> list[Term]:
        return terms_in_money(city, np.arange(0), np.arange(0))

    def _elasticity(self, city: City) -> float:
        return 1 / city.scenario.housing.bid_scale

    def _before_pricing(self, city: City, row: int, home: int) -> dict[str, Any]:
        found, bidders = self._find(city), searching(city)
        lead = found.bidding[home] - found.asking[home]
        facts = {
            "previous_expected_bid": city.dwellings["expected_bid"][home],
            "previous_market_rent": found.last_rent[home],
            "reserve": found.reserve[home],
            "asking_logsum": found.asking[home],
            "bidding_logsum": found.bidding[home],
            "highest_bid": found.reserve[home] * np.exp(lead * self._elasticity(city)),
            "highest_of_all": found.highest[home],
            "price_adjustment": found.step[home],
        }
        if row in bidders:
            facts["chance"] = self._chance_of_winning(city, row, bidders, home)
        return facts

    def _weights(self, city: City, others: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Its chances of winning each."""
        return softmax(totals - self._rivals(city, others))

    def _standing(
        self, city: City, row: int, others: np.ndarray, totals: np.ndarray, place: int
    ) -> dict[str, Any]:
        """Its bid is the rent at which its home would be as good to it as those that it could
        expect to win instead."""
        weights, rivals = self._weights(city, others, totals), self._rivals(city, others)
        lead, rivalry = (one[place] - (weights * one).sum() for one in (totals - rivals, rivals))
        rent = city.dwellings["rent"][others[place]]
        bid = city.dwellings["market_rent"][others[place]] * np.exp(lead * self._elasticity(city))
        money = {"bid_in_money": bid, "gap": bid - rent, "rivals_above_average": rivalry}
        return super()._standing(city, row, others, totals, place) | money

    def record(self, city: City) -> dict[str, Any]:
        (row, home), record = self._rows(city), super().record(city)
        if home is None:
            zone = city.households["lodging_zone_index"][row]
            return record | {"lodging_zone_id": city.zones.ids.item(zone) if zone >= 0 else None}
        record |= {name: city.dwellings[name][home] for name in ("rent", "market_rent", "value")}
        return record | {"rent_share": rent_shares(city, np.array([row]))[0]}
