"""The share of days worked at home."""

import numpy as np

from abm.choice.expressions import Expression
from abm.city.city import City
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
