"""Passengers, small children, outside commuters, days at home, and when people leave."""

import numpy as np
import pandas as pd
import pytest
from helpers import run_years
from scipy.spatial import ConvexHull

import abm
from abm.city.people.households import income_levels
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region
from abm.store.year_tables import table_frame

QUICK = {"housing.fit_constants": False}


@pytest.fixture(scope="module")
def model(city):
    return abm.CityModel(city, **QUICK)


@pytest.fixture(scope="module")
def trips(model):
    return model.city.trips.merge(table_frame(model.city, "persons"), on="person_id")


def test_everybody_has_a_day_and_only_drivers_add_vehicles(model, trips):
    summary = model.summary
    assert summary["days_sampled"] == summary["persons"]
    assert 3 < summary["trips_per_person"] < 3.7
    assert 0.08 < summary["passenger_share"] < 0.25
    assert sum(summary[f"departures_{h:02}"] for h in range(5, 23)) == summary["trips"]
    driven = trips[trips["mode"] == "car"]
    assert summary["vehicle_km"] == pytest.approx(driven["distance_km"].sum(), rel=1e-5)
    assert driven["age"].min() >= 18


def test_no_car_is_in_two_places(model, trips):
    """A car is away from when its driver leaves home until they are back."""
    driven = trips[trips["mode"] == "car"]
    leaves = trips["purpose"].shift(fill_value="home")[driven.index] == "home"
    moves = [
        driven[rows].assign(minute=driven[end], away=step)
        for rows, end, step in ((leaves, "depart", 1), (driven["purpose"] == "home", "arrive", -1))
    ]
    moves = pd.concat(moves).sort_values("minute")
    away = moves.groupby("household_id")["away"].cumsum()
    cars = moves["household_id"].map(
        table_frame(model.city, "households").set_index("household_id")["cars"]
    )
    assert away.max() == 2 and (away <= cars).all()
    assert not moves.groupby("person_id")["away"].sum().any()


def test_small_children_go_along_with_a_carer_or_to_day_care(model, trips):
    small = trips[trips["age"] < 6]
    in_care = small["person_id"].isin(small["person_id"][small["purpose"] == "school"])
    assert 0.1 < 1 - in_care.mean() < 0.5
    assert (small["destination"] == small["zone_id"])[small["purpose"] == "school"].all()
    both = small[~in_care].merge(
        trips, "left", left_on=["day_escort_id", "depart"], right_on=["person_id", "depart"]
    )
    assert (both["destination_x"] == both["destination_y"]).all()
    assert (both["household_id_x"] == both["household_id_y"]).all()
    assert (both["mode_x"] == both["mode_y"].astype(str).replace("car", "passenger")).all()


def test_departures_have_no_sawtooth_and_school_has_no_spike(trips):
    within = np.bincount((trips["depart"] % 10).astype(int)) / len(trips)
    assert within.max() < 1.15 * within.min()
    leaves = trips["depart"][trips["purpose"].shift() == "school"]
    assert (leaves // 10).value_counts(normalize=True).max() < 0.06


def test_trip_rates_hardly_depend_on_how_compact_the_region_is(tmp_path):
    def rate(stretch, scale):
        data = generate_region(20, 1500, skims=False)
        data.tables["zones"][["x", "y"]] *= stretch
        write_region(folder := tmp_path / f"{stretch}{scale}", data)
        return abm.CityModel(folder, **QUICK, day_paths={"size_scale": scale}).summary[
            "trips_per_person"
        ]

    local, regional = (
        np.log(rate(0.5, one) / rate(4, one)) / np.log(8) for one in ("local", "regional")
    )
    assert 0 < local < 0.15 and regional > 2 * local  # elasticities to distance


@pytest.mark.parametrize("gateway", [None, 3])
def test_outside_workers_go_as_far_as_the_edge(town, tmp_path, gateway):
    data = generate_region(12, 1200)
    persons, zones = data.tables["persons"], data.tables["zones"]
    persons["works_outside"] = (persons["role"] == "worker") & (persons["person_id"] % 2 == 0)
    if gateway:
        zones["gateway_weight"] = 1.0 * (zones["zone_id"] == gateway)
    write_region(tmp_path / "r", data)
    trips = abm.CityModel(tmp_path / "r", **QUICK).city.trips
    trips = trips.assign(stay=trips["depart"].shift(-1) - trips["arrive"]).merge(
        persons, on="person_id"
    )
    out = trips[trips["works_outside"] & (trips["purpose"] == "work")]
    assert len(out) > 0.9 * persons["works_outside"].sum()
    hull = set(zones["zone_id"][ConvexHull(zones[["x", "y"]]).vertices])
    assert set(out["destination"]) == ({gateway} if gateway else hull)
    flexible = out[out["work_start"].isna()]
    assert (flexible["stay"] - 60 * flexible["work_hours"]).mean() == pytest.approx(40, abs=2)


def test_a_policy_changes_the_share_of_days_worked_at_home(town):
    policy = {"type": "home_working", "year": 2026, "share": 0.5, "persons": "income_level >= 4"}
    plain, model = (run_years(town, 1, QUICK | keys) for keys in ({}, {"policies.hybrid": policy}))
    city, persons = model.city, model.city.persons
    rich = income_levels(city)[persons["household_index"]] >= 4
    at_home, employed = persons["day_home_working"], persons["firm_index"] >= 0
    assert at_home[employed & rich].mean() == pytest.approx(0.5, abs=0.05)
    assert at_home[employed & ~rich].mean() == pytest.approx(0.06, abs=0.03)
    assert (at_home >= plain.city.persons["day_home_working"]).all()
    assert (city.trips["purpose"] == "work").sum() == (employed & ~at_home).sum()
