"""Limits as planners write them, forms that a zone lacks, redevelopment and their explanation."""

import json

import numpy as np
import pandas as pd
import pytest
from hand_worked import HOUSES, KEYS, margin, started, towns, under
from helpers import EQUATION, NO_TRAVEL, assert_same_run, events, summaries

import abm
from abm.development.pro_forma.appraisal import Appraisal
from abm.development.pro_forma.forms import family_of
from abm.parts import choose

FREE = {"dwelling_capacity": np.nan}
BUILT_UP = FREE | {"buildable_km2": [0.52, 5], "max_height": [8, np.nan]}  # 2,000 plots of 250 m²
RAISED = {"type": "rezone", "zones": [1], "max_height": 15}


@pytest.mark.parametrize(
    ("limit", "room"),
    [
        ({"max_far": 0.04}, (6e6 * 0.04 - HOUSES * 100 - 10 * 30) // 100),
        ({"max_density": 4}, 600 * 4 - HOUSES),
        ({"max_height": 6}, 0),
        ({"permitted_uses": "Business"}, 0),
        ({"permitted_uses": "neither"}, 0),
        ({"dwelling_capacity": HOUSES + 123}, 123),
    ],
)
@pytest.mark.one_in(3)
def test_each_limit_holds_and_is_named(tmp_path, limit, room):
    keys = KEYS | {"development.base_year_rate": 0.1, "households.growth": 0.05}
    scenario = abm.load_scenario(towns(tmp_path, **FREE | limit), keys)
    run = abm.run(scenario, tmp_path / "run", years=5)
    assert 0.8 * room <= run.table("zones")["dwellings"][0] - HOUSES <= room
    found = abm.explain_zone(run, 1, 2025)["housing"]
    assert found["limit"] == next(iter(limit)) and found["starts_without_limit"] > found["starts"]


def test_a_tighter_limit_or_a_higher_cost_never_adds_to_prospects(town):
    city, rng = abm.CityModel(town, **NO_TRAVEL).city, np.random.default_rng(1)
    zones, size = city.zones, len(city.zones)
    zones["job_capacity"], zones["buildable_km2"] = 0.0, zones["area_km2"] * rng.random(size) / 20
    ranges = {"max_far": 2, "max_height": 60, "max_density": 200, "dwelling_capacity": 600}
    for _ in range(20):
        for name, most in ranges.items():
            zones[name] = most * rng.random(size)
        before, name = Appraisal.of(city).best_prospects[0], rng.choice(list(ranges))
        zones[name] *= rng.random(size)
        tighter = Appraisal.of(city).best_prospects[0]
        zones["impact_fee"] += 100
        assert (Appraisal.of(city).best_prospects[0] <= tighter).all()
        assert (tighter <= before + 1e-9).all()


def test_buildings_take_their_usual_plots_unless_the_zone_is_too_small(tmp_path):
    city = under(towns(tmp_path, (1000, 1000), 400, buildable_km2=[1, 0.2]), 0).city
    plots = city.dwellings["plot_area"]
    assert plots[[0, -1]] == pytest.approx([100 / 0.4, 60 / 0.85 / 1.6])
    assert plots[HOUSES:].sum() + city.zones["business_land"][1] == pytest.approx(0.95 * 0.2e6)


def flats_in_the_first(model):
    homes = model.dwellings.to_frame()
    return homes[(homes["zone_id"] == 1) & (homes["type"] == "flat")]


def test_a_raised_height_replaces_houses_by_flats_and_displaces_their_households(tmp_path):
    region = towns(tmp_path, (2000, 2000), 400, **BUILT_UP)
    ours, control = under(region, **RAISED), under(region)
    razed = events(ours, "dwelling").query("event == 'demolished'")
    razed = razed[razed["from_zone_index"] == 0]
    displaced = events(ours, "household").query("event == 'displaced'")
    projects = pd.concat(one.projects for one in ours.developers).query("started == 2026")
    projects = projects[projects["zone_id"] == 1]
    flats = projects.query("form == 'low_rise'")["dwellings"].sum()
    assert started(ours)[0] > 3 * started(control)[0] and flats > 0.9 * started(ours)[0]
    assert len(razed) == pytest.approx(flats * (60 / 0.85 / 1.6) / 247, rel=0.35)
    assert ours.summary["households_displaced"] == len(displaced) >= 0.8 * len(razed)
    assert razed["agent_id"].max() < HOUSES
    moved = ours.households.to_frame().set_index("household_id").loc[displaced["agent_id"]]
    assert moved["moved"].mean() > 0.8
    ours.step(), ours.step()
    new = flats_in_the_first(ours)
    assert len(new) == flats and new["rent"].mean() == pytest.approx(1800, rel=0.15)
    assert flats_in_the_first(control).empty


def test_taller_forms_cost_more_take_longer_and_are_built_where_land_is_short(tmp_path):
    region = towns(tmp_path, (4000, 4000), 400, **FREE, buildable_km2=[9, 0.1])
    model = under(region)
    projects = pd.concat(one.projects for one in model.developers).query("started == 2026")
    flats = projects.query("type == 'flat'").groupby("zone_id")
    assert flats["form"].agg(set).tolist() == [{"low_rise"}, {"tower"}]
    assert flats["due"].max().tolist() == [2028, 2030]
    sums = Appraisal.of(model.city).sums
    assert sums.construction[:3, 0] == pytest.approx(
        60 * 1000 / 1830 * np.array([2045 / 0.85, 2260 / 0.8, 2583 / 0.7])
    )


def test_business_takes_mixed_land_from_housing_in_proportion_to_its_bid(tmp_path):
    columns = {
        "buildable_km2": 0.6,
        "job_capacity": np.nan,
        "max_height": 8,
        "floor_rent": [1, 12, 30],
    }
    region = towns(tmp_path, [1000] * 3, **FREE | columns)
    found = Appraisal.of(
        under(region, 0, {"firms.growth": 0.1, "development.base_year_rate": 0.005}).city
    )
    bids = np.maximum(found.sums.residual[:2], 0) / found.plot[:2]
    shares = found.rooms["land"][0] * 250 / found.survey.open_land
    assert shares[0] == pytest.approx(1, rel=0.01) and shares[2] < shares[1] < 0.7
    assert shares == pytest.approx(bids[0] / bids.sum(axis=0), rel=0.01)


def test_no_premises_are_built_where_business_is_not_permitted(tmp_path):
    region = towns(tmp_path, (1000, 1000), job_capacity=np.nan, permitted_uses=["housing", "mixed"])
    model = under(region, 4, {"development.floor_space": True, "firms.growth": 0.8})
    assert model.city.zones["floor_space"][0] == 10 and model.city.zones["floor_space"][1] > 150
    assert summaries(model)["unplaced_jobs"].sum() == 0


@pytest.mark.slow
def test_a_run_with_rules_resumes_to_the_bit_and_explains_a_zone(tmp_path, command):
    rules = {
        "raised": RAISED,
        "fee": {"type": "impact_fee", "amount": 5000},
        "mixed": {"type": "inclusionary", "share": 0.1},
    }
    policies = {name: {"year": 2026, "zones": "true"} | one for name, one in rules.items()}
    keys = KEYS | {"policies": policies, "years": 4, "development.floor_space": True}
    columns = {name: np.resize(cells, 3)[[0, 1, 1]] for name, cells in BUILT_UP.items()}
    scenario = abm.load_scenario(towns(tmp_path, (2000, 500, 2000), 400, **columns), keys)
    whole = abm.run(scenario, tmp_path / "whole")
    abm.run(scenario, tmp_path / "parts", years=2)
    assert_same_run(abm.run(scenario, tmp_path / "parts", resume=True), whole)
    found = json.loads(command("explain", whole.path, "zone", 1, "--year", 2025, "--json")[1])
    house = next(form for form in found["forms"] if form["form"] == "house")
    assert house["margin"] == pytest.approx(margin(2000), abs=1e-3)
    assert found["housing"]["limit"] == "max_height" and found["zoning"]["max_height"] == 8
    assert found["land_value"] == whole.table("zones", 2025)["land_value"][0]
    status, text, _ = command("explain", whole.path, "zone", 2)
    assert status == 0 and "No form pays" in text and "impact_fee 5,000" in text
    assert command("explain", whole.path, "zone", 4)[0] == 2


@pytest.mark.parametrize(
    ("column", "fault"),
    [
        ({"max_far": [1, -2]}, "zone 2, column max_far: '-2' is below 0"),
        ({"max_height": ["12 m", "9"]}, "zone 1, column max_height: '12 m' is not a number"),
        ({"permitted_uses": ["mixed", "houses"]}, "zone 2, column permitted_uses: .*housing"),
        ({"permitted_uses": ["none", "mixed"]}, "zone 1, column permitted_uses: .*neither"),
        ({"construction_cost": [0, 0]}, r"construction_cost: '0' is below .*and 1 more"),
    ],
)
def test_a_faulty_column_is_named_but_is_the_users_own_under_another_method(
    tmp_path, column, fault
):
    region = towns(tmp_path, (1000, 1000), **column)
    with pytest.raises(abm.InputError, match=fault):
        under(region, 0)
    assert "land_value" not in under(region, 0, {"development.response": "margin"}).city.zones


@pytest.mark.parametrize(
    "other", [EQUATION, {"development.model": "none"}, {"development.response": "margin"}]
)
def test_a_rule_without_the_pro_forma_is_refused(town, other):
    with pytest.raises(abm.InputError, match=r"policies\.one: impact_fee needs developers"):
        under(town, keys=other, type="impact_fee", amount=1)


@pytest.mark.parametrize(
    "key",
    [
        {"development.margin_response": 0.1},
        {"development.types.detached.cost": 900},
        {"development.utility.terms.margin.coefficient": 1},
        {"development.floor_space_utility.preset": "hurtubia_2012"},
    ],
)
def test_a_key_of_the_earlier_method_selects_it_unless_the_method_is_stated(town, key, caplog):
    scenario = abm.load_scenario(town, key | NO_TRAVEL)
    assert abm.load_scenario(scenario).development.response == "margin"
    assert caplog.text.count("is not part of the pro forma") == 1
    assert not choose(scenario).building.columns
    if "preset" not in str(key):
        abm.CityModel(scenario, **{"development.response": "pro_forma"})
        assert 'does nothing unless development.response is "margin"' in caplog.text


def test_a_header_is_read_in_any_case_and_with_spaces(tmp_path):
    zones = under(towns(tmp_path, **{"MAX_FAR": 2, "Permitted Uses": "housing"}), 0).city.zones
    assert (zones["max_far"][0], zones["permitted_uses"][0]) == (2, "housing")


def test_types_are_put_in_families_by_their_names(town):
    city = abm.CityModel(town, **NO_TRAVEL, **{"development.types.attached.family": "flats"}).city
    names = "detached SFD EFHFreistehend semi_detached SFA Townhouse MF5plus MFH apartment attached"
    families = ["house"] * 3 + ["attached"] * 3 + ["flats"] * 4
    assert [family_of(city, name) for name in names.split()] == families
