"""The pro forma itself: what a unit of each option would fetch and cost, by [option, zone]."""

from dataclasses import dataclass

import numpy as np

from abm.city.city import City
from abm.city.economy.growth import income_index
from abm.city.economy.user_cost import interest_rate
from abm.development.pro_forma.survey import Survey
from abm.scenario.policies import Inclusionary

_FLOOR_A_SPACE = 93.0  # m² of business for each parking space: UrbanSim's for offices


@dataclass(frozen=True)
class Sums:
    floor: np.ndarray  # m² built
    value: np.ndarray  # when it is finished, less what reserved dwellings forgo
    usual_value: np.ndarray  # the base year's, at today's incomes
    construction: np.ndarray
    parking: np.ndarray
    fee: np.ndarray
    finance: np.ndarray
    profit: np.ndarray  # the developer's usual one

    @classmethod
    def of(cls, city: City, survey: Survey, levels: np.ndarray) -> "Sums":
        """`levels` [kind, zone] turn the forms' dollars into the base year's money."""
        options, zones, settings = survey.options, city.zones, city.scenario.development
        kind, is_housing = options.kind, options.is_housing[:, None]
        incomes = income_index(city)
        level = levels[kind] * incomes**settings.labour_share
        floor = survey.area[kind] / options["efficiency"]
        wanted = np.maximum(zones["parking_minimum"], city.state.pro_forma.parking_wanted)
        spaces = np.where(is_housing, wanted, floor / _FLOOR_A_SPACE)
        construction = level * options["cost"] * floor
        parking = level * options["space_cost"] * spaces
        fee = is_housing * zones["impact_fee"]
        outlay = construction + parking + fee
        finance = outlay * interest_rate(city) * options.years[:, None] / 2  # it is spent evenly
        value = survey.value[kind] * (1 - is_housing * _forgone(city))
        profit = settings.profit * (outlay + finance)
        usual_value = city.state.pro_forma.base_values[kind] * incomes
        return cls(floor, value, usual_value, construction, parking, fee, finance, profit)

    @property
    def cost(self) -> np.ndarray:
        """All but the site."""
        return self.construction + self.parking + self.fee + self.finance + self.profit

    @property
    def residual(self) -> np.ndarray:
        """What is left to pay for the site."""
        return self.value - self.cost

    @property
    def cost_of_works(self) -> np.ndarray:
        """The part of the cost that is in proportion to `levels`."""
        works = self.construction + self.parking
        return self.cost * works / np.maximum(works + self.fee, np.finfo(float).tiny)


def _forgone(city: City) -> np.ndarray:
    """By zone, the share of a project's value."""
    shares = np.zeros(len(city.zones))
    for name, policy in city.scenario.policies.items():
        if isinstance(policy, Inclusionary):
            shares[city.zones["inclusionary"] == name] = policy.share * policy.discount
    return shares
