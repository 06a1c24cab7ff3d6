"""The auction of floor space, and what firms and builders do about its rents."""

import numpy as np
import pytest
from helpers import NO_TRAVEL, run_years, summaries

import abm
from abm.labour.firms import location_utility
from abm.labour.floor_rents import auction_floor_space

KEYS = NO_TRAVEL | {"skip": ["workplace", "school"], "housing.price_adjustment": 1}


def over_reserves(city):
    """Firm by firm, and raising all bids by small steps until they win the space that they need."""
    row, utility = location_utility(city, np.arange(len(city.firms)))
    offered, bids = city.zones["floor_space"] + 1.0, np.zeros(len(city.zones))
    for firm, jobs in enumerate(city.firms["jobs"]):
        offered[city.firms["zone_index"][firm]] -= 0.8 * jobs
        bids += 0.2 * jobs * np.exp(utility[row[firm]]) / np.exp(utility[row[firm]]).sum()
    bids /= offered
    while offered @ (bids / (1 + bids)) < 0.2 * city.firms["jobs"].sum():
        bids *= 1.0002
    return (1 + bids) ** (1 / 3)


def test_a_rent_is_the_expected_highest_of_the_bids_and_the_reserve(city):
    city = abm.CityModel(city, **KEYS).city
    first, before = city.zones["floor_rent"].copy(), over_reserves(city)
    auction_floor_space(city)
    assert city.zones["floor_rent"] == pytest.approx(first)
    city.zones["floor_space"][::3] *= 2
    auction_floor_space(city)
    assert city.zones["floor_rent"] / first == pytest.approx(over_reserves(city) / before, rel=2e-3)
    homes = city.dwellings["rent"].sum() / city.dwellings["area"].sum()
    assert np.average(first, weights=city.zones["jobs"]) == pytest.approx(homes, rel=0.2)


def test_one_percent_more_jobs_raise_rents_as_the_vacant_share_of_what_is_offered_falls(city):
    city = abm.CityModel(city, **KEYS).city
    city.firms["jobs"] *= 100
    city.zones["floor_space"] *= 100
    auction_floor_space(city)
    before = city.zones["floor_rent"].copy()
    city.firms["jobs"] = city.firms["jobs"] * 101 // 100
    auction_floor_space(city)
    by_hand = (0.1 / 0.28 / (0.091 / 0.2728)) ** (1 / 3)
    rise = np.average(city.zones["floor_rent"] / before, weights=city.zones["jobs"])
    assert rise - 1 == pytest.approx(by_hand - 1, rel=0.15)


def test_firms_shun_a_zone_by_the_scale_of_bids_times_its_rise_in_rent(city):
    def arrivals(factor):
        keys = KEYS | {"firms.relocation_rate": 1, "development.floor_vacancy": 0.9}
        model = abm.CityModel(city, **keys)
        model.city.zones["job_capacity"], half = np.inf, np.arange(30) % 2 == 0
        model.city.zones["floor_space"] *= 5
        model.city.zones["floor_rent"][half] *= factor
        model.phases["firm_location"](model)
        share = half[model.city.firms["zone_index"]].mean()
        return np.log(share / (1 - share))

    assert arrivals(1.3) - arrivals(1) == pytest.approx(-3 * np.log(1.3), rel=0.2)


@pytest.mark.slow
def test_a_rise_in_jobs_raises_floor_rents_and_then_building(city):
    keys = KEYS | {"development.base_year_floor_rate": 0.01}
    ours, control = (
        run_years(city, 6, keys | {"firms.growth": growth}) for growth in (0.025, 0.01)
    )
    rents = [
        np.average(m.city.zones["floor_rent"], weights=m.city.zones["jobs"])
        for m in (ours, control)
    ]
    built = [summaries(model)["floor_space_built"][4:].sum() for model in (ours, control)]
    assert 1.08 < rents[0] / rents[1] < 1.35 and 1.2 < built[0] / built[1] < 2.5
