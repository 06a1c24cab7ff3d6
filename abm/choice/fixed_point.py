"""Solvers for the levels and constants that balance a market."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

_MEMORY = 12  # past steps that are mixed
_REACH = 2.0  # the furthest that mixing may move any value from its plain update


def extrapolate(points: np.ndarray, updates: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Anderson mixing: the blend of past updates whose steps, weighted by `sizes`, best cancel."""
    steps = updates - points
    changes = np.diff(steps, axis=0)
    gram = np.einsum("ap,bp,p->ab", changes, changes, sizes)
    pull = np.einsum("ap,p,p->a", changes, steps[-1], sizes)
    mixture = np.linalg.lstsq(gram, pull, rcond=1e-12)[0]
    return updates[-1] - np.einsum("a,ap->p", mixture, np.diff(updates, axis=0))


def fixed_point(
    update: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    sizes: np.ndarray,
    tolerance: float,
    max_iterations: int,
) -> tuple[np.ndarray, bool]:
    """The best point found, and whether its weighted root-mean-square step is within tolerance."""
    points, updates = list[np.ndarray](), list[np.ndarray]()
    point, best, least, length = start, start, np.inf, 1.0
    for _ in range(max_iterations):
        step = update(point) - point
        if (gap := np.sqrt(np.average(step**2, weights=sizes))) < least:
            best, least = point, gap
        if gap <= tolerance:
            break
        if not gap < 3 * least:  # it has overshot, so go back and take shorter steps
            point, points, updates, length = best, [], [], length / 2
            continue
        points, updates = [*points[-_MEMORY:], point], [*updates[-_MEMORY:], point + length * step]
        mixed = extrapolate(np.array(points), np.array(updates), sizes) - updates[-1]
        point = updates[-1] + mixed / max(np.abs(mixed).max() / _REACH, 1)
    return best, bool(least <= tolerance)


def level_for(
    total: float,
    leads: np.ndarray,
    weights: np.ndarray,
    share: Callable[[np.ndarray], np.ndarray] = expit,
) -> float:
    """The x at which Σ weights · share(leads + x) is `total`, which must lie inside its range."""
    return brentq(
        lambda level: (weights * share(leads + level)).sum() - total,
        -leads.max() - 50,
        -leads.min() + 50,
    )
