"""Wages, housing costs, and the rate between travel money and the region's own."""

from typing import Any

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import follow, ratio, tally
from abm.scenario import schema
from abm.scenario.presets import read_preset
from abm.scenario.schema import Scenario

COST_KEYS = ("transit_fare", "car_cost_per_km")  # of [skims], in travel money
USUAL_SHARE = 0.2  # assumed: of incomes that goes on housing, where nothing says what it costs
_HOURS_A_YEAR = 2000
_KRONOR_AN_HOUR = 170.0  # assumed: the mean wage in the presets' travel money, kronor of 2004


def earnings(city: City) -> np.ndarray:
    """What each worker earns in a year with a job: an equal part of the household's income."""
    works, household = city.persons.equals("role", "worker"), city.persons["household_index"]
    workers = tally(household[works], len(city.households))
    return works * ratio(city.households["income"], workers, 0)[household]


def yearly_housing_costs(city: City, subsidies: Any = 1, in_base_year: bool = False) -> np.ndarray:
    """By household, its dwelling's rent today or in the base year, which its subsidy divides."""
    amounts, factor = city.parts.level.yearly_rents(city, in_base_year)
    return follow(city.households["dwelling_index"], amounts, 0) / subsidies * factor


def hourly_wage(city: City) -> float:
    workers = city.persons.equals("role", "worker").sum()
    yearly = ratio(earnings(city).sum(), workers, city.households["income"].mean())
    return float(yearly / _HOURS_A_YEAR)


def money_rate(city: City) -> float:
    """A unit of travel money in the region's own. By default, wages set the rate."""
    if (stated := city.scenario.appraisal.money_rate) is not None:
        return stated
    wage = city.state.base_year.hourly_wage
    return wage / _KRONOR_AN_HOUR if wage > 0 and _is_in_kronor(city.scenario) else 1.0


def _is_in_kronor(scenario: Scenario) -> bool:
    """Another money is taken by changing both the cost coefficient and the default costs."""
    days, skims, usual = scenario.day_paths, scenario.skims, schema.Skims()
    has_usual_costs = all(getattr(skims, key) == getattr(usual, key) for key in COST_KEYS)
    return has_usual_costs or days.cost == read_preset("day_paths", days.preset).get("cost")
