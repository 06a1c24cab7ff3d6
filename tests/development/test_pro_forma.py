"""What developers start, against a pro forma worked by hand."""

import numpy as np
import pytest
from hand_worked import (
    HOUSES,
    KEYS,
    ON_TOP,
    RATE,
    ROOM,
    SPACE,
    margin,
    residual,
    started,
    towns,
    under,
    value,
)
from helpers import NO_TRAVEL, summaries

import abm
from abm.development.pro_forma.appraisal import Appraisal

YEARLY = RATE * HOUSES
LEFT = ROOM - 2 * YEARLY  # after the base year's two years of projects
GROWING = {"households.growth": 0.02, "development.base_year_rate": 0.02}


@pytest.fixture(scope="module")
def houses(tmp_path_factory):
    return towns(tmp_path_factory.mktemp("houses"))


def first_starts(margin_now):
    """The base year's starts, as room and margin have changed. The region has one zone."""
    return YEARLY * LEFT / ROOM * max(margin_now, 0) / margin()


def test_the_sums_are_those_of_the_manual(houses):
    city = under(houses, 0).city
    sums = Appraisal.of(city).sums
    found = [one[0, 0] for one in (sums.value, sums.construction, sums.parking, sums.residual)]
    assert found == pytest.approx([value(), 100_000, SPACE, residual()])
    assert found == pytest.approx([170_149, 100_000, 4_918, 49_546], abs=1)
    assert city.zones["land_value"][0] == pytest.approx(
        (HOUSES + ROOM) * residual() / 6e6, rel=0.01
    )


@pytest.mark.parametrize(
    ("policy", "change"),
    [
        ({"type": "impact_fee", "amount": 0}, {}),
        ({"type": "impact_fee", "amount": 20_000}, {"fee": 20_000}),
        ({"type": "impact_fee", "amount": 50_000}, {"fee": 50_000}),
        ({"type": "parking_minimum", "spaces": 3}, {"spaces": 3}),
        ({"type": "parking_minimum", "spaces": 0}, {"spaces": 0.5}),  # as many as there are cars
        ({"type": "inclusionary", "share": 0.5}, {"forgone": 0.5 * 0.3}),
        ({"type": "inclusionary", "share": 0.8, "discount": 0.5}, {"forgone": 0.4}),
    ],
)
def test_a_rule_changes_starts_and_land_values_by_what_it_does_to_the_margin(
    houses, policy, change
):
    model = under(houses, **policy)
    assert started(model).sum() == pytest.approx(first_starts(margin(**change)), abs=1)
    assert model.summary["impact_fees"] == change.get("fee", 0) * started(model).sum()
    city = model.city
    worth = city.dwellings["rent"].mean() * (
        1 - city.zones["vacant_dwellings"] / len(city.dwellings)
    )
    left = max(residual(worth.item() / 0.95, **change), 0)
    assert city.zones["land_value"][0] == pytest.approx((HOUSES + ROOM) * left / 6e6, abs=0.6)


@pytest.mark.parametrize(
    ("policy", "change"),
    [
        ({"type": "impact_fee", "amount": 15_000}, {"fee": 15_000}),
        ({"type": "parking_minimum", "spaces": 0}, {"spaces": 0.5}),
        ({"type": "inclusionary", "share": 0.4}, {"forgone": 0.12}),
    ],
    ids=["fee", "no parking minimum", "inclusionary"],
)
@pytest.mark.one_in(3)
def test_over_years_a_rule_passes_from_land_to_rents(tmp_path, policy, change):
    """From a minimum of four spaces. Rents go most of the way to restoring the margin."""
    region = towns(tmp_path, parking_minimum=4, dwelling_capacity=2 * HOUSES)
    ours, control = (under(region, 4, GROWING, **one) for one in (policy, {}))
    before, after = margin(spaces=4), margin(**{"spaces": 4} | change)
    land = ours.city.zones["land_value"][0] / control.city.zones["land_value"][0] - 1
    assert 0.5 < land / (after / before - 1) < 1
    for model in (ours, control) * 4:
        model.step()
    at_fixed_rents = 6 * 0.02 * (after / before - 1)  # six years' starts are finished
    stock = (ours.summary["dwellings"] - control.summary["dwellings"]) / HOUSES
    rents = [model.city.dwellings["market_rent"][:HOUSES].mean() for model in (ours, control)]
    assert 0.5 < stock / at_fixed_rents < 1
    assert 0.4 < (rents[0] / rents[1] - 1) / (before - after) < 1.1


def test_a_sweep_compares_land_values_and_fees(houses, tmp_path):
    fee = {"policies.fee": {"type": "impact_fee", "year": 2026, "zones": "true", "amount": 20_000}}
    both = [
        abm.load_scenario(houses, KEYS | {"name": n} | one) for n, one in (("a", {}), ("b", fee))
    ]
    sweep = abm.sweep(both, tmp_path, seeds=2, workers=1, overrides={"years": 1})
    found = sweep.compare(year=2026).set_index("indicator")["difference"]
    assert found["land_value"] == pytest.approx(-3000 * 20_000 * ON_TOP / 6e6, rel=0.02)
    assert found["impact_fees"] == pytest.approx(
        20_000 * first_starts(margin(fee=20_000)), rel=0.03
    )
    assert found["floor_rent"] == found["households_displaced"] == 0


