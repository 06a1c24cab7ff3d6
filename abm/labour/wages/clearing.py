"""The wages at which each zone's jobs find their workers.

Workers from origin row r choose among all jobs, in proportion to K[r, j] · C[j] · exp(β p[j]): the
ease of the commute, the zone's jobs, and its premium. So β p is the shadow price of Vitins, Erath
and Axhausen (2016), a job at a time and with its sign turned. The update is their eq. 9, except
that each origin's number of workers answers to the wages within its reach.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from abm.choice.fixed_point import fixed_point
from abm.city.tables.arrays import ratio, tally

WIDEST = np.log(2)  # the most that a premium lies from the mean, or moves from the base year's
_TOLERANCE, _MOST_ITERATIONS = 1e-5, 200


@dataclass(frozen=True)
class Market:
    ease: np.ndarray  # K
    origin: np.ndarray  # of each row
    share: np.ndarray  # each row's, of its origin's workers
    jobs: np.ndarray  # C
    response: float  # β

    def _within_reach(self, premiums: np.ndarray) -> np.ndarray:
        pull = (self.jobs * np.exp(self.response * premiums)).astype(self.ease.dtype)
        return np.einsum("rj,j->r", self.ease, pull).astype(float)

    def workers_in_reach(self, by_row: np.ndarray) -> np.ndarray:
        return np.einsum("rj,r->j", self.ease, by_row.astype(self.ease.dtype)).astype(float)

    def _takers(self, workers: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """By zone, those who would choose one of its jobs if it had no premium."""
        per_job = ratio(workers[self.origin] * self.share, np.where(reach > 1e-20, reach, 0), 0)
        return np.maximum(self.workers_in_reach(per_job), 1e-30)

    def drawn(self, workers: np.ndarray, premiums: np.ndarray) -> np.ndarray:
        """By zone, how many of the origins' workers want one of its jobs."""
        takers = self._takers(workers, self._within_reach(premiums))
        return takers * np.exp(self.response * premiums)

    def _solve(
        self, update: Callable[[np.ndarray], np.ndarray], start: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        sizes = self.jobs + 1e-3 * self.jobs.mean()
        return fixed_point(update, start, sizes, _TOLERANCE, _MOST_ITERATIONS)

    def of_base_year(self, workers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Premiums with a mean of 0 that spread the workers evenly over the jobs, and the share of
        each zone's jobs that they then want. It is uneven only where premiums reach their bound."""
        if not (self.jobs.any() and workers.any()):
            return np.zeros(len(self.jobs)), np.zeros(len(self.jobs))

        def update(premiums: np.ndarray) -> np.ndarray:
            takers = self._takers(workers, self._within_reach(premiums))
            even = np.log(workers.sum() / self.jobs.sum() / takers) / self.response
            even = np.clip(even, -WIDEST, WIDEST)
            return even - np.average(even, weights=self.jobs)

        premiums, _ = self._solve(update, np.zeros(len(self.jobs)))
        return premiums, self.drawn(workers, premiums)

    def cleared(
        self,
        supply: Callable[[np.ndarray], np.ndarray],
        origins: int,
        base: np.ndarray,
        fill: np.ndarray,
        start: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """The premiums at which each zone has its base-year `fill`, each origin's rise in those
        within reach, and whether they converged. `supply` gives origins' workers at such rises."""
        if not (self.jobs.any() and fill.any()):
            return start, np.zeros(origins), True
        at_base = self._within_reach(base)

        def rises(reach: np.ndarray) -> np.ndarray:
            by_row = np.log(ratio(reach, at_base * (reach > 0), 1)) / self.response
            return tally(self.origin, origins, self.share * by_row)

        def update(premiums: np.ndarray) -> np.ndarray:
            reach = self._within_reach(np.clip(premiums, base - WIDEST, base + WIDEST))
            wanted = np.log(fill / self._takers(supply(rises(reach)), reach)) / self.response
            return np.clip(wanted, base - WIDEST, base + WIDEST)

        start = start + _level(supply, rises(self._within_reach(start)), (fill * self.jobs).sum())
        premiums, converged = self._solve(update, np.clip(start, base - WIDEST, base + WIDEST))
        premiums = np.clip(premiums, base - WIDEST, base + WIDEST)
        return premiums, rises(self._within_reach(premiums)), converged


def _level(supply: Callable[[np.ndarray], np.ndarray], rises: np.ndarray, wanted: float) -> float:
    """The common change in premiums that brings so many workers. Eq. 9 alone finds it slowly."""

    def excess(change: float) -> float:
        return float(supply(rises + change).sum() - wanted)

    if excess(-2 * WIDEST) >= 0 or excess(2 * WIDEST) <= 0:
        return -2 * WIDEST * np.sign(round(excess(0), 3))
    return brentq(excess, -2 * WIDEST, 2 * WIDEST, xtol=_TOLERANCE)
