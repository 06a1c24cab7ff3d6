"""Scales the workplace utility's travel terms so that it reproduces the base year's commutes.

Workers choose again as the years pass. Without this, commutes would drift from those in the input
to those of the city that the coefficients came from.
"""

import numpy as np
from scipy.optimize import brentq

from abm.choice.capacity import scaled_weights, shadow_prices
from abm.city.city import City
from abm.city.people.households import car_availability
from abm.city.tables.arrays import ratio, tally
from abm.labour.workplace import local_workers, workplace_utility

_LEAST_WORKERS = 500  # fewer observed commutes say too little
_SCALES = (0.05, 10.0)


def fit_commutes(city: City) -> None:
    """Match the mean commute of workers whose firm is given, among the jobs that they hold."""
    workers = np.flatnonzero(local_workers(city) & (city.work_zones() >= 0))
    if not city.scenario.workplace.fit_commutes or len(workers) < _LEAST_WORKERS:
        return
    home, work, car = (
        a[workers] for a in (city.person_zones(), city.work_zones(), car_availability(city))
    )
    jobs = tally(work, len(city.zones))
    minutes = np.minimum([city.skims.commute_minutes(False), city.skims.commute_minutes(True)], 600)
    home, minutes = city.skims.zones.index[home], minutes[:, :, city.skims.zones.index]
    observed = minutes[car.astype(int), home, work].mean(dtype=float)

    def excess(scale: float) -> float:
        city.state.commuting.commute_scale = scale
        row, utility = workplace_utility(city, workers)
        prices = shadow_prices(utility, np.bincount(row), jobs).prices
        weights = scaled_weights(utility, np.where(jobs > 0, prices, np.inf))
        groups, count = np.unique(np.array([row, car, home]), axis=1, return_counts=True)
        weights, times = weights[groups[0]], minutes[groups[1], groups[2]]
        means = ratio((weights * times).sum(axis=1), weights.sum(axis=1), 0)
        return float(np.average(means, weights=count) - observed)

    def fit() -> float:
        low, high = _SCALES
        if excess(low) <= 0:
            return low
        return high if excess(high) >= 0 else brentq(excess, low, high, rtol=1e-3)

    given: list[object] = [*workplace_utility(city, workers), home, work, car, minutes]
    given.append(city.scenario.workplace.utility.model_dump_json())
    city.state.commuting.commute_scale = scale = city.fits.once("commutes", given, fit)
    city.warn(
        f"the workplace utility's travel terms are scaled by {scale:.2f} to match the input's "
        f"commutes of {observed:.1f} minutes; workplace.fit_commutes = false keeps them as given"
    )
