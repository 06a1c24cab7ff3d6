"""Makes the base year an equilibrium of the auction in money."""

import numpy as np

from abm.city.city import City
from abm.housing.methods.steady_state import Fit, SteadyMarket
from abm.housing.rents.amounts import base_year_rents
from abm.housing.rents.highest_bids import LET_SHARES, district_lets
from abm.housing.rents.outside import usual_burden
from abm.housing.rents.tenants import sign_leases
from abm.scenario.schema import Housing

_LET_SHARE = 0.5  # in a base year in which nobody would move
_OF_EQUATION = (
    "price_elasticity scarcity_elasticity income_elasticity size_elasticity "
    "local_supply_elasticity job_access_elasticity"
).split()


def hold_base_year(city: City, steady: SteadyMarket, fit: Fit) -> None:
    """Each reserve gives the observed vacancy, and each constant the observed rent."""
    dwellings, scale, row = (
        city.dwellings,
        city.scenario.housing.bid_scale,
        steady.bids.dwellings.row,
    )
    let_share = np.clip(fit["let_share"][row], *LET_SHARES) if fit else _LET_SHARE
    expected = fit["expected_bid"][row] if fit else np.nan
    dwellings["reserve_share"], dwellings["expected_bid"] = (1 - let_share) ** (1 / scale), expected
    dwellings["bid_constant"] = scale * np.log(base_year_rents(city)) - expected
    dwellings["pending_price_change"] = 0.0
    _keep_what_is_usual(city, steady)
    sign_leases(city, np.arange(len(city.households)))
    city.indicators |= {"priced_out": 0, "lodging": 0}  # the input does not say where any lodge
    _warn_of_idle_keys(city)


def _keep_what_is_usual(city: City, steady: SteadyMarket) -> None:
    state, bidders, supply = city.state.rents, steady.bidders.sum(), steady.supply.sum()
    state.usual_let_share = steady.tightness * bidders / supply if steady.is_active else _LET_SHARE
    state.usual_searching = bidders / len(city.households)
    state.usual_spare = (supply - bidders) / len(city.households)
    state.usual_burden = usual_burden(city, steady.searching)
    state.district_lets = district_lets(city)


def _warn_of_idle_keys(city: City) -> None:
    settings = city.scenario.housing
    idle = [
        key for key in _OF_EQUATION if getattr(settings, key) != Housing.model_fields[key].default
    ]
    if np.isclose(settings.price_elasticity * settings.bid_scale, 1):  # as an estimate writes them
        idle = [key for key in idle if key != "price_elasticity"]
    for key in idle:
        city.warn(f'housing.{key} does nothing unless housing.price_level is "market"')
