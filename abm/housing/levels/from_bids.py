"""No equation for the level: it comes from owners' reserves and bidders' outside option."""

import numpy as np
from scipy.optimize import brentq

from abm.city.city import City
from abm.city.economy.user_cost import interest_growth
from abm.city.people.households import rising_income_limits
from abm.city.people.tenure import OWNING_TO_INCOME
from abm.housing.levels.from_auction import FromAuction


class FromBids(FromAuction):
    def income_limits(self, city: City) -> np.ndarray:
        return rising_income_limits(city)

    def level_at(self, city: City, vacancy: float) -> float:
        """The market's own fixed point, with the region as one zone and one kind of bidder."""
        settings, base = city.scenario.housing, city.state.base_year
        usual, let_share = max(base.spare_share, 0), city.state.rents.usual_let_share
        spare = max(usual, settings.reference_vacancy)
        bidders = spare * let_share / (1 - let_share)

        def excess(level: float) -> float:
            left = spare + max(vacancy, 0) - usual + settings.lodging_elasticity * level
            empty = left / (bidders + max(left, 0))
            return empty - (1 - let_share) * np.exp(-settings.bid_scale * level)

        return brentq(excess, -5, 5) if excess(5) > 0 else 5.0

    def yearly_rents(self, city: City, in_base_year: bool = False) -> tuple[np.ndarray, float]:
        if in_base_year:
            return city.dwellings["base_year_price"], 12 * city.state.rents.per_price
        return city.dwellings["rent"], 12

    def owning_odds(self, city: City) -> float:
        """More interest to pay weighs as much as that much less income."""
        return -OWNING_TO_INCOME * interest_growth(city)
