"""What holds in every year of every city, checked on the tables that users get."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import costly_examples, write_tables
from hypothesis import given
from hypothesis import strategies as st
from strategies import METHODS, methods, regions

import abm

SCENARIOS = st.fixed_dictionaries(
    {
        "households.growth": st.sampled_from([-0.6, -0.1, 0, 0.1, 1]),
        "households.relocation_rate": st.sampled_from([0, 0.1, 0.5, 1]),
        "firms.growth": st.sampled_from([-0.6, -0.1, 0, 0.1, 1]),
        "firms.relocation_rate": st.sampled_from([0, 0.3]),
        "day_paths.every": st.sampled_from([0, 1, 2]),
        "development.demolition_rate": st.sampled_from([0, 0.2]),
        "development.redevelopment_share": st.sampled_from([0, 1]),
        "development.floor_space": st.booleans(),
        "firms.closure_rate": st.sampled_from([0, 0.03, 0.7]),
        "housing.lodging_elasticity": st.sampled_from([0.15, 0]),
        "seed": st.integers(0, 100),
    }
)


def check_year(run, year):
    names = ("zones", "dwellings", "households", "persons", "firms")
    zones, dwellings, households, persons, firms = (run.table(name, year) for name in names)
    for name in names:
        table = run.table(name, year)
        assert table.iloc[:, 0].is_unique and table["key"].is_unique
    for link, target in [
        (dwellings["zone_id"], zones),
        (firms["zone_id"].dropna(), zones),
        (households["dwelling_id"].dropna(), dwellings),
        (persons["household_id"], households),
        (persons["firm_id"].dropna(), firms),
    ]:
        assert set(link) <= set(target[link.name])
    assert households["dwelling_id"].dropna().is_unique
    assert persons["household_id"].value_counts().to_dict() == dict(
        zip(households["household_id"], households["size"], strict=True)
    )
    staff = persons["firm_id"].value_counts().to_dict()
    free = firms["jobs"] - firms["jobs_held_outside"] - [staff.get(f, 0) for f in firms["firm_id"]]
    assert (free >= 0).all()
    seeking = (persons["role"] == "worker") & persons["firm_id"].isna() & persons["zone_id"].notna()
    assert not (seeking.any() and free[firms["zone_id"].notna()].any())
    assert np.isfinite(dwellings["price"]).all() and (dwellings["price"] > 0).all()

    first = run.table("zones", run.years[0])
    assert (zones["students"] <= zones.get("school_places", np.inf)).all()
    for used, capacity in (
        ("dwellings", "dwelling_capacity"),
        ("jobs", "job_capacity"),
        ("jobs", "floor_space"),
        ("floor_space", "job_capacity"),
    ):
        assert (zones[used] <= np.maximum(zones[capacity], first[used])).all()
    if passed := year - run.years[0]:
        vacant = dwellings["on_market"] & ~dwellings["dwelling_id"].isin(households["dwelling_id"])
        unhoused = households[households["dwelling_id"].isna()]
        if "lodging_zone_id" in households:
            assert unhoused["lodging_zone_id"].notna().all()
            assert households["lodging_zone_id"].count() == len(unhoused)
            if not run.scenario["housing"]["lodging_elasticity"] and len(unhoused):
                assert (12 * dwellings["rent"][vacant] > unhoused["income"].max()).all()
        else:
            assert not (vacant.any() and len(unhoused))
        base = run.table("summary", run.years[0]).iloc[0]
        growth = {
            name: (1 + run.scenario[name]["growth"]) ** passed for name in ("households", "firms")
        }
        if run.scenario["households"]["migration"] == "none":
            assert len(households) == max(round(base["households"] * growth["households"]), 1)
        if run.table("warnings")["warning"].astype(str).str.contains("firm is left").any():
            return  # a sector died out, and the run said so
        assert firms["jobs"].sum() == round(base["jobs"] * growth["firms"])


@costly_examples(45)
@given(regions(), SCENARIOS, methods())
def test_every_year_is_consistent(tables, overrides, chosen):
    check_run(tables, overrides | chosen)


@pytest.mark.parametrize("turn", range(max(map(len, METHODS.values()))))
@costly_examples(9)
@given(regions(), SCENARIOS)
@pytest.mark.slow
def test_no_method_is_left_to_chance(turn, tables, overrides):
    chosen = {key: choices[turn % len(choices)] for key, choices in METHODS.items()}
    check_run(tables, overrides | chosen | {"day_paths.every": 2})


def check_run(tables, overrides):
    with tempfile.TemporaryDirectory() as folder:
        scenario = abm.load_scenario(write_tables(Path(folder) / "region", **tables), overrides)
        run = abm.run(scenario, Path(folder) / "run", years=3)
        assert run.years == [2025, 2026, 2027, 2028]
        for year in run.years:
            check_year(run, year)
