"""The hedonic price regression (Hurtubia 2012, eq. 6.1)."""

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import ratio, tally
from abm.errors import InputError
from abm.estimation import specs
from abm.estimation.base_city import free_terms
from abm.estimation.likelihood.newton import Optimum, Unidentified, check_identified
from abm.estimation.location.bid_functions import chosen_zones
from abm.estimation.parameter_file import write_utility
from abm.estimation.result import Estimate, fit_table
from abm.housing.markets.hedonic import price_attributes

_VACANCY = "vacancy_effect"


def estimate_hedonic(city: City, spec: specs.Hedonic) -> Estimate:
    """Least squares on ln price. Robust errors allow for whatever a zone's dwellings share."""
    has_vacancy = _VACANCY in (spec.estimate or [])
    wanted = spec.estimate and [name for name in spec.estimate if name != _VACANCY]
    terms, zone = free_terms(city, "housing.prices", wanted), city.dwellings["zone_index"]
    prices, free = city.dwellings["observed_price"], [*terms, *[_VACANCY] * has_vacancy]
    used = np.flatnonzero(chosen_zones(city, spec.zones)[zone] & ~np.isnan(prices))
    if len(used) < len(free) + 2:
        raise Unidentified(f"{len(used)} dwellings have a price, too few for {len(free)} terms")
    attributes, zone, prices = price_attributes(city), zone[used], prices[used]
    held = sum(c * values[used] for name, (c, values) in attributes.items() if name not in free)
    x = np.column_stack([np.ones(len(used)), *(attributes[name][1][used] for name in free)])
    y, centred = np.log(prices) - held, x[:, 1:] - x[:, 1:].mean(axis=0)
    if free:
        check_identified(
            centred.T @ centred, free, (x[:, 1:] ** 2).sum(axis=0), "is the same for all"
        )
    units = np.linalg.norm(x, axis=0)
    solver = np.linalg.pinv(x / units) / units[:, None]
    errors, size = y - x @ (values := solver @ y), len(city.zones)
    likelihood = -len(y) / 2 * (1 + np.log(2 * np.pi * max(errors.var(), 1e-300)))
    covariance = solver @ solver.T * (errors @ errors) / (len(y) - len(values))
    by_zone = np.array([tally(zone, size, row * errors) for row in solver])
    zones = np.unique(zone)
    means = (
        ratio(tally(zone, size, p), tally(zone, size))[zones]
        for p in (prices, prices / np.exp(errors))
    )
    fit = fit_table(
        "mean price by zone", city.zones.ids[zones], *means, zone_id=city.zones.ids[zones]
    )
    result = Estimate._of(
        "hedonic regression",
        ["constant", *free],
        Optimum(values, likelihood, covariance, 1, likelihood),
        by_zone @ by_zone.T * ratio(len(zones), len(zones) - 1),
        fit,
        cases=len(y),
        r_squared=1 - float(ratio(errors.var(), np.log(prices).var())),
    )
    write_utility(result, city.scenario, "housing.prices", terms)
    if has_vacancy and values[-1] < 0:
        raise InputError(f"prices rise with vacancy ({_VACANCY} = {values[-1]:.3g}); leave it out")
    if has_vacancy:
        result._writes(_VACANCY, f"housing.{_VACANCY}")
    return result
