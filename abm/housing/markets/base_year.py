"""The base year's housing market: its constants and its prices."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.stock import zones_filled
from abm.city.tables.arrays import tally
from abm.housing.bids.values import Bids
from abm.housing.methods.steady_state import Fit, SteadyMarket
from abm.housing.protocols import HousingMarket


def fit_base_year(
    city: City,
    market: HousingMarket,
    fit: Callable[[SteadyMarket], Fit],
    counts_lives: bool = False,
) -> tuple[SteadyMarket, Fit]:
    """Take today's prices for the base year's, and keep the constants that hold them."""
    city.dwellings["base_year_price"], state = city.dwellings["price"], city.state.market
    city.parts.level.start(city)
    market.method.fix_classes(city)
    found = fit(steady := SteadyMarket(city, market.bids(city), counts_lives))
    state.bid_constants = found.get("constants", state.bid_constants)
    state.reserve_constants = found.get("reserves", state.reserve_constants)
    if city.scenario.housing.gaps == "nearby":
        _fill_empty_places(city)
    if not found.get("converged", True):
        city.warn("base-year prices did not settle, so the first years may drift")
    return steady, found


def _fill_empty_places(city: City) -> None:
    """Where nothing is on the market, nothing was fitted."""
    state, zones, (district, names) = city.state.market, city.zones, city.zones.codes("district")
    stock = tally(city.dwellings["zone_index"], len(zones), city.dwellings["on_market"])
    if state.reserve_constants.size:
        own, others = np.split(state.reserve_constants, [len(zones)])
        state.reserve_constants = np.append(
            zones_filled(city, np.where(stock, own, np.nan), 0), others
        )
    if state.bid_constants.size and (is_empty := tally(district, len(names), stock) == 0).any():
        by_zone = np.where(is_empty[district, None], np.nan, state.bid_constants[district])
        means = pd.DataFrame(zones_filled(city, by_zone, 0)).groupby(district).mean().to_numpy()
        state.bid_constants = state.bid_constants.copy()
        state.bid_constants[np.flatnonzero(is_empty)] = means[is_empty]


def plain_logsums(bids: Bids) -> np.ndarray:
    """For each dwelling, the logsum of all households' bids."""
    return bids.over_households(np.log(bids.households.count()))[bids.dwellings.row]


def index_if_unpriced(city: City, log_prices: np.ndarray) -> None:
    """With no price at all, make an index of `log_prices`."""
    dwellings, mean = city.dwellings, city.scenario.housing.base_price
    if np.isnan(dwellings["price"]).all():
        relative = np.exp(log_prices - log_prices.max())
        dwellings["price"] = dwellings["base_year_price"] = mean * relative / relative.mean()
        city.warn(f"no prices are given, so they are an index with mean {mean:g}")
