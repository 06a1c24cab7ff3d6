"""Under the default coefficients, no worse service is ever better."""

from copy import copy
from functools import cache

import numpy as np
import pytest
from helpers import NO_LIVES, NO_TRAVEL
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.city.transport.travellers import money_utility, segments
from abm.scenario.modes import MODES
from abm.travel.day.obligations import find_duties
from abm.travel.day.schedules import build_schedules
from abm.travel.output.days import day_values

ROUNDING = 2e-5  # in utility: the passes add up in float32
INTERPOLATION = 1e-3  # a known fault for workers with a fixed start; see docs/limits.md
NUDGE = 0.5  # of travel money
MEASURES = "car_time car_cost transit_time transit_wait transit_cost bike_time walk_time".split()


@cache
def small_city(has_skims):
    keys = {"zones": 8, "households": 400, "skims": has_skims}
    return abm.CityModel("demo", demo=keys, **{"housing.fit_constants": False}, **NO_LIVES).city


def with_added(city, measures, amount):
    other, periods = copy(city), [None, *city.skims.settings.periods]
    matrices = {
        f"{name}_{period}" if period else name: city.skims.get(name, period) + amount
        for name in measures
        for period in periods
    }
    other.skims = city.skims.replaced(matrices, city.year)
    return other


def logsums(city):
    return day_values(
        city, city.parts.days.solve(city, build_schedules(city, find_duties(city)).undrawn())[0]
    )


def expected_share(city, mode, values):
    """A logsum's slope in a cost is the expected number of trips that pay it (Roy's identity)."""
    money = -money_utility(city.scenario.day_paths, segments(city)[1])
    own, everything = (
        np.nansum(
            (values - logsums(with_added(city, [f"{one}_cost" for one in modes], NUDGE))) / money
        )
        for modes in ([mode], MODES)
    )
    return own / everything


@cache
def before(has_skims, mode):
    values = logsums(city := small_city(has_skims))
    return values, expected_share(city, mode, values)


@pytest.mark.parametrize("measure", MEASURES)
@settings(max_examples=4)
@given(st.booleans(), st.floats(0.5, 40), st.integers(0, 1000))
@pytest.mark.one_in(3)
def test_a_worse_mode_loses_riders_and_nobody_gains(measure, has_skims, most, seed):
    mode, amounts = (
        measure.split("_")[0],
        np.random.default_rng(seed).uniform(most / 2, most, (8, 8)),
    )
    worse, (values, share) = (
        with_added(small_city(has_skims), [measure], amounts),
        before(has_skims, mode),
    )
    after = logsums(worse)
    is_fixed = np.isfinite(worse.persons["work_start"])
    assert np.nanmax(after - values - INTERPOLATION * is_fixed) < ROUNDING
    assert expected_share(worse, mode, after) < share


def test_the_paper_s_waiting_coefficient_fails_that(town):
    keys = {"day_paths.preset": "stockholm", "housing.fit_constants": False}
    city = abm.CityModel(town, **keys).city
    assert np.nanmax(logsums(with_added(city, ["transit_wait"], 20)) - logsums(city)) > 0.1


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("day_paths.preset", "vastberg_2016", "transit.wait is -0.0037, and a minute at home can"),
        ("day_paths.modes.bike.time", 0.01, "bike.time is 0.01"),
        ("day_paths.cost", 0.01, "day_paths.cost is 0.01, so dearer travel is rewarded"),
        ("day_paths.cost_high_income", 0.05, "cost + cost_high_income is 0.012"),
        ("appraisal.money_rate", 1, "times the hourly wage"),
        ("seed", 2, ""),
    ],
)
def test_coefficients_that_reward_worse_service_get_a_warning(town, command, key, value, words):
    status, _, error = command(
        "check", town, f"--set={key}={value}", "--set=appraisal.check_currency=false"
    )
    assert status == 0 and words in error and bool(error) == bool(words)
    keys = {key: value, "housing.fit_constants": False, "appraisal.check_currency": False}
    warnings = abm.CityModel(town, **keys, **NO_TRAVEL).city.warnings
    assert any(words in one for one in warnings) == bool(words)


def test_derived_transit_has_a_walk_to_and_from_the_stop():
    skims = small_city(False).skims
    np.testing.assert_allclose(
        skims.get("transit_time"), 10 + skims.get("distance") * 60 / 18, 1e-6
    )
