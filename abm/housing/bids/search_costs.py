"""What ties a mover to places: its old home, and the jobs that its workers hold.

A bid gains `distance` × ln(1 + km from the old home), and `commute` × ln(1 + minutes) for each
worker. The table of their exponentials has a row for each travel zone as an old home, then as the
workplace of somebody with no car, and then of somebody with one. Days at home weaken the tie to a
job, so the last two parts repeat for each share of such days.
"""

from functools import partial

import numpy as np

from abm.choice.zonal import Ties, tie_table
from abm.city.city import City
from abm.city.people.households import car_availability
from abm.city.tables.arrays import NONE, follow, rank_within
from abm.city.transport.skims import Skims
from abm.housing.bids.character import with_character
from abm.policies.home_working import commute_weights

_NO_PATH = 1000  # km or minutes: very far, but a dwelling there can still find a bidder
_BITS, _HOME_SHIFT = 15, 47  # 15 bits hold any zone, and 32 of a key lie between two
_MOST_WORKERS = 8  # so that the product of a household's ties cannot underflow


def remoteness(skims: Skims, part: int) -> np.ndarray:
    """ln(1 + km or minutes) by [tie, new home], for one of the table's parts."""
    matrix = skims.get("distance") if part == 0 else skims.commute_minutes(part % 2 == 0).T
    return np.log1p(np.minimum(matrix, _NO_PATH, order="C"))


def household_ties(city: City, households: np.ndarray, skims: Skims) -> Ties:
    settings = city.scenario.housing.ties
    homes = follow(city.parts.people.old_homes(city, households), skims.zones.index)
    owner = np.flatnonzero(homes >= 0) if settings.distance else np.arange(0)
    rows, coefficients = homes[owner], [settings.distance]
    if settings.commute and city.persons["firm_index"].max(initial=NONE) >= 0:
        position, work, has_car, weights = _workers(city, households, homes)
        weights, kind = np.unique(weights, return_inverse=True) if len(work) else (np.ones(1), work)
        part = 1 + has_car + 2 * kind
        owner, rows = np.append(owner, position), np.append(rows, work + skims.size * part)
        coefficients += np.repeat(settings.commute * weights, 2).tolist()
    slot = rank_within(owner)
    ties = np.full((len(households), slot.max(initial=0) + 1), NONE, np.int32)
    ties[owner, slot] = rows
    table = skims.remembered("ties", str(coefficients), partial(_table, skims, coefficients))
    return Ties(table, ties)


def bidders_ties(city: City, some: np.ndarray) -> Ties:
    """For some of those who search, by the input's times. They stand once bidding has opened."""
    bidders = np.flatnonzero(city.households["dwelling_index"] < 0)
    if not np.array_equal(city.scratch.get("bidders", [-1]), bidders):
        ties = with_character(city, bidders, household_ties(city, bidders, city.input_skims))
        city.scratch |= {"bidders": bidders, "ties": ties}
    table, rows = city.scratch["ties"]
    return Ties(table, rows[np.searchsorted(bidders, some)])


def forget_ties(city: City) -> None:
    """Free the bidders' own table, once the market has cleared."""
    for name in ("bidders", "ties"):
        city.scratch.pop(name, None)


def _workers(city: City, households: np.ndarray, homes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each one's position in `households`, travel zone of work, whether they have a car, and the
    weight of their commute."""
    position, family = np.full(len(city.households), NONE), city.persons["household_index"]
    position[households] = np.arange(len(households))
    members = np.flatnonzero((position >= 0)[family])
    work = follow(city.persons["firm_index"][members], city.firms["zone_index"])
    work = follow(work, city.skims.zones.index)
    if city.scenario.housing.ties.job_prospects:
        jobless = np.flatnonzero(work < 0)
        work[jobless] = _prospects(
            city, members[jobless], homes[position[family[members[jobless]]]]
        )
    counted = np.flatnonzero(work >= 0)
    counted = counted[rank_within(family[members[counted]]) < _MOST_WORKERS]
    has_car = car_availability(city, members)[counted]
    if (weights := commute_weights(city, members[counted])) is None:
        weights = np.ones(len(counted))
    return position[family[members[counted]]], work[counted], has_car, weights


def _prospects(city: City, persons: np.ndarray, homes: np.ndarray) -> np.ndarray:
    """For those who will look for a job, the travel zone of one drawn from the jobs held by their
    old neighbours. Untied, they would draw demand from the centre year after year."""
    seeks = (city.persons["role"][persons] == "worker") & ~city.persons["works_outside"][persons]
    found, travel = np.full(len(persons), NONE), city.skims.zones.index
    if not len(rows := np.flatnonzero(seeks & (homes >= 0))):
        return found
    work, home = city.work_zones(), city.latest_zones()[city.persons["household_index"]]
    commutes = (work >= 0) & (home >= 0)
    # Each takes the next neighbour on a ring of their keys, so that when one neighbour differs
    # between scenarios, only those who took that one do.
    ring = np.sort(
        _packed(travel[home[commutes]], city.persons.keys[commutes]) | travel[work[commutes]]
    )
    starts = np.searchsorted(ring, np.arange(city.skims.size + 1) << _HOME_SHIFT)
    first, end = starts[homes[rows]], starts[homes[rows] + 1]
    drawn = np.searchsorted(ring, _packed(homes[rows], city.persons.keys[persons[rows]]))
    drawn = np.where(drawn < end, drawn, first)[end > first]
    found[rows[end > first]] = ring[drawn] % (1 << _BITS)
    return found


def _packed(zones: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """A travel zone, then a key's first bits, then room for another zone, as one number."""
    return zones.astype(np.int64) << _HOME_SHIFT | (keys >> np.uint64(32)).astype(np.int64) << _BITS


def _table(skims: Skims, coefficients: list[float]) -> np.ndarray:
    parts = (np.exp(np.float32(c) * remoteness(skims, part)) for part, c in enumerate(coefficients))
    return tie_table(parts, len(coefficients) * skims.size, skims.size)
