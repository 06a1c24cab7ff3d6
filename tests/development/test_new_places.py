"""What is off the market stays off, and a place with no history is like its neighbours."""

import numpy as np
import pytest
from helpers import NO_TRAVEL, NO_WAGES, QUIET, run_years, write_tables

import abm


def two_sides(folder, **more):
    """A cheap west and a dear east. Zones 3 and 6 are empty, and so is 6's district."""
    zone = np.repeat([1, 2, 4, 5], 100)
    ids, price = np.arange(400), np.where(zone < 3, 500.0, 1500)
    zones = {
        "zone_id": range(1, 7),
        "x": [-3000, -2000, -2500, 2000, 3000, 2500],
        "y": [0, 0, 800] * 2,
    }
    zones |= {"district": list("wwweex"), "dwelling_capacity": 200}
    homes = ids[ids % 20 > 0]
    return write_tables(
        folder / "r",
        zones=zones,
        dwellings={"dwelling_id": ids, "zone_id": zone, "type": "flat", "price": price} | more,
        households={"household_id": homes, "dwelling_id": homes, "size": 1, "cars": 1, "workers": 0}
        | {"income": 30 * price[homes] + homes},
        firms={"firm_id": [1], "zone_id": [1], "sector": "a", "jobs": 1},
    )


@pytest.mark.parametrize(
    ("gaps", "west", "east"), [("nearby", 530, 1470), ("regional", 1000, 1000)]
)
def test_dwellings_in_an_empty_zone_cost_what_those_nearby_do(tmp_path, gaps, west, east):
    project = {"type": "project", "year": 2026, "zones": [3, 6], "dwellings": 10}
    keys = QUIET | NO_TRAVEL | {"policies.new": project, "housing.gaps": gaps}
    city = run_years(two_sides(tmp_path), 1, keys).city
    new = city.dwellings["base_year_price"][400:].reshape(2, 5).mean(axis=1)
    assert new == pytest.approx([west, east], rel=0.03)
    western, eastern, empty = city.state.market.bid_constants[[1, 0, 2]]
    assert (np.abs(empty - eastern).max() < 0.1 * np.abs(western - eastern).max()) == (
        gaps == "nearby"
    )


def test_a_zone_with_no_prices_takes_those_nearby(tmp_path):
    region = two_sides(tmp_path, price=np.repeat([500, np.nan, 1500, 1500], 100))
    assert abm.CityModel(region, **NO_TRAVEL).city.zones["mean_price"][1] == pytest.approx(
        590, abs=10
    )


@pytest.mark.parametrize("model", ["profit", "proportional"])
@pytest.mark.parametrize("growth", [0.1, -0.1])
def test_group_quarters_are_neither_built_nor_left_nor_their_residents_copied(
    tmp_path, model, growth
):
    is_open = np.arange(400) % 4 > 0
    region = two_sides(tmp_path, on_market=is_open, type=np.where(is_open, "flat", "barracks"))
    city = abm.CityModel(region, **NO_TRAVEL).city
    inmates = city.households["income"][~is_open[city.households["dwelling_index"]]]
    city = run_years(
        region, 3, NO_TRAVEL | NO_WAGES | {"households.growth": growth, "development.model": model}
    ).city
    assert (len(city.dwellings) > 400) == (growth > 0)
    assert (city.dwellings["type"] == "barracks").sum() == 100
    assert np.isin(city.households["income"], inmates).sum() == len(inmates) == 80
