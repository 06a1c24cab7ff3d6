"""The level of prices as the market's own changes leave it (Hurtubia 2012, eq. 5.15)."""

from typing import Any

import numpy as np

from abm.city.city import City
from abm.city.state import Prices
from abm.housing.levels.one_price import OnePrice


class FromAuction(OnePrice):
    moves_new_dwellings = True

    def start(self, city: City) -> None:
        """It carries nothing from year to year."""

    def perceived_supply(self, city: City, bidders: float, supply: float) -> float:
        """Eq. 5.10 and 5.12 scale exp(r) by x' = 1 + x · bidders / supply each year, which grows
        without bound in a shortage, so at least the reference vacancy is taken to be spare."""
        stock = max(city.dwellings["on_market"].sum(), 1)
        return max(supply, bidders + city.scenario.housing.reference_vacancy * stock)

    def warn_of_shortage(self, city: City, message: str) -> None:
        city.warn(message)

    def step(self, city: City, change: np.ndarray) -> np.ndarray:
        return change

    def pending(self, city: City, dwelling: int) -> dict[str, Any]:
        return {}

    def pressures(self, city: City, change: np.ndarray, before: Prices) -> dict[str, Any]:
        return {}

    def income_limits(self, city: City) -> np.ndarray:
        return city.state.base_year.income_breaks

    def land_cost_growth(self, city: City) -> float:
        return 0.0
