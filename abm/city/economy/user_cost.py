"""The user cost of owning, which joins a dwelling's rent and its value (Poterba 1984)."""

import numpy as np

from abm.city.city import City

_LEAST_INTEREST = 0.005  # below which borrowing gets no easier


def interest_rate(city: City) -> float:
    """In a table by year, each rate holds until the next. Before the first, it is the usual one."""
    settings = city.scenario.housing
    if not isinstance(rates := settings.interest_rate, dict):
        return rates
    begun = [year for year in rates if year <= city.year]
    return rates[max(begun)] if begun else settings.usual_interest_rate


def user_cost(city: City) -> float:
    """A year's rent over the value. Observed sale prices give its usual size."""
    settings = city.scenario.housing
    own = interest_rate(city) + settings.holding_cost
    if not prices_are_values(city):
        return own
    usual = settings.usual_interest_rate + settings.holding_cost
    return settings.annual_cost * (own / usual if city.year > city.scenario.start_year else 1)


def prices_are_values(city: City) -> bool:
    """Or else they are rents."""
    return city.scenario.housing.annual_cost < 1


def interest_growth(city: City) -> float:
    """ln of the interest on the value of a home of a given rent, over what is usual."""
    settings = city.scenario.housing
    rates = np.maximum([interest_rate(city), settings.usual_interest_rate], _LEAST_INTEREST)
    now, usual = rates / (rates + settings.holding_cost)
    return float(np.log(now / usual))
