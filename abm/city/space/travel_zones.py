"""The zones of the skims, which may be coarser than the land-use zones."""

import numpy as np

from abm.choice.keyed import keys_of
from abm.city.tables.arrays import tally
from abm.city.tables.table import Table


def travel_zone_codes(zones: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each land-use zone's position among the travel zones, and their ids."""
    return zones.codes("travel_zone" if "travel_zone" in zones else "zone_id")


class TravelZones:
    def __init__(self, zones: Table) -> None:
        self.index, self.ids = travel_zone_codes(zones)
        self.keys = keys_of("zone", self.ids)
        self.x, self.y = (self.mean(zones[name], np.ones(len(zones))) for name in ("x", "y"))

    def total(self, values: np.ndarray) -> np.ndarray:
        return tally(self.index, len(self.ids), values.astype(float))

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.total(values * weights) / self.total(weights)
