"""The growth estimator, and the runs that follow its trend."""

import numpy as np
import pandas as pd
import pytest
from helpers import FOR_TOTALS, NO_TRAVEL, assert_same_run, write_generated

import abm
from abm.estimation.growth.regression import jackknife, shrunk
from abm.estimation.growth.survey_noise import without_noise

QUICK = NO_TRAVEL | {"skip": ["workplace", "school"], "development.project_size": 1}


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    folder = write_generated(tmp_path_factory.mktemp("grows") / "r", zones=40, households=12_000)
    zones = pd.read_csv(folder / "zones.csv").assign(dwelling_capacity=None, job_capacity=None)
    zones.assign(district=zones.index // 4).to_csv(folder / "zones.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def base(region):
    zones = abm.CityModel(region, years=0, **QUICK).city.zones
    return pd.DataFrame({name: zones[name] for name in ("zone_id", "households", "jobs")})


def past(base, part, seed=1, noise=1.0):
    """Two decades, in the second of which this part of the growth went where the first's did."""
    random, now = np.random.default_rng(seed), base["households"].to_numpy(float)
    first = now * random.gamma(1, 0.08, len(now)).clip(max=0.4)
    second = 0.1 * now
    for _ in range(30):
        share = (now - second) / (now - second).sum()
        second = 0.1 * now.sum() * ((1 - part) * share + part * first / first.sum())
    second += random.normal(0, noise, len(now))
    years = {2005: now - second - first, 2015: now - second}
    return pd.concat(
        base[["zone_id"]].assign(year=year, households=one) for year, one in years.items()
    )


def growth(region, history, **keys):
    return abm.calibrate(estimator="growth", scenario=region, history=history, set=QUICK, **keys)


def trend_of(result, folder):
    result.save(folder)
    return pd.read_csv(folder / "trends.csv").set_index(["year", "zone_id"])


def test_the_jackknife_and_the_ridge_against_their_definitions():
    random = np.random.default_rng(1)
    x, cluster = random.normal(size=(200, 2)), np.arange(200) % 10
    y = x @ [1, -2] + random.normal(size=200)
    fits = np.array([np.linalg.lstsq(x[cluster != k], y[cluster != k])[0] for k in range(10)])
    assert jackknife(x, y, cluster) == pytest.approx(9 * np.cov(fits.T, bias=True))
    values = shrunk(
        np.column_stack([x, 0 * y]), y, cluster, np.full(3, 0.5), np.array([9, 1e-6, 1])
    )[0]
    assert values == pytest.approx(
        [np.linalg.lstsq(x[:, :1], y - x[:, 1] / 2)[0][0], 0.5, 0.5], 1e-3
    )


@pytest.mark.parametrize("part", [0.0, 0.8])
def test_the_part_that_follows_past_growth_is_recovered(region, base, part):
    result = growth(region, past(base, part))
    assert result.coefficients["households: past"] == pytest.approx(part, abs=0.03)
    assert result.coefficients.drop("households: past").abs().max() < 0.03
    errors = result.statistics["households: rmse"], result.statistics["households: uniform_rmse"]
    assert errors[0] < 1.5 and (errors[1] > 10) == (part > 0)


def test_a_hindcast_knows_nothing_of_a_district_s_own_outcome(region, base, tmp_path):
    later = base.assign(year=2030, households=base["households"] * 1.05, jobs=None)
    moved = later.assign(
        households=later["households"] + 60 * (later.index == 0) - 60 * (later.index == 1)
    )
    before, after, followed = (
        trend_of(growth(region, [past(base, 0.5), one], hindcast=hindcast), tmp_path / str(k))
        for k, (one, hindcast) in enumerate([(later, True), (moved, True), (moved, False)])
    )
    assert (after - before).loc[2030, "households"].iloc[:4].abs().max() < 0.3
    assert list(followed.loc[2030, "households"]) == pytest.approx(
        list(moved["households"]), abs=0.06
    )
    assert "households = 2030" in (tmp_path / "2/parameters.toml").read_text()


@pytest.mark.slow
def test_a_survey_s_noise_is_taken_out():
    random, size = np.random.default_rng(1), np.full(600, 1500)
    truth = random.gamma(0.5, 120, 600)
    seen = truth + random.normal(0, 80, 600)
    assert np.std(without_noise(seen, np.full(600, 60.0), size) - truth) < 0.7 * np.std(
        seen - truth
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows.iloc[1:], "1 zones, such as 1, have no households in 2005"),
        (lambda rows: rows.eval("households = 10 * households"), "if one is a sample"),
        (lambda rows: rows.drop(columns="year"), "give the table's year"),
        (lambda rows: pd.concat([rows, rows]), "twice for zone 1 in 2005"),
    ],
)
def test_faulty_histories(region, base, change, cause):
    with pytest.raises(abm.InputError, match=cause):
        growth(region, change(past(base, 0.5)))


