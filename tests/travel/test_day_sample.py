"""Days drawn for a share of the households."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import abm
from abm.errors import InputError

SHARE = 0.3
TOLL = {"dearer": {"type": "change_skims", "year": 2026, "measure": "car_cost", "factor": 3}}


@pytest.fixture(scope="module")
def runs(city, tmp_path_factory):
    def run(**keys):
        return abm.run(abm.load_scenario(city, keys), tmp_path_factory.mktemp("run"), years=1)

    sample = {"day_paths.sample": SHARE}
    return run(policies=TOLL), run(policies=TOLL, **sample), run(**sample)


def left_out(run, year):
    persons = run.table("persons", year)
    return (persons["day_status"] == "not_sampled").groupby(persons["household_id"]).mean()


def test_the_sample_s_days_are_those_of_the_full_run_and_all_else_is_whole(runs):
    full, part, _ = runs
    trips, everybody = part.table("trips"), full.table("trips")
    same = everybody[everybody["person_id"].isin(trips["person_id"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(trips.drop(columns="weight"), same)
    for table in ("households", "dwellings"):
        pd.testing.assert_frame_equal(part.table(table), full.table(table))
    values = ["day_value", "day_policy_gain", "day_place_value"]
    pd.testing.assert_frame_equal(part.table("persons")[values], full.table("persons")[values])


def test_whole_households_are_drawn_and_the_same_in_every_year_and_scenario(runs):
    _, part, baseline = runs
    first = left_out(baseline, 2025)
    assert set(first) == {0, 1} and first.mean() == pytest.approx(1 - SHARE, abs=0.04)
    later = (left_out(part, 2026) - first).dropna()
    assert len(later) > 1000 and not later.any()


def test_totals_stand_for_everybody(runs, command):
    full, part = (run.table("summary").iloc[-1] for run in runs[:2])
    for name in ("trips", "vehicle_km", "trips_per_person", "trips_per_worker", "car_share"):
        assert part[name] == pytest.approx(full[name], rel=0.15), name
    assert runs[1].table("trips")["weight"].sum() == pytest.approx(part["trips"], abs=1)
    assert command("export", runs[1].path, "trips", "--out", "trips.omx")[0] == 0
    with h5py.File("trips.omx") as file:
        total = sum(np.sum(matrix[:], dtype=float) for matrix in file["data"].values())
    assert total == pytest.approx(part["trips"], abs=1)
    assert command("export", runs[1].path, "trips", "--out", "plans.xml")[0] == 0
    plans = Path("plans.xml").read_text().count("<person ")
    assert plans == pytest.approx(part["days_sampled"], rel=0.1)


def test_a_sample_of_nobody_is_refused(town):
    with pytest.raises(InputError, match=r"day_paths.sample: 1e-09 draws none of the 1,200"):
        abm.CityModel(town, day_paths={"sample": 1e-9})
