"""What a population must add up to, in arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Seed:
    """Zones that draw on the same sample. Households that add the same to every control are one
    kind."""

    zones: np.ndarray
    counts: np.ndarray  # [kind, control] what one household adds
    weights: np.ndarray  # by kind


@dataclass(frozen=True)
class Problem:
    """A target is one control's total in one area. Geographies need not nest."""

    households: np.ndarray  # by zone
    targets: np.ndarray  # [zone, control] the target that the zone adds to, or −1
    totals: np.ndarray  # by target
    importance: np.ndarray  # by target
    seeds: list[Seed]

    @cached_property
    def priorities(self) -> np.ndarray:
        """Importance from 1 to 10⁴. Wider ratios decide nothing more, and cost precision."""
        levels, level = np.unique(self.importance, return_inverse=True)
        logs = np.cumsum(np.diff(np.log10(levels), prepend=np.log10(levels[:1])).clip(max=2))
        return 10 ** (logs * 4 / logs.max(initial=4))[level]

    def add_up(self, by_zone: np.ndarray) -> np.ndarray:
        """From [zone, control] to targets."""
        return np.bincount(self.targets.ravel() + 1, by_zone.ravel(), len(self.totals) + 1)[1:]
