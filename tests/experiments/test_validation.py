"""A run against an observed year."""

import json

import numpy as np
import pandas as pd
import pytest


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
