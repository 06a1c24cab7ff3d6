"""The base year's housing market: its constants and its prices."""

import numpy as np

from abm.housing.bids import evaluate_bids
from abm.housing.constants import fit_constants
from abm.housing.steady import SteadyMarket
from abm.region.city import City
from abm.region.table import fill_from_peers
from abm.region.tables import peer_groups


def start_market(city: City) -> None:
    dwellings, settings, bids = city.dwellings, city.scenario.housing, evaluate_bids(city)
    market = SteadyMarket(city, bids)
    if settings.fit_constants and market.is_active:
        city.base["bid_constants"] = fit_constants(city, market)
        market.set_constants(city.base["bid_constants"])
    expected = market.solve()[bids.dwellings.row]
    if not market.converged:
        city.warn("base-year prices did not settle, so the first years may drift")
    if market.is_active and market.tightness < 1:
        city.warn("base-year vacancy is below housing.reference_vacancy, which is used for prices")
    dwellings["expected_bid"] = expected
    if np.isnan(dwellings["price"]).all():
        relative = np.exp(settings.price_elasticity * (expected - expected.max()))
        dwellings["price"] = settings.base_price * relative / relative.mean()
        city.warn(f"no prices are given, so they are an index with mean {settings.base_price:g}")
    dwellings["price"] = fill_from_peers(dwellings["price"], *peer_groups(dwellings))
