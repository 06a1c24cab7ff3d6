"""The zones by which people enter and leave the region."""

import numpy as np

from abm.choice.keyed import Draws
from abm.city.city import City
from abm.city.tables.arrays import tally

_DIRECTIONS = 360


def _edge(city: City) -> np.ndarray:
    """The farthest zone in each direction."""
    angles = 2 * np.pi * np.arange(_DIRECTIONS)[:, None] / _DIRECTIONS
    return (np.cos(angles) * city.zones["x"] + np.sin(angles) * city.zones["y"]).argmax(axis=1)


def _are_given(city: City) -> bool:
    return "gateway_weight" in city.zones and bool(city.zones["gateway_weight"].any())


def gateway_shares(city: City) -> np.ndarray:
    """By zone."""
    zones = city.zones
    weights = zones["gateway_weight"] if _are_given(city) else tally(_edge(city), len(zones))
    return weights / weights.sum()


def ways_out(city: City, persons: np.ndarray) -> np.ndarray:
    """A lasting zone for each, drawn by its `gateway_weight` or else in a random direction."""
    drawn = Draws(city.scenario.seed, 0).uniform("way out", city.persons.keys[persons])
    if _are_given(city):
        sums = np.cumsum(city.zones["gateway_weight"])
        return np.searchsorted(sums, drawn * sums[-1])
    return _edge(city)[(drawn * _DIRECTIONS).astype(int)]
