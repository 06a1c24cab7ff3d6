"""The rent of floor space: the expected highest of firms' bids and the owner's reserve.

It is the housing market's auction, over zones and in expected values.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, softmax

from abm.city.city import City
from abm.city.economy.employment import zone_jobs
from abm.city.economy.growth import income_index
from abm.city.tables.arrays import ratio, tally
from abm.labour.firms import location_utility

_EXPIRING = 0.2  # assumed: of leases in a year
_LET_SHARES = (0.01, 0.97)  # of the space on offer


def auction_floor_space(city: City) -> None:
    """The base year sets the reserves: by the region's own rents, or else like housing's."""
    zones, state, scale = city.zones, city.state.pro_forma, city.scenario.housing.bid_scale
    over_reserve = np.exp(np.logaddexp(0, _log_bids(city)) / scale)
    if not state.floor_reserves.size:
        usual = np.average(over_reserve, weights=zones["floor_space"] + 1e-9)
        of_bids = state.base_floor_rents * over_reserve / usual
        zones["floor_rent"] = np.where(np.isnan(zones["floor_rent"]), of_bids, zones["floor_rent"])
        state.base_floor_rents = zones["floor_rent"].copy()
        state.floor_reserves = zones["floor_rent"] / over_reserve
        return
    index, step = income_index(city), city.scenario.housing.price_adjustment
    last = zones["floor_rent"] * index / city.state.rents.income_index  # which is last year's
    zones["floor_rent"] = last * (state.floor_reserves * index * over_reserve / last) ** step


def _log_bids(city: City) -> np.ndarray:
    """By zone, ln of the firms' bids for a unit on offer, over the reserve, both raised to μ.

    On offer is what is vacant or has a lease that ends, and the firms with such a lease bid as high
    as they must to expect to win their space. New firms count as if they had been spread like the
    others, so that rents do not move merely with how many open and close.
    """
    firms, space, placed = city.firms, city.zones["floor_space"], zone_jobs(city)
    staying = (1 - _EXPIRING) * placed * ratio(firms["jobs"].sum(), placed.sum(), 0)
    offered = np.maximum(space - staying, space * _EXPIRING / 2) + 1
    sought = _EXPIRING * firms["jobs"]
    if not sought.any():
        return np.full(len(space), logit(_LET_SHARES[0]))
    row, utility = location_utility(city, np.arange(len(firms)))
    with np.errstate(invalid="ignore"):
        chances = np.nan_to_num(softmax(utility, axis=1))
    demand = np.einsum("k,kz->z", tally(row, len(utility), sought), chances)
    bids = np.log((demand + 1e-3) / offered)
    let = np.clip(sought.sum() / offered.sum(), *_LET_SHARES)
    return bids + brentq(lambda a: np.average(expit(bids + a), weights=offered) - let, -60, 60)
