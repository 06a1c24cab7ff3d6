"""Rounds of simultaneous auctions (Hurtubia 2012, eq. 5.11, 5.13 and 5.14), on plain arrays."""

from dataclasses import dataclass

import numpy as np

from abm.choice.keyed import Draws, gumbel
from abm.city.tables.arrays import NONE
from abm.housing.bids.values import Bids, Side
from abm.housing.eligibility import Eligibility


@dataclass(frozen=True)
class Auctions:
    """All of `bids`' households bidding for all of its dwellings, each known by its position."""

    bids: Bids
    household_keys: np.ndarray
    dwelling_keys: np.ndarray
    adjustment: np.ndarray  # b_h
    expected_bid: np.ndarray  # r_i
    draws: Draws
    rule: str
    eligibility: Eligibility

    def first_winners(self, offered: np.ndarray | None = None) -> np.ndarray:
        """For every dwelling. If only some are `offered`, the others have none."""
        winners = np.full(len(self.dwelling_keys), NONE)
        offered = np.arange(len(winners)) if offered is None else offered
        winners[offered] = self._best_bidders(np.arange(len(self.household_keys)), offered, 1)
        return winners

    def _best_bidders(self, bidders: np.ndarray, offered: np.ndarray, round_: int) -> np.ndarray:
        """Eq. 5.11: a household for each dwelling, in proportion to exp(b_h + b_hi)."""
        winners = np.full(len(offered), NONE)
        for part, accepted in self.eligibility.by_dwellings(bidders, offered):
            who = Side(accepted, self.household_keys[accepted])
            what = Side(offered[part], self.dwelling_keys[offered[part]])
            drawn = self.bids.best_bidders(who, what, self.adjustment[accepted], self.draws, round_)
            winners[part] = accepted[drawn]
        return winners

    def _keep_one(self, winners: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """Which wins are kept: any one, the largest surplus (eq. 5.13), or a logit on it (5.14)."""
        noise = self.draws.noise("keep one", self.household_keys[winners])
        appeal = taste = gumbel(noise, self.dwelling_keys[offered])
        if self.rule != "random":
            surplus = self.bids.between(winners, offered) - self.expected_bid[offered]
            appeal = surplus + taste if self.rule == "logit" else surplus
        order = np.lexsort((-taste, -appeal, winners))
        return order[np.diff(winners[order], prepend=-1) > 0]

    def clear(self, winners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the first round's winners: each household's dwelling (or −1) and its round (or 0).

        A dwelling with no first winner is held back for as long as the others can place anybody.
        Every later round places at least one household, and it ends when no more can be placed.
        """
        won, rounds = np.full(len(self.adjustment), NONE), np.zeros(len(self.adjustment), np.int64)
        free, held, round_ = np.ones(len(self.dwelling_keys), bool), winners < 0, 1
        offered = np.arange(len(free))
        while round_ == 1 or (winners >= 0).any():
            winners, offered = winners[winners >= 0], offered[winners >= 0]
            kept = self._keep_one(winners, offered)
            won[winners[kept]], rounds[winners[kept]] = offered[kept], round_
            free[offered[kept]], round_ = False, round_ + 1
            for offered in map(np.flatnonzero, (free & ~held, free)):
                winners = self._best_bidders(np.flatnonzero(won < 0), offered, round_)
                if (winners >= 0).any():
                    break
        return won, rounds
