"""A region imported from ActivitySim's files."""

import pandas as pd
import pytest
from helpers import (
    shared_data,
)

import abm


@pytest.mark.slow
def test_activitysim_s_example_runs_on_its_period_skims(command):
    source = shared_data("sf25")
    status, _, error = command("import", "activitysim", source, "R")
    assert status == 0 and "9.1% sample" in error
    status, _, error = command("run", "R", "--out", "run", "--years", 1)
    run, skims = abm.open_run("run"), abm.read_omx(source / "skims.omx")
    assert status == 0 and error.count("warning:") == 1  # that there are no prices
    given = pd.read_csv(source / "households.csv").set_index("HHID")["TAZ"]
    assert (
        run.table("households", 2025).set_index("household_id")["zone_id"].to_dict()
        == given.to_dict()
    )
    terminal = pd.read_csv(source / "land_use.csv", index_col="TAZ")["TERMINAL"]
    trips = run.table("trips").query("mode == 'car'")
    for period, (start, end) in {
        "AM": (6, 10),
        "MD": (10, 15),
        "PM": (15, 19),
        "EV": (19, 24),
    }.items():
        part = trips[trips["depart"].between(60 * start, 60 * end)]
        minutes = (skims[f"SOV_TIME__{period}"] + terminal).to_numpy()[
            part["origin"] - 1, part["destination"] - 1
        ]
        assert len(part) > 20 and list(part["arrive"] - part["depart"]) == pytest.approx(
            minutes, abs=1e-4
        )
    assert command("import", "activitysim", "run", "S")[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "zone", "home", "size", "jobs"),
    [("psrc", "MAZ", "MAZ", "PERSONS", "TOTEMP"), ("arc", "zone_id", "maz", "np", "emp")],
)
def test_published_models_run_with_their_own_totals(command, name, zone, home, size, jobs):
    source = shared_data(f"imports/activitysim_{name}")
    assert command("import", "activitysim", source, "R")[0] == 0
    assert command("run", "R", "--out", "run", "--years", 2)[0] == 0
    run, land = abm.open_run("run"), pd.read_csv(source / "land_use.csv", index_col=zone)
    homes = pd.read_csv(source / "households.csv").groupby(home)[size].agg(["size", "sum"])
    given = homes.reindex(land.index, fill_value=0).assign(jobs=land[jobs])
    found = run.table("zones", 2025).set_index("zone_id").loc[land.index]
    assert (found[["households", "population", "jobs"]].to_numpy() == given.to_numpy()).all()
    shares = run.table("trips")["mode"].value_counts(normalize=True)
    assert shares["car"] > 0.3 and 0 < shares["transit"] < 0.1
