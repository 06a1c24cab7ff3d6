"""What ties a mover to places: its old home, and the jobs that its workers hold.

A bid gains `distance` × ln(1 + km from the old home), and `commute` × ln(1 + minutes) for each
worker. The table of their exponentials has a row for each travel zone as an old home, then as the
workplace of somebody with no car, and then of somebody with one.
"""

from functools import partial

import numpy as np

from abm.choice.zonal import tie_table
from abm.city.arrays import NONE, follow, rank_within
from abm.city.city import City
from abm.city.people import car_availability
from abm.city.skims import Skims

_NO_PATH = 1000  # km or minutes: very far, but a dwelling there can still find a bidder
_MOST_WORKERS = 8  # so that the product of a household's ties cannot underflow


def remoteness(skims: Skims, part: int) -> np.ndarray:
    """ln(1 + km or minutes) by [tie, new home], for one of the table's three parts."""
    matrix = skims.get("distance") if part == 0 else skims.commute_minutes(part == 2).T
    return np.log1p(np.minimum(matrix, _NO_PATH, order="C"))


def household_ties(city: City, households: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The table, and these households' rows in it by [household, slot]."""
    settings, travel, size = city.scenario.housing.ties, city.skims.zones.index, city.skims.size
    homes = follow(city.latest_zones()[households], travel)
    owner = np.flatnonzero(homes >= 0) if settings.distance else np.arange(0)
    rows, coefficients = homes[owner], [settings.distance]
    if settings.commute and (work := city.work_zones()).max(initial=NONE) >= 0:
        position = np.full(len(city.households), NONE)
        position[households] = np.arange(len(households))
        family = position[city.persons["household_index"]]
        workers = np.flatnonzero((family >= 0) & (work >= 0))
        workers = workers[rank_within(family[workers]) < _MOST_WORKERS]
        owner = np.append(owner, family[workers])
        rows = np.append(rows, travel[work[workers]] + size * (1 + car_availability(city)[workers]))
        coefficients += [settings.commute] * 2
    slot = rank_within(owner)
    ties = np.full((len(households), slot.max(initial=0) + 1), NONE, np.int32)
    ties[owner, slot] = rows
    return city.skims.remembered(
        "ties", str(coefficients), partial(_table, city.skims, coefficients)
    ), ties


def _table(skims: Skims, coefficients: list[float]) -> np.ndarray:
    size = skims.size
    table = tie_table(len(coefficients) * size, size)
    for part, coefficient in enumerate(coefficients):
        if coefficient:
            rows = table[part * size : (part + 1) * size].reshape(size, -1)
            np.exp(np.float32(coefficient) * remoteness(skims, part), out=rows[:, :size])
    return table
