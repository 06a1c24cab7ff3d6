"""Location choice at given prices, first come first served (Hurtubia 2012, chapter 6)."""

from dataclasses import dataclass

import numpy as np

from abm.choice.keyed import Draws, derive
from abm.city.tables.arrays import NONE, follow
from abm.housing.bids.values import Bids, Side
from abm.housing.eligibility import Eligibility

PATIENCE = 20  # picks beyond its limit, after which a household gives up for the year


@dataclass(frozen=True)
class Lottery:
    """`utilities`' households choosing among all of its dwellings, each known by its position."""

    utilities: Bids
    household_keys: np.ndarray
    dwelling_keys: np.ndarray
    draws: Draws
    eligibility: Eligibility
    appeal: np.ndarray | float = 0.0  # what each dwelling adds to every chooser's utility
    costs: np.ndarray | float = 0.0  # by dwelling
    limits: np.ndarray | float = np.inf  # by household: the highest cost that it takes

    def clear(self) -> tuple[np.ndarray, np.ndarray]:
        """Each household's dwelling (or −1) and its round (or 0).

        Everybody picks a free dwelling by logit. The first in a random queue gets it, and the
        others pick again, as does one whose pick is beyond its limit.
        """
        won = np.full(len(self.household_keys), NONE)
        rounds = np.zeros(len(self.household_keys), np.int64)
        free, round_ = np.ones(len(self.dwelling_keys), bool), 0
        queue = np.argsort(self.draws.noise("queue", self.household_keys))
        refusals = np.zeros(len(won), np.int8)
        while True:
            queue, round_ = queue[(won[queue] < 0) & (refusals[queue] < PATIENCE)], round_ + 1
            picks = self._picks(queue, np.flatnonzero(free), round_)
            if (picks < 0).all():
                return won, rounds
            is_refused = self.beyond_limits(queue, picks)
            refusals[queue] += is_refused
            dwellings, first = np.unique(np.where(is_refused, NONE, picks), return_index=True)
            served, dwellings = queue[first[dwellings >= 0]], dwellings[dwellings >= 0]
            won[served], rounds[served], free[dwellings] = dwellings, round_, False

    def beyond_limits(self, households: np.ndarray, dwellings: np.ndarray) -> np.ndarray:
        """For pairs, in which a household may have no dwelling."""
        costs = follow(dwellings, np.broadcast_to(self.costs, len(self.dwelling_keys)), -np.inf)
        return costs > np.broadcast_to(self.limits, len(self.household_keys))[households]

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
