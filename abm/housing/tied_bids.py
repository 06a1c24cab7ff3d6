"""The balanced method's bids, in which each household has ties of its own."""

from dataclasses import dataclass

import numpy as np

from abm.choice.keyed import Draws, derive
from abm.choice.zonal import ZonalValues
from abm.choice.zonal_draws import choose_members, first_choosers
from abm.city.city import City
from abm.housing.bids import Bids, evaluate_bids
from abm.housing.classes import is_balanced
from abm.housing.ties import household_ties


@dataclass(frozen=True)
class TiedBids(Bids):
    """Sums by distinct household row, as `over_households` and `over_dwellings`, leave ties out."""

    values: ZonalValues  # its choosers are the households, and its options the distinct dwellings

    @classmethod
    def of(cls, city: City, bids: Bids, households: np.ndarray) -> "TiedBids":
        """From the bids of just these households."""
        zone = city.skims.zones.index[bids.zone]
        factors = (bids.household_factors, bids.dwelling_factors, bids.cutoffs)
        values = ZonalValues(*factors, bids.households.row, zone, *household_ties(city, households))
        return cls(**vars(bids), values=values)

    def chances(self, log_weights: np.ndarray) -> np.ndarray:
        some = np.flatnonzero(log_weights > -np.inf)
        return self.values.of_options(some).over_options(log_weights[some])

    def best_bidders(
        self,
        bidders: np.ndarray,
        offered: np.ndarray,
        adjustment: np.ndarray,
        keys: tuple[np.ndarray, np.ndarray],
        draws: Draws,
        round_: int,
    ) -> np.ndarray:
        values, noise = (
            self.values.of_choosers(bidders),
            derive(draws.noise("bids", keys[0]), round_),
        )
        return first_choosers(values, adjustment, noise, self.dwellings.row[offered], keys[1])

    def picks(
        self, choosers: np.ndarray, offered: np.ndarray, noise: np.ndarray, keys: np.ndarray
    ) -> np.ndarray:
        return choose_members(
            self.values.of_choosers(choosers), noise, self.dwellings.row[offered], keys
        )

    def between(self, households: np.ndarray, dwellings: np.ndarray) -> np.ndarray:
        ties = self.values.log_ties(households, self.dwellings.row[dwellings])
        return super().between(households, dwellings) + ties.sum(axis=1)


def market_bids(city: City, households: np.ndarray, dwellings: np.ndarray) -> Bids:
    """Their whole bids, by the scenario's method."""
    bids = evaluate_bids(city, households, dwellings)
    return TiedBids.of(city, bids, households) if is_balanced(city) else bids
