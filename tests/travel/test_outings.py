"""Whether to go out responds less than where and how, and a day's value stays a measure of gain."""

import numpy as np
import pytest
from helpers import study

import abm
from abm.parts import choose
from abm.travel.day_paths import live_days

after, gain, rule_of_a_half = map(study("travel_gains").get, ("after", "gain", "rule_of_a_half"))
DUTIES = ["home", "work", "school", "drop_off", "pick_up"]


@pytest.fixture(scope="module")
def base(city):
    return abm.CityModel(city, **{"housing.fit_constants": False}).city


def outings(city):
    return (~city.trips["purpose"].isin(DUTIES)).sum()


def test_halving_car_times_adds_outings_to_the_power_of_the_scale(base):
    one, half, usual = (after(base, "car_time", 0.5, scale) for scale in (1, 0.5, 0.1))
    full = np.log(outings(one) / outings(base))
    assert full > 0.25
    assert np.log(outings(half) / outings(base)) == pytest.approx(full / 2, rel=0.2)
    assert 0 < len(usual.trips) / len(base.trips) - 1 < 0.15 * 0.5
    assert usual.indicators["car_share"] > 1.15 * base.indicators["car_share"]
    assert gain(base, usual) < gain(base, half) < gain(base, one)
    assert gain(base, usual) == pytest.approx(rule_of_a_half(base, usual, "car_time"), rel=0.1)


@pytest.mark.parametrize(
    "measure",
    ["car_cost", "car_time"]
    + [
        pytest.param(one, marks=pytest.mark.slow)
        for one in ("transit_cost", "transit_time", "transit_wait", "walk_time")
    ],
)
@pytest.mark.parametrize("factor", [0.9, pytest.param(1.1, marks=pytest.mark.slow)])
def test_the_gain_from_a_tenth_s_change_is_the_rule_of_a_half(base, measure, factor):
    city = after(base, measure, factor)
    limit = 0.02 if "cost" in measure else 0.1
    assert gain(base, city) == pytest.approx(rule_of_a_half(base, city, measure), rel=limit)


def test_a_change_in_one_place_leaves_the_values_of_pairs_as_under_one_scale(base):
    """To the first order, which is what accessibility and bids rest on."""
    changes = []
    for scale in (1, 0.1):
        city = after(base, "car_cost", 1.1, scale, destinations=[1, 2, 3])
        changes.append(live_days(city, choose(city.scenario).days)[1] - base.pair_values[1])
    assert changes[0].min() < -0.01
    np.testing.assert_allclose(*changes, rtol=0.02, atol=1e-5)


@pytest.mark.slow
def test_slopes_kept_for_four_years_change_the_response_by_a_few_hundredths(city):
    model = abm.CityModel(city, **{"housing.fit_constants": False, "day_paths.every": 0})
    after(model.city, "car_time", 0.9)
    for _ in range(4):
        model.step()
    base, found = model.city, []
    for _ in ("kept", "fresh"):
        found.append((after(base, "car_time", 0.9), base.state.outings.outing_slopes.copy()))
        assert base.state.outings.outing_slope_years.max() == 2025 + 4 * (len(found) - 1)
        base.state.outings.outing_slope_years -= 1
    (kept, old), (fresh, new) = found
    assert 0 < np.sqrt(np.mean((old / new - 1)[old != 1] ** 2)) < 0.03
    full = outings(after(base, "car_time", 0.9, scale=1)) - outings(after(base, "car_time", 1))
    assert abs(outings(kept) - outings(fresh)) < 0.02 * full
    assert gain(fresh, kept) == pytest.approx(0, abs=1e-3 * gain(after(base, "car_time", 1), fresh))


@pytest.mark.slow
def test_the_paper_s_solver_gives_the_same_response(town):
    found = []
    for method in ("shared", "per_person"):
        base = abm.CityModel(town, **{"day_paths.method": method}).city
        city = after(base, "walk_time", 0.7)
        found.append(
            [np.nanmean(city.persons["day_value"] - base.persons["day_value"]), outings(city)]
        )
    assert found[0] == pytest.approx(found[1], rel=0.06)