@pytest.fixture(scope="module")
def lopsided(base, tmp_path_factory):
    """Every fourth zone gets all the new households, and twice its share of the jobs."""
    favoured = base.index % 4 == 0
    later = base.assign(
        year=2030, households=base["households"] + 60 * favoured, jobs=base["jobs"] * (1 + favoured)
    )
    later.to_csv(path := tmp_path_factory.mktemp("trend") / "trends.csv", index=False)
    return QUICK | {"trends.file": path, "years": 5}, favoured, later


def zones_after(region, keys):
    (model := abm.CityModel(region, **keys)).run_model()
    return pd.DataFrame(model.city.zones.columns)


@pytest.mark.slow
def test_a_run_follows_its_trend_and_resumes(region, base, lopsided, tmp_path):
    keys, favoured, later = lopsided
    run = abm.run(abm.load_scenario(region, keys), tmp_path / "whole")
    zones = run.table("zones")
    built = zones["dwellings"] - run.table("zones", 2025)["dwellings"]
    assert built[favoured].sum() / built.sum() == pytest.approx(0.977, abs=0.02)
    shares = [one["jobs"][favoured].sum() / one["jobs"].sum() for one in (base, later, zones)]
    assert shares[2] - shares[0] == pytest.approx(shares[1] - shares[0], rel=0.25)
    abm.run(abm.load_scenario(region, keys | {"years": 2}), tmp_path / "parts")
    assert_same_run(abm.run(abm.load_scenario(region, keys), tmp_path / "parts", resume=True), run)


@pytest.mark.slow
def test_upzoning_still_draws_building_under_a_trend(region, base, lopsided):
    """Room is tripled in half of the favoured zones, whose share should go from 1/2 towards 3/4."""
    keys, favoured, _ = lopsided
    keys = keys | FOR_TOTALS | {"tables.zones.columns.dwelling_capacity.default": 3000}
    chosen = (base.index % 8 == 0, base["zone_id"][::8].tolist())
    rezone = {"type": "rezone", "year": 2026, "zones": chosen[1]}
    rezone["dwelling_capacity"] = "3 * dwelling_capacity - 2 * dwellings"
    start, plain, upzoned = (
        zones_after(region, keys | more)["dwellings"]
        for more in ({"years": 0}, {}, {"policies.up": rezone})
    )
    shares = [
        (one - start)[chosen[0]].sum() / (one - start)[favoured].sum() for one in (plain, upzoned)
    ]
    assert shares[0] == pytest.approx(0.5, abs=0.05)
    assert shares[1] - shares[0] == pytest.approx(
        0.25 * 3 / 5, abs=0.06
    )  # two years were under way


def test_planned_projects_have_their_chance_and_take_the_place_of_others(region, tmp_path):
    rows = pd.DataFrame(
        {"zone_id": 3, "year": [2020, *[2027] * 200], "dwellings": 1, "chance": 0.4}
    )
    rows.to_csv(tmp_path / "planned.csv", index=False)
    keys = QUICK | {"years": 2, "planned.file": tmp_path / "planned.csv"}
    plain = zones_after(region, QUICK | {"years": 2})["dwellings"]
    expected = zones_after(region, keys | {"planned.draw": False})["dwellings"]
    assert (expected - plain)[2] == pytest.approx(80, abs=6) and abs((expected - plain).sum()) <= 1
    projects = [abm.CityModel(region, seed=seed, **keys).city.projects for seed in range(4)]
    drawn = [one["dwellings"][one["developer_index"] < 0].sum() for one in projects]
    assert len(set(drawn)) > 1 and np.mean(drawn) == pytest.approx(80, abs=12)
