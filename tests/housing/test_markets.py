"""How whole markets behave over the years."""

import numpy as np
import pytest
from helpers import NO_TRAVEL, QUIET, run_years, summaries, write_generated

import abm


def final_price(region, overrides):
    return run_years(region, 6, NO_TRAVEL | overrides).summary["mean_price"]


def test_a_quiet_demo_keeps_its_prices_and_its_districts_for_30_years():
    model = abm.CityModel("demo", years=30, **QUIET, **NO_TRAVEL)
    mix = model.city.zones["district_high_income_share"]
    model.run_model()
    price = summaries(model)["mean_price"]
    assert len(price) == 31
    assert (price / price[0]).between(0.95, 1.05).all()
    assert np.ptp(mix) > 0.25
    assert np.abs(model.city.zones["district_high_income_share"] - mix).max() < 0.05


@pytest.mark.parametrize("vacancy", [0, 0.005, 0.2])
def test_prices_are_flat_at_any_vacancy(tmp_path, vacancy):
    region = write_generated(tmp_path / "r", zones=10, households=2000, vacancy=vacancy)
    price = summaries(run_years(region, 30, QUIET | NO_TRAVEL))["mean_price"]
    assert (price / price[0]).between(0.95, 1.05).all()


@pytest.mark.parametrize("development", ["none", "profit", "proportional"])
def test_faster_growth_raises_prices(city, development):
    slow, middling, fast = (
        final_price(city, {"households.growth": growth, "development.model": development})
        for growth in (0, 0.005, 0.02)
    )
    assert slow * 1.02 < middling < fast / 1.02


def test_more_building_lowers_prices(city):
    settings = [{"development.model": "none"}, {}, {"development.target_vacancy": 0.09}]
    none, usual, more = (final_price(city, overrides) for overrides in settings)
    assert none / 1.05 > usual > more * 1.05


def test_a_zone_made_attractive_gains_price(city):
    term = {"coefficient": 0.2, "place": "zone_id == 7 and year > 2026"}
    before, after = (
        run_years(city, 4, NO_TRAVEL | extra).city.zones["mean_price"]
        for extra in ({}, {"housing.bids.terms.park": term})
    )
    assert after[6] / before[6] > 1.25
    assert np.delete(after / before, 6).max() < 1.05


def test_a_long_shortage_is_reported_and_prices_stay_finite(town, caplog):
    model = run_years(
        town, 40, NO_TRAVEL | {"households.growth": 0.03, "development.model": "none"}
    )
    years = summaries(model)
    assert years["unhoused"].iloc[-1] == years["households"].iloc[-1] - years["dwellings"].iloc[-1]
    assert years["mean_price"].pct_change().iloc[-1] < 0.2
    assert "households are unhoused" in caplog.text
