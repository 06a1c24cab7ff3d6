from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.city.economy.employment import zone_jobs
from abm.sources.synthesis.reweighting import Kinds

SPEC = """zones = "zones.csv"
households = "sample.csv"
persons = "people.csv"
total = "hh"
off_market = "1"
jobs = { shops = "retail", rest = "work - retail" }
region = { start_year = 2001 }

[controls]
poor = { households = "income < 30000", total = "poor" }
cars = { households = "cars", total = "cars" }
people = { persons = "1", total = "people" }
old = { persons = "age >= 65", total = "old" }

[dwellings]
house = { total = "houses", appeal = "size", price = "rent" }
flat = "flats"
"""


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_zone_s_fit_is_the_best_of_all_populations(seed):
    random = np.random.default_rng(seed)
    counts, size = random.integers(0, 4, (5, 3)).astype(float), int(random.integers(1, 6))
    totals, importance = random.integers(0, 3 * size, 3), np.array([1.0, 1, 10])
    if seed % 2:
        totals = counts[random.integers(0, 5, size)].sum(axis=0)
    numbers = Kinds(counts, importance).fit(np.ones(5), size, totals, random)
    every = (counts[list(one)].sum(axis=0) for one in combinations_with_replacement(range(5), size))
    assert numbers.sum() == size and numbers.min() >= 0
    assert np.abs(numbers @ counts - totals) @ importance == min(
        np.abs(one - totals) @ importance for one in every
    )


def by_zone(model):
    homes, dwellings = model.households.to_frame(), model.dwellings.to_frame()
    people = pd.DataFrame({name: model.city.persons[name] for name in ("age", "household_index")})
    homes["old"] = (people["age"] >= 65).groupby(people["household_index"]).sum()
    homes = homes.assign(hh=1, poor=homes["income"] < 30000, people=homes["size"])
    table = homes.groupby("zone_id")[["hh", "poor", "cars", "people", "old"]].sum()
    is_house = dwellings["type"].isin(["house", "detached"])
    table["houses"], table["flats"] = (
        part.groupby(dwellings["zone_id"]).sum() for part in (is_house, ~is_house)
    )
    return table.assign(work=zone_jobs(model.city))


@pytest.fixture
def totals(town, tmp_path):
    table = by_zone(abm.CityModel(town, **NO_TRAVEL))
    sample = pd.read_csv(town / "households.csv").sample(150, random_state=1)
    sample.to_csv(tmp_path / "sample.csv", index=False)
    people = pd.read_csv(town / "persons.csv")
    people[people["household_id"].isin(sample["household_id"])].to_csv(
        tmp_path / "people.csv", index=False
    )
    (tmp_path / "spec.toml").write_text(SPEC)
    return table


def synthesize(command, totals):
    totals.assign(x=1000 * totals.index, y=0, retail=totals["work"] // 3, RENT=800).to_csv(
        "zones.csv"
    )
    return command("synthesize", "spec.toml", "made")


def test_consistent_totals_are_met_exactly(command, totals):
    status, _, error = synthesize(command, totals)
    assert status == 0 and "every total is met exactly" in error
    model = abm.CityModel("made", **NO_TRAVEL)
    assert by_zone(model).to_csv() == totals.to_csv() and model.year == 2001
    homes = model.households.to_frame().merge(model.dwellings.to_frame(), on="dwelling_id")
    sizes = homes.groupby("type")["size"].mean()
    assert sizes["house"] > sizes["flat"] + 0.3 and homes["sample_id"].nunique() > 140
    assert homes["on_market"].all() and 0 < (~model.city.dwellings["on_market"]).sum() <= 12


def test_inconsistent_totals_are_reported(command, totals):
    totals.loc[3, "poor"], totals.loc[5, ["houses", "flats"]] = totals["hh"][3] + 4, [0, 1]
    status, _, error = synthesize(command, totals)
    report = pd.read_csv("made/synthesis.csv").set_index(["control", "zone_id"])
    assert status == 0 and "poor could not be met in 1 zones, such as 3" in error
    assert set(report.index.get_level_values(1)) == {3, 5}
    assert report.loc["poor", 3]["made"] == totals["hh"][3]
    assert report.loc["dwellings.flat", 5]["made"] == totals["hh"][5]


def test_a_faulty_total_is_named(command, totals, tmp_path):
    totals.loc[2, "old"] = -1
    status, _, error = synthesize(command, totals)
    assert status == 2 and "controls.old" in error and "row 3" in error
    assert not (tmp_path / "made").exists()
