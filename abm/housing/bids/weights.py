"""How much each kind of household counts in a dwelling's expected bid (eq. 5.12)."""

import numpy as np

from abm.city.city import City
from abm.housing.bids.values import Bids, log, log_totals
from abm.housing.moving import searching


def adjustments(city: City, bidders: np.ndarray) -> np.ndarray:
    """b_h."""
    return np.nan_to_num(city.households["bid_adjustment"][bidders])


def asking_weights(bids: Bids, staying: np.ndarray) -> np.ndarray:
    """Located households by distinct row. If there are none, sellers look to everybody."""
    return staying if staying.any() else bids.households.count()


def located_weights(city: City, bids: Bids) -> np.ndarray:
    """The logarithms of this year's."""
    return log(asking_weights(bids, bids.households.count(city.households["dwelling_index"] >= 0)))


def bidder_weights(city: City, bids: Bids) -> np.ndarray:
    """The same for those who search, with their b_h."""
    bidders = searching(city)
    return log_totals(bids.households, bidders, adjustments(city, bidders))


def searchers_bids(city: City, bids: Bids) -> Bids:
    """Out of those of all households."""
    return bids.of_rows(bids.households.row[searching(city)], bids.dwellings.row)
