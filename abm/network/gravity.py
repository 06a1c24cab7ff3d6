"""Spreads trips between places, with given totals at both ends."""

from collections.abc import Callable

import numpy as np

from abm.city.tables.arrays import ratio

_ROUNDS, _TOLERANCE, _NOTICED = 200, 1e-4, 0.01


def spread(weights: np.ndarray, leaving: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """By [origin, destination], in proportion to the weights and to each destination's pull."""
    weights = weights * pull
    return weights * ratio(leaving, weights.sum(axis=1), 0)[:, None]


def balanced(
    weights: np.ndarray, leaving: np.ndarray, arriving: np.ndarray, warn: Callable[[str], None]
) -> np.ndarray:
    """The same with the pull under which the arrivals are met too, as far as they can be."""
    pull = arriving
    for _ in range(_ROUNDS):
        rows = ratio(leaving, np.einsum("od,d->o", weights, pull), 0)
        reached = np.einsum("o,od->d", rows, weights)
        if np.abs(reached * pull - arriving).sum() <= _TOLERANCE * arriving.sum():
            break
        pull = ratio(arriving, reached, 0)
        pull /= max(pull.max(), 1e-300)
    trips = spread(weights, leaving, pull)
    if (miss := ratio(np.abs(trips.sum(axis=0) - arriving).sum(), arriving.sum(), 0)) > _NOTICED:
        warn(f"the gravity model of trucks or outside traffic misses {miss:.0%} of its arrivals")
    return trips
