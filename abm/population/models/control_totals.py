"""Households never change. Copies of some arrive and others leave, to meet the totals."""

from collections.abc import Mapping, Sequence

import numpy as np

from abm.city.city import City, Phases
from abm.city.protocols import People
from abm.city.tables.arrays import NONE
from abm.city.tables.column import Column
from abm.city.tables.columns import TENURE_TASTE
from abm.population.ownership import start_tenure, tenure
from abm.population.transition import arrive, open_year, pools_and_gaps, record_leaving


class ControlTotals(People[City]):
    columns: Mapping[str, Sequence[Column]] = {}
    coefficients = changing_columns = ()
    rates = None
    has_kin = False
    bytes_an_agent = 0
    assumptions = ("nobody is born, ages or dies (demography.rates)",)
    opening_base_year = before_transition = after_transition = {}
    closing_base_year: Phases = {}
    after_relocation: Phases = {}

    def transition(self, city: City) -> None:
        donors, keys, leavers = _net_migrants(city, *pools_and_gaps(city, open_year(city)))
        arrive(city, donors, keys)
        record_leaving(city, leavers)
        city.remove("households", leavers)

    def count_by_age(self, city: City) -> np.ndarray:
        return np.empty(0)

    def moving_odds(self, city: City, odds: np.ndarray | None) -> np.ndarray | None:
        return odds

    def turnover(self, city: City) -> None:
        return None

    def ending(self, city: City) -> float:
        return 0.0

    def attrition(self, city: City) -> float:
        return 0.0

    def old_homes(self, city: City, households: np.ndarray) -> np.ndarray:
        return city.latest_zones(households)

    def left_zones(self, city: City) -> np.ndarray:
        return np.broadcast_to(NONE, len(city.persons))

    def lost_cars(self, city: City) -> np.ndarray:
        return np.broadcast_to(False, len(city.persons))


class ChoosingTenure(ControlTotals):
    """Movers buy or rent anew, since the rate of interest can change even if they do not."""

    columns = {"households": [TENURE_TASTE]}
    closing_base_year = {"ownership": start_tenure}
    after_relocation = {"tenure": tenure}


def _net_migrants(
    city: City, pools: list[np.ndarray], gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The households to copy, the copies' keys, and the households that leave."""
    households, found, odds = city.households, [], city.parts.labour.migration_odds(city)
    for pool, gap in zip(pools, gaps, strict=True):
        come, go = (None, None) if odds is None else odds[:, pool]
        copies = city.copies("household arrives", households, pool, max(gap, 0), come)
        leavers = city.draws.pick("household leaves", households.keys[pool], max(-gap, 0), go)
        found.append((*copies, pool[leavers]))
    donors, keys, leavers = map(np.concatenate, zip(*found, strict=True))
    return donors, keys, leavers
