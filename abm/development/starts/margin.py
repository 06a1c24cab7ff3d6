"""Building answers its margin: prices over costs."""

import numpy as np

from abm.city.city import City
from abm.city.economy.growth import income_growth, price_index
from abm.city.protocols import Starts
from abm.development.starts.needs import towards
from abm.development.supply import free_land, target_vacancy


class Margin(Starts[City]):
    def cost_growth(self, city: City) -> tuple[np.ndarray, float]:
        """Builders pay wages, and for land that is dearer in a larger city and as zoning fills."""
        settings, base = city.scenario.development, city.state.building
        general = settings.wage_share * income_growth(city)
        general += city.parts.level.land_cost_growth(city)
        zones, region = free_land(city)
        return (
            general - settings.land_scarcity * (zones - base.zone_land),
            general - settings.land_scarcity * (region - base.region_land),
        )

    def dwellings_wanted(self, city: City, due: int) -> int:
        settings, housing = city.scenario.development, city.scenario.housing
        target = target_vacancy(city)
        # Building earns its usual margin at the price that the target vacancy would bring.
        margin = np.log(price_index(city)) - self.cost_growth(city)[1]
        margin -= city.parts.level.level_at(city, min(target, 0.9))
        for_profit = settings.margin_response * margin * city.dwellings["on_market"].sum()
        at_least = towards(city, due, min(target, housing.reference_vacancy), settings.adjustment)
        return max(round(towards(city, due, target, 0) + for_profit), round(at_least), 0)
