"""What a solver gives: days, their values and their trips."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from abm.city.city import City

# Zones are travel zones, and times are minutes from the start of the day.
FIELDS = {
    "person": np.int32,
    "origin": np.int16,
    "destination": np.int16,
    "mode": np.int8,
    "activity": np.int16,
    "depart": np.float64,
    "arrive": np.float64,
}
TRIP = np.dtype(list(FIELDS.items()))


@dataclass(frozen=True)
class Days:
    """Some people's sampled days. A person's trips are together, and in order."""

    person: np.ndarray
    value: np.ndarray  # the day's EV: −inf if none is feasible
    trips: np.ndarray  # of `TRIP`


def day_values(city: City, days: list[Days]) -> np.ndarray:
    """By person, and NaN for those with no feasible day."""
    values = np.full(len(city.persons), np.nan)
    for part in days:
        values[part.person] = np.where(part.value > -np.inf, part.value, np.nan)
    return values


def merged(person: np.ndarray, rows: Sequence[np.ndarray], parts: Sequence[Days]) -> Days:
    """The days of these persons, from those of some `rows` of them at a time."""
    value = np.empty(len(person))
    for own, part in zip(rows, parts, strict=True):
        value[own] = part.value
    return Days(person, value, joined(part.trips for part in parts))


def joined(trips: Iterable[np.ndarray]) -> np.ndarray:
    """As bytes, which NumPy copies far quicker than records."""
    return np.concatenate([one.view(np.uint8) for one in (np.empty(0, TRIP), *trips)]).view(TRIP)
