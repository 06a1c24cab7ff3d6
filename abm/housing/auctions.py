"""Rounds of simultaneous auctions (Hurtubia 2012, eq. 5.11, 5.13 and 5.14), on plain arrays."""

from dataclasses import dataclass

import numpy as np

from abm.choice.bins import draw_members
from abm.choice.keyed import Draws, derive, gumbel
from abm.city.arrays import NONE
from abm.housing.bids import Bids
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

    def first_winners(self) -> np.ndarray:
        bidders, offered = np.arange(len(self.household_keys)), np.arange(len(self.dwelling_keys))
        return self._best_bidders(bidders, offered, 1)

    def _best_bidders(self, bidders: np.ndarray, offered: np.ndarray, round_: int) -> np.ndarray:
        """Eq. 5.11: a household for each dwelling, in proportion to exp(b_h + b_hi)."""
        bids, winners = self.bids, np.full(len(offered), NONE)
        for part, accepted in self.eligibility.by_dwellings(bidders, offered):
            drawn = draw_members(
                bids.dwelling_factors,
                bids.dwellings.row[offered[part]],
                derive(self.draws.noise("best bidder", self.dwelling_keys[offered[part]]), round_),
                bids.household_factors,
                bids.households.keys,
                bids.households.row[accepted],
                self.household_keys[accepted],
                self.adjustment[accepted],
                bids.cutoffs,
            )
            winners[part] = accepted[drawn]
        return winners

    def _keep_one(self, winners: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """Which wins are kept: the largest surplus (eq. 5.13), or a logit on it (eq. 5.14)."""
        surplus = self.bids.between(winners, offered) - self.expected_bid[offered]
        noise = self.draws.noise("keep one", self.household_keys[winners])
        taste = gumbel(noise, self.dwelling_keys[offered])
        order = np.lexsort(
            (-taste, -(surplus + taste if self.rule == "logit" else surplus), winners)
        )
        return order[np.diff(winners[order], prepend=-1) > 0]

    def clear(self, winners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the first round's winners: each household's dwelling (or −1) and its round (or 0).

        Every later round places at least one household, and it ends when no more can be placed.
        """
        won, rounds = np.full(len(self.adjustment), NONE), np.zeros(len(self.adjustment), np.int64)
        free, round_ = np.ones(len(self.dwelling_keys), bool), 1
        offered = np.arange(len(free))
        while round_ == 1 or (winners >= 0).any():
            winners, offered = winners[winners >= 0], offered[winners >= 0]
            kept = self._keep_one(winners, offered)
            won[winners[kept]], rounds[winners[kept]] = offered[kept], round_
            free[offered[kept]] = False
            offered, round_ = np.flatnonzero(free), round_ + 1
            winners = self._best_bidders(np.flatnonzero(won < 0), offered, round_)
        return won, rounds
