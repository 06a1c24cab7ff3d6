"""A real region, imported from SILO's files."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, QUIET, YEAR, run_years, shared_data, summaries

import abm
from abm.sources.silo import import_silo


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    folder = tmp_path_factory.mktemp("freising") / "region"
    import_silo(shared_data("freising"), folder)
    return folder


@pytest.fixture(scope="module")
def run(region):
    return abm.run(region, region.parent / "run", years=4)


def source(name):
    return pd.read_csv(shared_data("freising") / f"{name}_2011.csv", index_col="id").sort_index()


@pytest.mark.slow
def test_the_base_year_is_the_input(run):
    households, dwellings, persons = (
        run.table(t, 2011) for t in ("households", "dwellings", "persons")
    )
    assert (len(households), len(dwellings)) == (21_917, 22_632)
    assert dwellings["price"].tolist() == source("dd")["monthlyCost"].tolist()
    assert households["dwelling_id"].tolist() == source("hh")["dwelling"].tolist()
    work_zones = source("jj")["zone"].reindex(source("pp")["workplace"]).fillna(0)
    assert persons["work_zone_id"].fillna(0).tolist() == work_zones.tolist()
    assert run.table("timings", 2015)["phase"].tolist() == [*YEAR, "save"]


@pytest.mark.slow
def test_outside_stays_outside(run):
    outside = source("pp").query("workplace == -2").index
    persons = run.table("persons").set_index("person_id").loc[outside]
    assert len(persons) == 9_865
    assert persons["works_outside"].all() and persons["firm_id"].isna().all()
    before, after = (run.table("firms", year).set_index("firm_id") for year in (2011, 2015))
    assert before["jobs_held_outside"].sum() == 8_016
    assert after["jobs_held_outside"].sum() == pytest.approx(8_016 * 1.01**4, rel=0.005)
    assert (after["workers"] + after["jobs_held_outside"] <= after["jobs"]).all()


@pytest.mark.slow
def test_the_town_stays_plausible(run):
    years = run.table("summary")
    np.testing.assert_allclose(
        years["mean_commute_minutes"], years["mean_commute_minutes"][0], rtol=0.04
    )
    assert years["vacancy_rate"].between(0.025, 0.04).all()
    assert years["days_infeasible"].max() < 0.01 * years["days_sampled"].min()
    np.testing.assert_allclose(years["trips_per_worker"], years["trips_per_worker"][0], rtol=0.02)
    full_time = run.table("persons").query("firm_id.notna() and work_hours >= 7")["person_id"]
    assert 2.4 < run.table("trips")["person_id"].isin(full_time).sum() / len(full_time) < 3.4


@pytest.mark.slow
def test_quiet_prices_hold_for_30_years(region):
    price = summaries(run_years(region, 30, QUIET | NO_TRAVEL))["mean_price"]
    assert (price / price[0]).between(0.95, 1.05).all()


def test_a_fault_is_named_in_the_source_and_nothing_is_written(tmp_path):
    copy = shutil.copytree(
        shared_data("freising"), tmp_path / "silo", copy_function=shutil.copyfile
    )
    text = (copy / "hh_2011.csv").read_text()
    (copy / "hh_2011.csv").write_text(text.replace("1249906,1249906", "1249906,5"))
    with pytest.raises(abm.InputError, match=r"hh_2011.csv, row 3, column dwelling: '5' is not in"):
        import_silo(copy, tmp_path / "region")
    assert not (tmp_path / "region").exists()
