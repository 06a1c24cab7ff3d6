"""Costs at which the base year's building just pays, and the pace at which it is started."""

import numpy as np

from abm.city.city import City
from abm.city.economy.control_totals import household_totals, job_totals
from abm.city.tables.arrays import ratio
from abm.development.pro_forma.appraisal import Appraisal
from abm.development.pro_forma.sums import Sums
from abm.development.pro_forma.survey import (
    Survey,
)
from abm.development.trends import trend_shares

_SLOW = 0.005  # assumed: of the stock a year, below which owners hold out for part of the margin
_LEAST = 0.01  # of that, what is built where nothing grows


def calibrate(city: City, has_floor_rent: np.ndarray) -> None:
    """`has_floor_rent` says which zones' the region gave."""
    state, survey = city.state.pro_forma, Survey.of(city)
    stock = np.maximum(survey.by_use(survey.units).sum(axis=1), 1)
    rates, state.base_values = _base_year_rates(city), survey.value
    state.base_starts = stock * np.maximum(rates, _LEAST * _SLOW)
    given = _given_levels(city, survey)
    levels = np.where(np.isnan(given), _usual_levels(city, survey), given)
    use, state.hurdles = survey.options.use, np.zeros((2, len(city.zones)))
    factors = _as_observed(city, Appraisal.of(city, survey, levels), has_floor_rent)
    state.cost_levels = np.where(
        np.isnan(given), levels * factors[use[survey.options.usual]], given
    )
    margins = survey.options.by_use(Appraisal.of(city, survey).margins[:, 0]).clip(0)
    state.hurdles = margins * (1 - np.clip(rates / _SLOW, _LEAST, 1))[:, None]
    state.base_prospects = Appraisal.of(city, survey).best_prospects


def _base_year_rates(city: City) -> np.ndarray:
    """By use, the share of the stock that is started in a year. Unless the scenario says, it is
    what the totals' first growth needs."""
    settings, year = city.scenario.development, city.year
    totals = (
        [one(city, when).sum() for one in (household_totals, job_totals)]
        for when in (year, year + 1)
    )
    now, then = map(np.array, totals)
    needed = ratio(then, now, 1) - 1 + [settings.demolition_rate, 0]
    stated = np.array([settings.base_year_rate, settings.base_year_floor_rate], float)
    return np.where(np.isnan(stated), needed, stated)


def local_rates(city: City) -> np.ndarray:
    """The same by [use, zone], where it is known: for floor space, and for housing by a trend."""
    homes, business = np.maximum(_base_year_rates(city), 0)
    return np.array([homes * _growth_over_the_regions(city), np.full(len(city.zones), business)])


def _growth_over_the_regions(city: City) -> np.ndarray:
    """Of each zone's households. It is 0 without a trend."""
    if "households" not in city.trends:
        return np.zeros(len(city.zones))
    size = city.trends["households"].levels[0] + 1
    return trend_shares(city, city.year + 1, of_developers=False) / (size / size.sum())


def _given_levels(city: City, survey: Survey) -> np.ndarray:
    """By [kind, zone], from the cost of a m² of house. NaN where the region gives none."""
    settings = city.scenario.development
    costs = np.nan_to_num(city.zones["construction_cost"], nan=settings.construction_cost or np.nan)
    return np.broadcast_to(costs / settings.forms["house"].cost, survey.units.shape)


def _usual_levels(city: City, survey: Survey) -> np.ndarray:
    """By kind, that at which all costs but the site are `cost_share` of the stock's value."""
    sums, usual = Sums.of(city, survey, np.ones_like(survey.value)), survey.options.usual
    value, works, cost = (
        np.average(one, axis=1, weights=survey.units + 1e-9)[:, None]
        for one in (survey.value, sums.cost_of_works[usual], sums.cost[usual])
    )
    left = np.maximum(city.scenario.development.cost_share * value - (cost - works), 1e-3 * value)
    return ratio(left, works, 0)


def _as_observed(city: City, found: Appraisal, has_floor_rent: np.ndarray) -> np.ndarray:
    """Factors on costs, so that building as densely as a zone is built earns the usual margin:
    business wherever its rent is only inferred, and housing at least that where a trend has the
    zone growing as fast as the region."""
    survey, options = found.survey, found.survey.options
    standing = np.where(survey.land > 0, survey.density * survey.floor, np.nan)
    least = np.nan_to_num(np.fmin.reduce(standing, axis=0)) * (1 - 1e-6)
    fits = options["far"] >= np.minimum(least, options.by_use(options["far"]))[options.use]
    homes, business = options.by_use(np.where(fits, found.margins[:, 0], -np.inf))
    usual = 1 - city.scenario.development.cost_share
    if "households" in city.trends:
        homes = np.maximum(homes, usual * np.minimum(_growth_over_the_regions(city), 1))
    return _cost_factors(found, np.array([homes, np.where(has_floor_rent, business, usual)]), fits)


def _cost_factors(found: Appraisal, margins: np.ndarray, among: np.ndarray) -> np.ndarray:
    """By [use, zone], on the cost of works, so that the best of some options has these margins."""
    sums, options = found.sums, found.survey.options
    works = sums.cost_of_works
    with np.errstate(invalid="ignore"):
        left = sums.value * (1 - margins[options.use]) - (sums.cost - works)
    factors = options.by_use(np.where(among, ratio(left, works, np.nan), 0))
    return np.where(factors > 0, factors, 1)
