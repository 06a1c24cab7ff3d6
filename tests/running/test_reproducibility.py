import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, run_years, write_generated

import abm

pytestmark = pytest.mark.no_shortcuts

TABLES = "summary zones households dwellings persons firms developers projects events trips".split()


def exports(region, out, **options):
    run = abm.run(region, out, years=2, **options)
    return {(name, year): run.table(name, year).to_csv() for name in TABLES for year in run.years}


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    """Large enough that every kernel has several blocks."""
    return write_generated(tmp_path_factory.mktemp("same") / "r", zones=70, households=6000)


@pytest.fixture(scope="module")
def expected(region):
    return exports(region, region.parent / "run", threads=1)


def test_threads_change_nothing(region, expected, tmp_path):
    assert exports(region, tmp_path, threads=2) == expected


@pytest.mark.slow
def test_row_order_changes_nothing(region, expected, tmp_path):
    copy = shutil.copytree(region, tmp_path / "r")
    for path in copy.glob("*.csv"):
        pd.read_csv(path, dtype=str).sample(frac=1, random_state=1).to_csv(path, index=False)
    order = np.random.default_rng(1).permutation(70)
    with h5py.File(copy / "skims.omx", "r+") as file:
        file["lookup/zone_id"][:] = file["lookup/zone_id"][:][order]
        for matrix in file["data"].values():
            matrix[:] = matrix[:][np.ix_(order, order)]
    assert exports(copy, tmp_path / "run") == expected


@pytest.mark.slow
def test_another_seed_gives_another_city(region, expected, tmp_path):
    other = exports(region, tmp_path, seed=2)
    assert all(other[name, 2027] != expected[name, 2027] for name in TABLES)


def test_scenarios_on_one_seed_share_their_random_numbers(region):
    park = {
        "housing.bids.terms.park": {"coefficient": 0.2, "place": "zone_id == 3 and year > 2025"}
    }
    base, policy, reseeded = (
        run_years(region, 1, NO_TRAVEL | extra).households.to_frame().iloc[:6000]
        for extra in ({}, park, {"seed": 2})
    )
    movers = base["moved"]
    assert (base["dwelling_id"] == policy["dwelling_id"])[movers].mean() > 0.8
    assert (base["dwelling_id"] == reseeded["dwelling_id"])[movers].mean() < 0.05
