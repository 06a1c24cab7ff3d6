"""Fractional weights that meet the totals of all geographies at once.

Of all the weights that meet them, these have the least relative entropy to the sample's (Ireland
and Kullback 1968). So a zone's households are shared among the kinds in proportion to

    weight × exp(Σ count × multiplier),

with one multiplier for each target. The multipliers minimise the convex dual

    Σ households × ln Σ weight × exp(Σ count × multiplier) − Σ total × multiplier,

whose slope is made − total, and whose curvature is the covariance of the counts in each zone.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from tqdm import tqdm

from abm.sources.synthesis.problem import Problem, Seed

_CELLS = 1 << 18  # zones × kinds held at once
_STEPS = 100
_CLOSE = 0.02  # households or persons
_SETTLED = 1e-4  # the share of the misfit that a step removes


def balance(problem: Problem, progress: bool = False) -> np.ndarray:
    """The multipliers, by Newton's method.

    Each step is damped by a target's gap over its priority. That vanishes where totals can be met.
    Where they disagree the dual has no minimum, and the steps become reweighted least squares,
    which leads to the least sum of priority × |gap|.
    """
    multipliers, damping = np.zeros(len(problem.totals)), problem.priorities.max(initial=1)
    samples = {id(seed.counts): seed.counts for seed in problem.seeds}  # seeds may share one
    products = {key: _products(counts) for key, counts in samples.items()}
    gaps, curvature = _slope_and_curvature(problem, products, multipliers)
    for _ in tqdm(
        range(_STEPS), "balancing", np.inf, leave=False, unit=" steps", disable=not progress
    ):
        if np.abs(gaps).max(initial=0) < _CLOSE:
            break
        ridge = sparse.diags(damping * (np.abs(gaps) + _CLOSE) / problem.priorities)
        trial = multipliers - _solve(curvature + ridge, gaps)
        found = _slope_and_curvature(problem, products, trial)
        gain = 1 - _misfit(problem, found[0]) / _misfit(problem, gaps)
        if gain > 0:
            multipliers, (gaps, curvature) = trial, found
        if abs(gain) < _SETTLED and damping <= 1:
            break
        damping = max(damping / 3, 0.3) if gain > 0 else damping * 10
    return multipliers


def shares(problem: Problem, seed: Seed, zones: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """Each kind's share of these zones' households [zone, kind]."""
    terms = np.append(multipliers, 0)[problem.targets[zones]] @ seed.counts.T
    terms += np.log(seed.weights)
    terms -= terms.max(axis=1, keepdims=True)
    np.exp(terms.clip(min=-200, out=terms), out=terms)  # underflow is slow
    return terms / terms.sum(axis=1, keepdims=True)


def blocks(seed: Seed, zones: np.ndarray) -> Iterator[np.ndarray]:
    size = max(_CELLS // len(seed.weights), 16)
    return (zones[start : start + size] for start in range(0, len(zones), size))


def _misfit(problem: Problem, gaps: np.ndarray) -> float:
    """The sum of priority × |gap|, smoothed near 0 as the damping is."""
    return problem.priorities @ (np.abs(gaps) - _CLOSE * np.log1p(np.abs(gaps) / _CLOSE))


def _products(counts: np.ndarray) -> sparse.csr_array:
    """[pair of controls, kind] the product of their counts, which is mostly 0."""
    rows = sparse.csr_array(counts.T)
    return sparse.vstack([rows.multiply(row) for row in counts.T], format="csr")


def _slope_and_curvature(
    problem: Problem, products: dict[int, sparse.csr_array], multipliers: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    count, controls = problem.targets.shape
    means, covariances = np.zeros((count, controls)), np.zeros((count, controls, controls))
    for seed in problem.seeds:
        for zones in blocks(seed, seed.zones):
            share = shares(problem, seed, zones, multipliers)
            means[zones] = mean = share @ seed.counts
            squares = (products[id(seed.counts)] @ share.T).T.reshape(-1, controls, controls)
            covariances[zones] = squares - mean[:, :, None] * mean[:, None, :]
    covariances *= problem.households[:, None, None]
    by_zone = sparse.bsr_array((covariances, np.arange(count), np.arange(count + 1)))
    adding = np.flatnonzero(problem.targets >= 0)
    adds = sparse.csr_array(
        (np.ones(len(adding)), (problem.targets.ravel()[adding], adding)),
        (len(multipliers), count * controls),
    )
    made = problem.add_up(means * problem.households[:, None])
    return made - problem.totals, adds @ by_zone.tocsr() @ adds.T


def _solve(matrix: sparse.csr_array, right: np.ndarray) -> np.ndarray:
    """The matrix is positive definite. Small areas come first, which keeps its factors sparse."""
    matrix = matrix.tocsr()
    order = np.argsort(np.diff(matrix.indptr), kind="stable")
    factors = splu(matrix[order][:, order].tocsc(), "NATURAL", diag_pivot_thresh=0)
    return factors.solve(right[order])[np.argsort(order)]
