"""What the levels share under which a dwelling has only a price, and no rent or value."""

import numpy as np

from abm.city.city import City
from abm.city.economy.growth import base_year_prices
from abm.city.protocols import PriceLevel


class OnePrice(PriceLevel[City]):
    def level_at(self, city: City, vacancy: float) -> float:
        shortage = np.log((1 - city.state.base_year.spare_share) / (1 - vacancy))
        return -city.scenario.housing.scarcity_elasticity * shortage

    def yearly_rents(self, city: City, in_base_year: bool = False) -> tuple[np.ndarray, float]:
        prices = base_year_prices(city) if in_base_year else city.dwellings["price"]
        return prices, city.scenario.housing.annual_cost

    def owning_odds(self, city: City) -> float:
        return 0.0
