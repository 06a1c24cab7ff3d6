"""What better travel is worth in money, by the day paths' own values."""

import numpy as np

from abm.city.city import City
from abm.city.economy.money import money_rate
from abm.city.economy.stock import zones_filled
from abm.city.people.households import car_availability, in_top_level
from abm.city.tables.arrays import ratio, tally
from abm.city.transport.travellers import money_utility
from abm.housing.rents.amounts import base_year_rents
from abm.policies.home_working import commute_weights

MOST_MEMBERS = 5  # as in the classes of households
# For those who have a car at hand and for the others: the zones' column of accessibility, and the
# one that changes only with travel.
TRAVEL_VALUES = {"accessibility": "travel_value", "accessibility_no_car": "travel_value_no_car"}


def start_access(city: City) -> None:
    state = city.state.rents
    state.zone_jobs, state.travel_values = city.zones["jobs"].copy(), _travel_values(city)
    state.residents_worth = _zone_means(city, yearly_worth(city, slice(None)))


def _zone_means(city: City, worth: np.ndarray) -> np.ndarray:
    homes, size = city.home_zones(), len(city.zones)
    return np.array([ratio(tally(homes, size, v), tally(homes, size), v.mean()) for v in worth])


def _travel_values(city: City) -> np.ndarray:
    return np.array([city.zones[name] for name in TRAVEL_VALUES.values()])


def yearly_worth(city: City, who: np.ndarray | slice) -> np.ndarray:
    """[with a car or not, household]: a unit of accessibility to those of its members, in the base
    year's money. Where there is a car, children are driven."""
    size, children, cars = (city.households[name][who] for name in ("size", "children", "cars"))
    members, spare_adults = np.minimum(size, MOST_MEMBERS), np.clip(size - children - cars, 0, 2)
    on_foot = np.where(cars > 0, spare_adults, members)
    travelling = np.array([members - on_foot, on_foot])
    if (at_home := _at_home(city)) is not None:
        travelling = np.maximum(travelling - at_home[:, who], 0)
    return _members_worth(city, who) * travelling


def _members_worth(city: City, who: np.ndarray | slice) -> np.ndarray:
    settings = city.scenario.day_paths
    a_day = ratio(money_rate(city), -money_utility(settings, in_top_level(city)[who]), 0)
    return np.maximum(a_day, 0) * settings.days_a_year


def _at_home(city: City) -> np.ndarray | None:
    """[with a car or not, household]: the workers' worth of commuting that days at home spare."""
    if (weights := commute_weights(city, slice(None))) is None:
        return None
    spared, drives = (1 - weights) * city.persons.equals("role", "worker"), car_availability(city)
    family, size = city.persons["household_index"], len(city.households)
    return np.array([tally(family, size, spared * part) for part in (drives, ~drives)])


def yearly_zone_rents(city: City) -> np.ndarray:
    """The base year's mean."""
    zone, size, rents = city.dwellings["zone_index"], len(city.zones), base_year_rents(city)
    return 12 * zones_filled(city, ratio(tally(zone, size, rents), tally(zone, size)), rents.mean())


def gains_over_the_region(city: City) -> np.ndarray:
    """By zone and as a share of its rents: what changes in travel and days at home have been worth
    to households like its residents, less what they have been worth in the whole region."""
    state = city.state.rents
    gains = (state.residents_worth * (_travel_values(city) - state.travel_values)).sum(axis=0)
    if (at_home := _at_home(city)) is not None:
        less = _zone_means(city, at_home * _members_worth(city, slice(None)))
        gains -= (less * _travel_values(city)).sum(axis=0)
    if not gains.any():
        return gains
    gains /= yearly_zone_rents(city)
    return gains - np.average(gains, weights=city.zones["households"] + 1e-9)
