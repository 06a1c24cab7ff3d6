"""How travel looks in the demo, and how it and land use respond to policies."""

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, ROOT, run_years, write_generated

import abm
from abm.city.economy.money import money_rate
from abm.city.people.households import car_availability, in_top_income_level
from abm.city.transport.travellers import CARLESS, DRIVER, traveller_kinds
from abm.inputs.formats.omx import write_omx


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_generated(tmp_path_factory.mktemp("city") / "city", zones=60, households=20_000)


def policy_run(city, name, folder):
    scenario = abm.load_scenario(ROOT / "scenarios" / f"{name}.toml", {"region": city})
    return abm.run(scenario, folder / name, years=4)


@pytest.fixture(scope="module")
def baseline(city):
    return policy_run(city, "baseline", city.parent)


@pytest.mark.slow
def test_under_the_stockholm_preset_the_demo_s_workers_travel_like_the_observed_ones():
    model = abm.CityModel(
        ROOT / "scenarios/stockholm_days.toml", **{"housing.fit_constants": False}
    )
    persons, trips = model.city.persons, model.city.trips
    trips = trips[trips["person_id"].isin(persons.ids[persons["role"] == "worker"])]
    assert 2.6 < model.summary["trips_per_worker"] < 3.4
    shares = trips["mode"].value_counts(normalize=True).to_dict()
    assert shares == pytest.approx(
        {"car": 0.41, "transit": 0.37, "bike": 0.11, "walk": 0.11}, abs=0.02
    )
    by_hour = np.bincount((trips["depart"] // 60).astype(int))
    assert by_hour[:12].argmax() in (7, 8) and 12 + by_hour[12:].argmax() in (16, 17)
    assert min(by_hour[:12].max(), by_hour[12:].max()) > 5 * by_hour[10:13].max()


@pytest.mark.slow
def test_a_faster_line_wins_riders_and_raises_prices_along_it(city, baseline, tmp_path):
    faster = policy_run(city, "faster_rail", tmp_path)
    gain = faster.table("summary")["transit_share"] - baseline.table("summary")["transit_share"]
    assert (gain[:2] == 0).all() and (gain[2:] > 0.005).all()
    zones = baseline.table("zones")
    rise = 12 * (faster.table("zones")["mean_price"] - zones["mean_price"])
    along = zones["rail_km"] < 0.8
    gains = faster.gains(baseline, 2027)
    near = gains["zone_id"].isin(zones["zone_id"][along])
    assert (gains["gain"] < -1).mean() < 0.03  # a few change job or school, for other reasons
    assert gains["gain"][near].mean() > 3 * abs(gains["gain"][~near].mean())
    persons = faster.table("persons")
    worth = persons.groupby("zone_id")["day_policy_gain"].sum().reindex(zones["zone_id"]).to_numpy()
    worth = worth * 250 * money_rate(abm.CityModel(city, **NO_TRAVEL).city) / zones["households"]
    lead, due = (one[along].mean() - one[~along].mean() for one in (rise, worth))
    assert 0.4 < lead / due < 1, "in the two years that bids have seen it"


@pytest.mark.slow
def test_dearer_driving_lowers_car_share_and_costs_drivers_what_they_pay(city, baseline, tmp_path):
    dearer = policy_run(city, "dearer_driving", tmp_path)
    before, after = (run.table("summary", 2027).iloc[0] for run in (baseline, dearer))
    assert after["car_share"] < before["car_share"] - 0.01
    assert after["vehicle_km"] < before["vehicle_km"]
    extra_per_km = 2 * 1.4
    loss = -dearer.gains(baseline, 2027)["gain"].sum()
    assert after["vehicle_km"] < loss / extra_per_km < before["vehicle_km"]  # the rule of a half


def test_new_skims_are_solved_in_their_year(town, tmp_path):
    write_omx(tmp_path / "slow.omx", {"car_time": np.full((12, 12), 60)}, np.arange(1, 13))
    policy = {"type": "new_skims", "year": 2027, "file": tmp_path / "slow.omx"}
    model = run_years(town, 3, {"day_paths.every": 10, "policies.jam": policy})
    share = model.datacollector.get_model_vars_dataframe()["car_share"]
    assert share.notna().tolist() == [True, False, True, False]
    assert share[2] < share[0] / 10


@pytest.mark.slow
def test_the_value_of_a_day_can_be_the_workplace_utility(city):
    model = abm.CityModel(city, **{"workplace.utility.preset": "day_value"})
    persons, town = model.city.persons, model.city
    usual = (
        (persons["work_hours"] == 8.5)
        & np.isnan(persons["work_start"])
        & ~in_top_income_level(town)
    )
    usual &= ~persons["day_home_working"] & np.isin(traveller_kinds(town), (DRIVER, CARLESS))
    usual &= ~np.isin(persons["household_index"], persons["household_index"][persons["age"] < 10])
    pairs = town.pair_values[1 * car_availability(town), town.person_zones(), town.work_zones()]
    assert usual.sum() > 1000
    np.testing.assert_allclose(persons["day_value"][usual], pairs[usual], atol=1e-4)
    flat = abm.CityModel(city, **{"workplace.utility.preset": "none"})
    assert model.summary["mean_commute_minutes"] < 0.85 * flat.summary["mean_commute_minutes"]


def test_schools_are_never_overfilled_and_a_shortage_is_reported(town, caplog):
    model = abm.CityModel(town, years=3, **{"households.growth": 0.02, "day_paths.every": 0})
    persons, zones = model.city.persons, model.city.zones
    for level in ("primary", "secondary"):
        places = zones[f"school_places_{level}"]
        zones[f"school_places_{level}"] = np.minimum(places, zones["students"].max() // 3)
    persons["school_zone_index"] = -1
    model.run_model()
    for level, pupils in (("primary", persons["age"] < 11), ("secondary", persons["age"] >= 11)):
        attended = pd.Series(persons["school_zone_index"][pupils]).value_counts().drop(-1)
        assert (attended <= zones[f"school_places_{level}"][attended.index]).all()
    assert model.summary["students_unplaced"] > 0
    assert "students found no place" in caplog.text
