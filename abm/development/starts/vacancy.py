"""Building closes part of the gap to a target vacancy, which rises with prices."""

import numpy as np

from abm.city.city import City
from abm.city.protocols import Starts
from abm.development.starts.needs import towards
from abm.development.supply import target_vacancy


class Vacancy(Starts[City]):
    def cost_growth(self, city: City) -> tuple[np.ndarray, float]:
        return np.zeros(len(city.zones)), 0.0

    def dwellings_wanted(self, city: City, due: int) -> int:
        settings = city.scenario.development
        boom = np.nanmean(city.dwellings["price"]) / city.state.building.mean_price
        target = target_vacancy(city) * boom**settings.price_response
        return max(round(towards(city, due, target, settings.adjustment)), 0)