def test_inclusionary_dwellings_go_to_the_eligible_at_their_discount(houses):
    model = under(houses, 5, GROWING, type="inclusionary", share=0.25)
    homes = model.dwellings.to_frame()[HOUSES + 80 :]  # started under the policy
    reserved = homes[homes["reserved_by"] == "one"]
    assert len(reserved) == pytest.approx(0.25 * len(homes), abs=8) and len(homes) > 60
    assert (model.city.dwellings["reserved_by"][: HOUSES + 80] == "").all()
    assert (reserved["rent"] <= 0.7 * reserved["market_rent"] + 1e-9).all()
    tenants = model.households.to_frame().merge(reserved, on="dwelling_id")
    assert len(tenants) > 10 and tenants["income_level"].max() <= 2


def test_upzoning_builds_most_where_rents_are_highest_and_the_limit_binds(tmp_path):
    """In the first town nothing pays, and in the last zoning allows more than its market takes."""
    rents, room = (600, 900, 1500, 1500), np.array([300, 300, 300, 5000])
    region = towns(tmp_path, rents, dwelling_capacity=HOUSES + room)
    keys = {"development.base_year_rate": 0.02}
    upzoning = {"type": "rezone", "dwelling_capacity": "dwelling_capacity + 1000"}
    ours, control = (under(region, 1, keys, **one) for one in (upzoning, {}))
    margins = np.maximum([margin(rent) for rent in rents], 0)
    pace = 0.02 * 4 * HOUSES / (margins @ np.minimum(room, HOUSES + 1))
    expected = pace * 1000 * margins * [1, 1, 1, 0]
    assert expected[0] == 0 and 20 < expected[1] < expected[2] / 2
    assert started(ours) - started(control) == pytest.approx(expected, abs=14)
    assert started(ours)[0] == 0


def test_starts_follow_a_trend_even_where_rents_are_low_and_upzoning_adds_to_it(tmp_path):
    region, trend = towns(tmp_path, (600, 1400)), tmp_path / "trend.csv"
    trend.write_text("zone_id,year,households\n1,2035,2500\n2,2035,2100\n")
    keys = {"trends.file": trend, "development.construction_cost": None}
    keys |= {"development.base_year_rate": 0.02}
    upzoning = {"type": "rezone", "zones": [1], "dwelling_capacity": "dwelling_capacity + 880"}
    plain, upzoned = (started(under(region, 1, keys, **one)) for one in ({}, upzoning))
    assert plain == pytest.approx([60 * 0.88, 20 * 0.96], abs=8)  # less the room under way
    assert (upzoned - plain).sum() == pytest.approx(60 * 0.88, abs=3)


@pytest.mark.slow
def test_after_a_rise_in_demand_loose_zoning_builds_more_and_keeps_rents_lower(tmp_path):
    region, keys = (
        towns(tmp_path, dwelling_capacity=1.15 * HOUSES),
        {"development.base_year_rate": 0.005},
    )

    def response(room):
        zoning = {"type": "rezone", "dwelling_capacity": f"dwellings + {room}"}
        ours, control = (
            under(region, 10, keys | {"households.growth": growth}, **zoning).summary
            for growth in (0.015, 0.005)
        )
        return [ours[name] / control[name] - 1 for name in ("dwellings", "price_index")]

    (tight_stock, tight_rents), (loose_stock, loose_rents) = response(60), response(900)
    assert loose_stock > 3 * tight_stock >= 0 and loose_stock > 0.015
    assert 0 < loose_rents < 0.7 * tight_rents


def test_higher_interest_cuts_starts_through_value_and_finance(houses):
    model = under(houses, keys={"housing.interest_rate": {2026: 0.055}})
    dearer = 0.067 / 0.077 - (100_000 + SPACE) * 1.055 * 1.1 / value()
    assert started(model).sum() == pytest.approx(first_starts(dearer), abs=1)


def test_costs_that_a_region_does_not_give_are_those_at_which_its_building_just_pays(tmp_path):
    """A zone's own cost holds, and the others' come to `cost_share` of the mean value."""
    region = towns(tmp_path, (800, 1000, 1200), construction_cost=[np.nan, np.nan, 500])
    city = abm.CityModel(region, **NO_TRAVEL).city
    own = (50_000 + SPACE / 2) * ON_TOP
    assert Appraisal.of(city).sums.cost[0] == pytest.approx([0.8 * value(), 0.8 * value(), own])
    assert city.projects["dwellings"].sum() == pytest.approx(2 * 0.01 * 3 * HOUSES, abs=2)


def test_a_region_that_does_not_grow_builds_next_to_nothing_and_its_land_keeps_its_value(houses):
    model = under(houses, 3, {"development.base_year_rate": 0})
    assert summaries(model)["dwellings_built"].sum() + model.city.projects["dwellings"].sum() < 5
    assert model.city.zones["land_value"][0] == pytest.approx(3000 * residual() / 6e6, rel=0.1)


def test_where_nothing_pays_nothing_is_built_and_the_run_says_why(houses, caplog):
    model = under(houses, 3, {"development.construction_cost": 1500})
    assert len(model.city.dwellings) == HOUSES and not len(model.city.projects)
    assert "no profitable site" in caplog.text
