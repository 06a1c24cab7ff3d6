"""The multinomial logit on a long table: a row for each case and available alternative."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abm.estimation.likelihood.newton import Optimum, Point, maximise


@dataclass(frozen=True)
class Cases:
    """Each case's rows follow each other."""

    attributes: np.ndarray  # [attribute, row]
    offset: np.ndarray  # such as the sampling correction of Hurtubia's eq. 2.23
    starts: np.ndarray  # each case's first row
    chosen: np.ndarray  # and its chosen row
    weights: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.offset))

    def probabilities(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of every row, and the logarithm of each case's chosen one."""
        utility, sizes = beta @ self.attributes + self.offset, self.sizes
        utility -= np.maximum.reduceat(utility, self.starts).repeat(sizes)
        odds = np.exp(utility)
        totals = np.add.reduceat(odds, self.starts)
        return odds / totals.repeat(sizes), utility[self.chosen] - np.log(totals)


def fit_logit(cases: Cases, names: Sequence[str]) -> tuple[Optimum, np.ndarray]:
    """The optimum and its robust covariance."""
    # Against the chosen row, a large common part of an attribute cannot drown its differences.
    x, sizes, weights = cases.attributes, cases.sizes, cases.weights
    x = x - x[:, cases.chosen].repeat(sizes, axis=1)
    relative = Cases(x, cases.offset, cases.starts, cases.chosen, weights)
    by_row = weights.repeat(sizes)
    means = np.empty((len(x), len(weights)))

    def objective(beta: np.ndarray) -> Point:
        shares, chosen = relative.probabilities(beta)
        weighted = x * shares
        np.add.reduceat(weighted, cases.starts, axis=1, out=means)
        weighted *= by_row
        return Point(
            weights @ chosen, -means @ weights, weighted @ x.T - (means * weights) @ means.T
        )

    squares = 1e-12 * cases.attributes[:, cases.chosen] ** 2 @ weights
    optimum = maximise(objective, names, squares=squares, flat="does not vary within any case")
    return optimum, optimum.sandwich((means * weights).T)
