"""Location choice at given prices, first come first served (Hurtubia 2012, chapter 6)."""

from dataclasses import dataclass

import numpy as np

from abm.choice.keyed import Draws, derive
from abm.city.tables.arrays import NONE, follow
from abm.housing.bids.values import Bids, Side
from abm.housing.eligibility import Eligibility


@dataclass(frozen=True)
class Lottery:
    """`utilities`' households choosing among all of its dwellings, each known by its position."""

    utilities: Bids
    household_keys: np.ndarray
    dwelling_keys: np.ndarray
    draws: Draws
    eligibility: Eligibility
    appeal: np.ndarray | float = 0.0  # what each dwelling adds to every chooser's utility
    costs: np.ndarray | None = None  # by dwelling; −inf for one that anybody can afford
    limits: np.ndarray | None = None  # by household: the highest cost that it takes

    def clear(self) -> tuple[np.ndarray, np.ndarray]:
        """Each household's dwelling (or −1) and its round (or 0).

        Everybody picks a free dwelling by logit. The first in a random queue gets it, and the
        others pick again. A pick beyond one's limit gives way to one that anybody can afford.
        """
        won = np.full(len(self.household_keys), NONE)
        rounds = np.zeros(len(self.household_keys), np.int64)
        free, round_ = np.ones(len(self.dwelling_keys), bool), 0
        queue = np.argsort(self.draws.noise("queue", self.household_keys))
        while True:
            queue, round_ = queue[won[queue] < 0], round_ + 1
            dwellings, first = np.unique(
                self._affordable_picks(queue, np.flatnonzero(free), round_), return_index=True
            )
            served, dwellings = queue[first[dwellings >= 0]], dwellings[dwellings >= 0]
            if not len(served):
                return won, rounds
            won[served], rounds[served], free[dwellings] = dwellings, round_, False

    def beyond_limits(self, households: np.ndarray, dwellings: np.ndarray) -> np.ndarray:
        """For pairs, in which a household may have no dwelling."""
        if self.costs is None or self.limits is None:
            return np.zeros(len(households), bool)
        return follow(dwellings, self.costs, -np.inf) > self.limits[households]

    def _affordable_picks(self, choosers: np.ndarray, free: np.ndarray, round_: int) -> np.ndarray:
        picks = self._picks(choosers, free, round_)
        if self.costs is not None and (again := self.beyond_limits(choosers, picks)).any():
            picks[again] = self._picks(choosers[again], free[self.costs[free] == -np.inf], -round_)
        return picks

    def _picks(self, choosers: np.ndarray, offered: np.ndarray, round_: int) -> np.ndarray:
        picks = np.full(len(choosers), NONE)
        for part, options in self.eligibility.by_households(choosers, offered):
            noise = derive(
                self.draws.noise("dwelling", self.household_keys[choosers[part]]), round_
            )
            among = Side(options, self.dwelling_keys[options])
            appeal = np.broadcast_to(self.appeal, len(self.dwelling_keys))[options]
            picks[part] = options[self.utilities.picks(choosers[part], among, noise, appeal)]
        return picks
