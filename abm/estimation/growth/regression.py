"""Least squares whose coefficients are shrunk by how far districts disagree on them."""

import numpy as np


def jackknife(x: np.ndarray, y: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The coefficients' covariance, from leaving out each cluster in turn."""
    groups = [cluster == one for one in np.unique(cluster)]
    squares = np.array([x[rows].T @ x[rows] for rows in groups])
    products = np.array([x[rows].T @ y[rows] for rows in groups])

    def solve(square: np.ndarray, product: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(square, product, rcond=1e-10)[0]

    whole = squares.sum(axis=0), products.sum(axis=0)
    others = np.array(
        [solve(whole[0] - a, whole[1] - b) for a, b in zip(squares, products, strict=True)]
    )
    spread = others - others.mean(axis=0)
    return (1 - 1 / len(groups)) * spread.T @ spread


def shrunk(
    x: np.ndarray, y: np.ndarray, cluster: np.ndarray, prior: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Ridge regression towards a prior with these standard deviations; and the jackknife's
    covariance. A coefficient that the data do not vary stays at the prior.

    The jackknife only says how noisy the data are. Its correlations can rest on one district, and
    would let a tight prior on one coefficient throw another far off.
    """
    values, covariance = prior.copy(), np.zeros((len(prior), len(prior)))
    if not len(free := np.flatnonzero(np.abs(x).sum(axis=0) > 1e-6)):
        return values, covariance
    rest, x = y - x @ prior, x[:, free]
    variance = jackknife(x, rest, cluster)
    noise = np.mean(np.diag(variance) / np.diag(np.linalg.pinv(square := x.T @ x)))
    values[free] += np.linalg.lstsq(square + np.diag(noise / widths[free] ** 2), x.T @ rest)[0]
    covariance[np.ix_(free, free)] = variance
    return values, covariance
