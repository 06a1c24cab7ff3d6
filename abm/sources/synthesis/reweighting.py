"""Whole numbers of households of each kind that meet a zone's totals, or come nearest to them."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.special import logsumexp, softmax

_CANDIDATES = 150  # kinds considered on each side of a swap


@dataclass(frozen=True)
class Kinds:
    counts: np.ndarray  # [kind, control] what one household adds to each total
    importance: np.ndarray  # by control: which totals give way when they disagree

    def fit(
        self, prior: np.ndarray, households: int, totals: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """The number of households is always met."""
        if not households:
            return np.zeros(len(prior), np.int64)
        expected = households * self._shares(prior, totals / households)
        ends = np.floor(np.cumsum(expected) + random.random()).clip(max=households)
        numbers = np.diff(np.append(ends[:-1], households), prepend=0).astype(np.int64)
        self._swap(numbers, expected, totals, random)
        return (
            self._exact(numbers, expected, totals)
            if (numbers @ self.counts != totals).any()
            else numbers
        )

    def _shares(self, prior: np.ndarray, means: np.ndarray) -> np.ndarray:
        """The least change to the prior that has these means (Deming and Stephan 1940), by Newton's
        method on the dual. A slight ridge keeps it finite where they cannot be met."""
        offset, ridge, pulls = np.log(prior), 1e-4 / self.importance, np.zeros(len(means))

        def dual(pulls: np.ndarray) -> float:
            return logsumexp(offset + self.counts @ pulls) - pulls @ means + ridge @ pulls**2 / 2

        for _ in range(60):
            shares = softmax(offset + self.counts @ pulls)
            centred = self.counts - shares @ self.counts
            slope = shares @ self.counts - means + ridge * pulls
            step = -np.linalg.solve((centred.T * shares) @ centred + np.diag(ridge), slope)
            if -slope @ step < 1e-10:
                break
            now = dual(pulls)
            while dual(pulls + step) > now + 0.1 * slope @ step and np.abs(step).max() > 1e-9:
                step /= 2
            pulls = pulls + step
        return shares

    def _swap(
        self,
        numbers: np.ndarray,
        expected: np.ndarray,
        totals: np.ndarray,
        random: np.random.Generator,
    ) -> None:
        """Replace one household by another for as long as that narrows the gaps."""
        scaled, misses = self.counts * np.sqrt(self.importance), 0
        gap = (numbers @ self.counts - totals) * np.sqrt(self.importance)
        squares = (scaled**2).sum(axis=1)
        while misses < 4 and np.abs(gap).max(initial=0) > 1e-6:
            waits, count = (
                random.exponential(size=(2, len(numbers))),
                min(_CANDIDATES, len(numbers)),
            )
            out = np.argsort(waits[0] / (numbers + 1e-300))[: min(count, (numbers > 0).sum())]
            into = np.argsort(waits[1] / (expected + 1e-3))[:count]
            pull = 2 * scaled @ gap
            change = (
                (squares + pull)[into]
                + (squares - pull)[out, None]
                - 2 * scaled[out] @ scaled[into].T
            )
            i, j = np.unravel_index(np.round(change, 6).argmin(), change.shape)
            if change[i, j] > -1e-6:
                misses += 1
                continue
            numbers[out[i]] -= 1
            numbers[into[j]] += 1
            gap += scaled[into[j]] - scaled[out[i]]

    def _exact(self, numbers: np.ndarray, expected: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """An integer programme: the least weighted gaps, and then few changes."""
        size, controls = self.counts.shape
        rows, gaps = np.vstack([self.counts.T, np.ones(size)]), np.eye(controls + 1)[:, :-1]
        missing = np.append(totals - numbers @ self.counts, 0)
        costs = 1e4 * self.importance / self.importance.min(initial=1)
        found = milp(
            np.concatenate([1 + (expected < 0.01), np.ones(size), costs, costs]),
            constraints=LinearConstraint(np.hstack([rows, -rows, gaps, -gaps]), missing, missing),
            integrality=np.arange(2 * size + 2 * controls) < 2 * size,
            bounds=Bounds(
                0, np.concatenate([np.full(size, np.inf), numbers, np.full(2 * controls, np.inf)])
            ),
            options={"node_limit": 200, "mip_rel_gap": 0.01},
        )
        if found.x is None or found.fun > costs @ np.abs(missing[:-1]):
            return numbers
        return numbers + np.round(found.x[:size] - found.x[size : 2 * size]).astype(np.int64)
