"""One figure's difference from its baseline over the seeds, and what may be said of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import t

from abm.experiments.sweeps.compare import seeds_needed

LEVEL = 0.975  # of one side of a 95% interval
CLEAR, SMALL, UNSURE, ONE_SEED, SAME = (
    "clear",
    "too small to matter",
    "too few seeds",
    "one seed",
    "the same",
)


@dataclass(frozen=True)
class Effect:
    baseline: float
    mean: float
    spread: float  # the standard deviation over the seeds; NaN for one
    seeds: int
    least: float = 0.0  # the smallest change that matters

    @classmethod
    def of(cls, differences: np.ndarray, baseline: float = 0.0, least: float = 0.0) -> Self:
        """From those of the seeds that have one."""
        known = differences[np.isfinite(differences)]
        spread = known.std(ddof=1) if len(known) > 1 else np.nan
        return cls(baseline, known.mean() if len(known) else np.nan, spread, len(known), least)

    @property
    def half(self) -> float:
        """Of the 95% interval."""
        return self.spread * t.ppf(LEVEL, max(self.seeds - 1, 1)) / np.sqrt(max(self.seeds, 1))

    @property
    def p(self) -> float:
        """Of no change at all."""
        if not self.spread > 0:
            return float(self.mean == 0 or self.seeds < 2)
        return 2 * t.sf(abs(self.mean) * np.sqrt(self.seeds) / self.spread, self.seeds - 1)

    @property
    def has_sign(self) -> bool:
        return abs(self.mean) > self.half

    @property
    def verdict(self) -> str:
        """Without a sign, a change is too small only if its whole interval is."""
        if self.mean == 0 and not self.spread > 0:
            return SAME
        if self.seeds < 2:
            return ONE_SEED if abs(self.mean) >= self.least else SMALL
        if self.has_sign:
            return CLEAR if abs(self.mean) >= self.least else SMALL
        return SMALL if abs(self.mean) + self.half < self.least else UNSURE

    @property
    def seeds_needed(self) -> float:
        """To give it a sign or show it too small, if the estimate and its spread held."""
        wanted = np.array([max(abs(self.mean), self.least - abs(self.mean), 1e-300)])
        return seeds_needed(np.array([self.spread]), wanted.clip(self.spread * 1e-6), LEVEL)[0]
