"""How whole markets behave over the years."""

import numpy as np
import pytest
from helpers import (
    EQUATION,
    FOR_TOTALS,
    NO_LIVES,
    NO_TRAVEL,
    NO_WAGES,
    QUIET,
    THESIS,
    run_years,
    summaries,
    write_generated,
)

import abm


def final_price(region, overrides):
    """Without wages, which would fall where households outgrow the jobs."""
    return run_years(region, 6, NO_TRAVEL | NO_WAGES | overrides).summary["price_index"]


@pytest.mark.slow
def test_a_quiet_demo_keeps_its_prices_and_its_districts_for_30_years():
    model = abm.CityModel("demo", years=30, **QUIET, **NO_TRAVEL, **NO_LIVES)
    mix = model.city.zones["district_high_income_share"]
    model.run_model()
    price = summaries(model)["mean_price"]
    assert len(price) == 31
    assert (price / price[0]).between(0.98, 1.02).all()
    homes = model.dwellings.to_frame()
    district = model.city.zones["district"][homes["zone_id"] - 1]
    sums = homes[["price", "base_year_price"]].groupby(district).sum()
    assert (sums["price"] / sums["base_year_price"]).between(0.9, 1.1).all()
    assert np.ptp(mix) > 0.25
    assert np.abs(model.city.zones["district_high_income_share"] - mix).max() < 0.05


@pytest.mark.parametrize("vacancy", [0, 0.005, 0.2])
@pytest.mark.slow
def test_prices_are_flat_at_any_vacancy(tmp_path, vacancy):
    region = write_generated(tmp_path / "r", zones=10, households=2000, vacancy=vacancy)
    price = summaries(run_years(region, 30, QUIET | NO_TRAVEL))["mean_price"]
    assert (price / price[0]).between(0.95, 1.05).all()


@pytest.mark.parametrize(
    ("keys", "development", "least", "most"),
    [
        (EQUATION, "none", 1.8, 2.2),
        (EQUATION, "profit", 0.1, 0.3),
        (EQUATION, "proportional", 0.05, 0.15),
        ({}, "none", 1, 5),
        (FOR_TOTALS, "profit", 0, 0.15),  # bids give a city's size no effect
        ({}, "profit", 0.1, 0.4),  # but the pro forma uses up its room
        ({}, "proportional", -0.05, 0.05),
    ],
)
@pytest.mark.slow
def test_faster_growth_raises_prices_most_where_nothing_is_built(
    city, keys, development, least, most
):
    slow, fast = (
        final_price(city, keys | {"households.growth": growth, "development.model": development})
        for growth in (0, 0.02)
    )
    assert least < np.log(fast / slow) / np.log(1.02**5) < most


@pytest.mark.parametrize(("keys", "least", "most"), [({}, 0.02, 0.06), (THESIS, 0.05, 0.6)])
@pytest.mark.slow
def test_a_higher_target_vacancy_lowers_prices(city, keys, least, most):
    usual, more = (
        final_price(city, keys | {"development.target_vacancy": v}) for v in (None, 0.09)
    )
    assert least < 1 - more / usual < most


@pytest.mark.parametrize(("keys", "least", "most"), [({}, 1.025, 1.07), (EQUATION, 1.25, 1.34)])
@pytest.mark.slow
def test_a_zone_made_attractive_gains_price(city, keys, least, most):
    """By less than the term's worth, which is exp(0.2 / 3) or exp(0.2 × 1.46)."""
    term = {"coefficient": 0.2, "place": "zone_id == 7 and year > 2026"}
    before, after = (
        run_years(city, 4, NO_TRAVEL | keys | extra).city.zones["mean_price"]
        for extra in ({}, {"housing.bids.terms.park": term})
    )
    assert least < after[6] / before[6] < most
    assert np.delete(after / before, 6).max() < 1.05


@pytest.mark.parametrize(("keys", "most_empty"), [({}, 0.06), (EQUATION, 0)])
@pytest.mark.slow
def test_a_long_shortage_is_reported_and_prices_stay_finite(town, caplog, keys, most_empty):
    model = run_years(
        town,
        40,
        NO_TRAVEL | NO_WAGES | keys | {"households.growth": 0.03, "development.model": "none"},
    )
    years = summaries(model)
    last = years.iloc[-1]
    empty = last["unhoused"] - (last["households"] - last["dwellings"])
    assert 0 <= empty <= most_empty * last["dwellings"]
    assert years["mean_price"].pct_change().iloc[-1] < 0.2
    assert "households are unhoused" in caplog.text
