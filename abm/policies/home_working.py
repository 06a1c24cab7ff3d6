"""The share of days worked at home."""

import numpy as np

from abm.choice.expressions import Expression
from abm.city.city import City
from abm.city.tables.arrays import ratio
from abm.city.variables import person_scope
from abm.policies.schedule import in_order
from abm.scenario.policies import HomeWorking


def home_working_shares(city: City) -> np.ndarray:
    """By person. The latest policy that names somebody holds."""
    shares = np.full(len(city.persons), city.scenario.day_paths.home_working)
    for _, policy in in_order(city.scenario):
        if isinstance(policy, HomeWorking) and policy.year <= city.year:
            shares[person_scope(city).mask(Expression(policy.persons))] = policy.share
    return shares


def commute_weights(city: City, persons: np.ndarray | slice) -> np.ndarray | None:
    """What each one's commute weighs in the choice of a home or a job, over what it did in the base
    year. None while that is 1 for everybody."""
    settings = city.scenario
    relief, policies = settings.workplace.home_days_relief, settings.policies.values()
    if not (relief and any(isinstance(p, HomeWorking) and p.year <= city.year for p in policies)):
        return None
    usual = 1 - relief * settings.day_paths.home_working
    return ratio(1 - relief * home_working_shares(city)[persons], usual, 1)
