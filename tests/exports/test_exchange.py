"""Exports, read back by the other tools' own readers."""

import json

import matsim
import numpy as np
import pandas as pd
import pytest
from openmatrix import validator

import abm
from abm.exports.formats import csv_text
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region


def test_matrices_hold_every_trip_and_pass_the_validator(command, town_run, tmp_path, capsys):
    assert command("export", town_run.path, "trips", "--out", "trips.omx", "--year", 2026)[0] == 0
    validator.run_checks(str(tmp_path / "trips.omx"))
    assert "Overall :  Pass" in capsys.readouterr().out
    matrices, trips = abm.read_omx(tmp_path / "trips.omx"), town_run.table("trips", 2026)
    assert len(matrices) == 15 and sum(m.to_numpy().sum() for m in matrices.values()) == len(trips)
    morning = trips[(trips["mode"] == "car") & trips["depart"].between(420, 540)]
    expected = pd.crosstab(morning["origin"], morning["destination"])
    assert (
        matrices["car_am_peak"].loc[expected.index, expected.columns].equals(expected.astype(float))
    )


@pytest.mark.parametrize("name", ["plans.xml", "plans.xml.gz"])
def test_matsim_tools_reads_back_the_same_trips(command, town_run, tmp_path, name):
    assert command("export", town_run.path, "trips", "--out", name)[0] == 0
    plans = matsim.plan_reader_dataframe(str(tmp_path / name))
    trips, zones = town_run.table("trips"), town_run.table("zones").set_index("zone_id")
    assert len(plans.persons) == town_run.table("summary", 2028)["days_sampled"][0]
    owner = plans.plans.set_index("id")["person_id"].astype(int)
    assert owner[plans.legs["plan_id"]].tolist() == trips["person_id"].tolist()
    assert (
        plans.legs["mode"].replace({"pt": "transit", "ride": "passenger"}).tolist()
        == trips["mode"].tolist()
    )
    reached = plans.activities[plans.activities["plan_id"].duplicated()]
    assert reached["type"].tolist() == trips["purpose"].tolist()
    np.testing.assert_allclose(reached["x"].astype(float), zones["x"][trips["destination"]])
    ends = pd.to_timedelta(plans.activities["end_time"].dropna()).dt.total_seconds()
    np.testing.assert_allclose(ends, 60 * trips["depart"], rtol=0, atol=1)


def test_matsim_can_place_the_plans_and_finds_each_bike_where_it_was_left(command, tmp_path):
    data = generate_region(12, 400, skims=False)
    zones = data.tables["zones"]
    zones["lon"], zones["lat"] = 11.75 + zones.pop("x") / 74_000, 48.4 + zones.pop("y") / 111_000
    write_region(tmp_path / "r", data)
    keys = {"day_paths.modes.bike.constant": -1, "housing.fit_constants": False}
    abm.run(abm.load_scenario(tmp_path / "r", keys), tmp_path / "run", years=0)
    assert command("export", "run", "trips", "--out", "p.xml") == (0, "", "")
    assert 'System" class="java.lang.String">EPSG:32632<' in (tmp_path / "p.xml").read_text("utf-8")
    plans = matsim.plan_reader_dataframe(str(tmp_path / "p.xml"))
    assert plans.activities[["x", "y"]].astype(float).mean().tolist() == pytest.approx(
        [703_500, 5_364_400], abs=1500
    )
    tour = (abm.open_run("run").table("trips")["purpose"].shift() == "home").cumsum()
    by_bike = (plans.legs["mode"] == "bike").groupby(tour).mean()
    assert set(by_bike) == {0, 1}


@pytest.mark.parametrize(("crs", "centre"), [([], (0, 0)), (["--crs", "EPSG:32632"], (4.511, 0))])
def test_geojson_is_always_in_degrees(command, town_run, tmp_path, crs, centre):
    error = command("export", town_run.path, "zones", "--out", "z.geojson", *crs)[2]
    features = json.loads((tmp_path / "z.geojson").read_text("utf-8"))["features"]
    points = np.array([one["geometry"]["coordinates"] for one in features])
    assert points.mean(axis=0) == pytest.approx(centre, abs=0.003)
    assert np.ptp(points[:, 1]) * 110_574 == pytest.approx(
        np.ptp(town_run.table("zones")["y"]), rel=0.01
    )
    assert ("--crs" in error) == (not crs)
    assert (
        command("export", town_run.path, "zones", "--out", "z.geojson", "--crs", "EPSG:1")[0] == 2
    )


@pytest.mark.parametrize(
    ("text", "warns"), [("+A1", True), ("-A1", True), ("@x", True), ("-1.5", False)]
)
def test_csv_warns_of_any_start_of_a_formula(caplog, text, warns):
    csv_text(pd.DataFrame({"name": [text]}))
    assert ("for a spreadsheet" in caplog.text) == warns
