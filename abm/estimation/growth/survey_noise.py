"""Zones' growth, from a survey's estimate of it."""

import numpy as np
from scipy import stats
from scipy.optimize import minimize

_SMALL = 100  # added to a zone's size, since even an empty one can be miscounted


def without_noise(seen: np.ndarray, expected: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Each zone's posterior mean, if true growth is gamma about the `expected`, and the survey's
    error is normal and grows with the root of the zone's size. Both spreads are estimated."""
    edges = np.append(0, np.geomspace(1, 2 * max(seen.max(), 10), 150))
    middles = (edges[1:] + edges[:-1]) / 2
    means, roots = np.maximum(expected, 1)[:, None], np.sqrt(size + _SMALL)[:, None]

    def joint(logs: np.ndarray) -> np.ndarray:
        shape, noise = np.exp(np.clip(logs, -3, 5))
        prior = -np.diff(stats.gamma.sf(edges, shape, scale=means / shape))
        return prior * stats.norm.pdf(seen[:, None], middles, noise * roots) + 1e-300 / middles**3

    best = minimize(
        lambda logs: -np.log(joint(logs).sum(axis=1)).sum(), [0, 0.5], method="Powell", tol=1e-3
    )
    weights = joint(best.x)
    return weights @ middles / weights.sum(axis=1)
