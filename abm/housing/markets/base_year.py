"""The base year's housing market: its constants and its prices."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.stock import filled_prices, zones_filled
from abm.city.people.households import income_levels
from abm.city.tables.arrays import tally
from abm.housing.bids.classes import fix_classes, is_balanced
from abm.housing.bids.values import evaluate_bids
from abm.housing.levels.equation import start_prices
from abm.housing.markets.hedonic import hedonic_values
from abm.housing.methods.balanced import BalancedMarket
from abm.housing.methods.hurtubia_2012 import fit_constants
from abm.housing.methods.steady_state import SteadyMarket
from abm.housing.moving import can_move, moving_rates


def start_market(city: City) -> None:
    dwellings, settings, state = city.dwellings, city.scenario.housing, city.state.market
    dwellings["price"] = filled_prices(city)
    if settings.market == "hedonic":
        dwellings["hedonic_value"] = hedonic_values(city)
        _index_if_unpriced(city, dwellings["hedonic_value"])
    elif is_balanced(city) and np.isnan(dwellings["price"]).all():
        bids = evaluate_bids(city)
        values = bids.over_households(np.log(bids.households.count()))[bids.dwellings.row]
        _index_if_unpriced(city, settings.price_elasticity * values)
    start_prices(city)
    if is_balanced(city):
        fix_classes(city)
    market = SteadyMarket(city, evaluate_bids(city))
    if is_balanced(city) and market.is_active:
        balanced = BalancedMarket(city, market)
        fit = city.fits.once("balanced market", balanced.given(), balanced.fit)
    else:
        fit = city.fits.once("market", _given(city, market), partial(_fit, city, market))
    state.bid_constants = fit.get("constants", state.bid_constants)
    state.reserve_constants = fit.get("reserves", state.reserve_constants)
    if settings.gaps == "nearby":
        _fill_empty_places(city)
    if not fit.get("converged", True):
        city.warn("base-year prices did not settle, so the first years may drift")
    if settings.market == "hedonic":
        return
    dwellings["expected_bid"] = fit["expected_bid"][market.bids.dwellings.row]
    if market.is_active and market.tightness < 1 and settings.price_level == "auction":
        city.warn("base-year vacancy is below housing.reference_vacancy, which is used for prices")
    _index_if_unpriced(city, settings.price_elasticity * dwellings["expected_bid"])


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


def _fit(city: City, market: SteadyMarket) -> dict[str, Any]:
    fit: dict[str, Any] = {}
    if city.scenario.housing.fit_constants and market.is_active:
        fit["constants"] = fit_constants(city, market)
        market.bids.set_constants(fit["constants"])
    if city.scenario.housing.market == "auction":
        fit |= {"expected_bid": market.solve(), "converged": market.converged}
    return fit


def _given(city: City, market: SteadyMarket) -> list[Any]:
    """All that `_fit` reads."""
    bids, settings = market.bids, city.scenario.housing
    return [
        *(settings.market, settings.clearing, settings.fit_constants, market.tightness),
        *(bids.household_factors, bids.dwelling_factors, bids.cutoffs, bids.dwelling_classes),
        *(bids.households.keys, bids.dwellings.keys, market.bidders, market.located, market.supply),
        *(city.zones.codes("district")[0], city.home_zones(), income_levels(city)),
        *(can_move(city), moving_rates(city)),
    ]


def _index_if_unpriced(city: City, log_prices: np.ndarray) -> None:
    """With no price at all, make an index of `log_prices`."""
    dwellings, mean = city.dwellings, city.scenario.housing.base_price
    if np.isnan(dwellings["price"]).all():
        relative = np.exp(log_prices - log_prices.max())
        dwellings["price"] = dwellings["base_year_price"] = mean * relative / relative.mean()
        city.warn(f"no prices are given, so they are an index with mean {mean:g}")
