"""A run against an observed year."""

import json

import numpy as np
import pandas as pd
import pytest

import abm


def test_validation_sets_the_errors_beside_uniform_growth(command, town_run, tmp_path):
    first, last = (town_run.table("zones", year) for year in (2025, 2027))
    observed = last["households"] + np.resize([3, -3], 12)
    pd.DataFrame({"zone_id": last["zone_id"], "HH": observed, "mean_price": last["mean_price"]})[
        ::-1
    ].to_csv(tmp_path / "o.csv", index=False)
    status, out, _ = command(
        "validate",
        town_run.path,
        "o.csv",
        "--year",
        2027,
        "--column",
        "households=hh",
        "--json",
        "--out",
        "v",
    )
    zone, district, price, _ = json.loads(out)["errors"]
    uniform = first["households"] * observed.sum() / first["households"].sum()
    assert status == 0 and (zone["rmse"], zone["bias"], district["rmse"]) == (3, 0, 0)
    assert zone["uniform_rmse"] == pytest.approx(np.sqrt(((uniform - observed) ** 2).mean()))
    assert price["rmse"] < 1e-9 < price["uniform_rmse"]
    assert (
        "year 1999 was not saved" in command("validate", town_run.path, "o.csv", "--year", 1999)[2]
    )


def test_the_rivals_are_always_scored(town_run):
    first = town_run.table("zones", 2025)
    room = np.arange(12.0) / 4
    seen = first[["zone_id"]].assign(
        households=first["households"] + 2 * room, dwelling_capacity=first["dwellings"] + 5 * room
    )
    given = abm.validate(town_run, seen).errors.iloc[0]
    assert given["capacity_rmse"] < 1e-9 < given["uniform_rmse"] and np.isnan(given["trend_rmse"])
    past = first[["zone_id"]].assign(year=2019, households=first["households"] - 4 * room)
    own = abm.validate(town_run, seen.iloc[:, :2], earlier=past, by="zone_id").errors
    assert own["trend_rmse"].max() < 1e-9 < own["capacity_rmse"].min()
    assert list(own["by"]) == ["zone", "zone_id"]


def test_a_sample_is_scaled_up_to_a_table_of_everybody_and_its_bands_are_not(town, tmp_path):
    keys = {"region.sample_share": 0.1, "day_paths.every": 0}
    run = abm.run(abm.load_scenario(town, keys), tmp_path, years=1)
    seen = run.table("zones")[["zone_id", "households", "mean_income"]]
    seen["households"] += np.resize([3, -3], 12)
    own, whole = (
        abm.validate(run, seen.assign(households=k * seen["households"])) for k in (1, 10)
    )
    assert list(own.errors["rmse"][::2]) == pytest.approx([3, 0])
    assert list(whole.errors["rmse"][::2]) == pytest.approx([30, 0])
    bands = run.table("bands").query("indicator == 'households'")
    assert 6 < (bands["high"] - bands["low"]).mean() < 20
