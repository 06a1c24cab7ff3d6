"""Exports, read back by the other tools' own readers."""

import matsim
import numpy as np
import pandas as pd
import pytest
from openmatrix import validator

import abm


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
