"""Forecast bands, and what else a validation scores."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL

import abm
from abm.store.bands import Errors, horizon


def test_bands_cover_small_and_large_zones_under_skewed_and_heavy_errors():
    random = np.random.default_rng(1)

    def draw(years):
        forecast = np.exp(random.uniform(4, 10, 6000))
        errors = random.standard_t(3, 6000)
        errors = np.where(errors > 0, 2 * errors, errors) * 0.05 * forecast**0.25 * np.sqrt(years)
        return forecast, np.maximum(np.sqrt(forecast) + errors, 0) ** 2

    errors, (forecast, seen) = Errors.of(*draw(4), 4), draw(9)
    low, high = errors.band(forecast, 9)
    assert errors.slope == pytest.approx(0.25, abs=0.04)
    for zones in (forecast < 400, forecast > 3000):
        assert [(seen < low)[zones].mean(), (seen > high)[zones].mean()] == pytest.approx(
            [0.05] * 2, abs=0.02
        )


def test_a_few_zones_get_a_band_that_allows_for_being_few():
    random, forecast, held = np.random.default_rng(1), np.full(6, 900.0), []
    for _ in range(1500):
        fitted_on, seen = (30 + random.normal(size=(2, 6))) ** 2
        low, high = Errors.of(forecast, fitted_on, 1).band(forecast, 1)
        held += list((low <= seen) & (seen <= high))
    assert np.mean(held) == pytest.approx(0.9, abs=0.015)


def test_the_horizon_counts_from_a_followed_count_but_not_a_survey():
    trends = {"followed": {"households": 2015, "jobs": 2015}, "surveyed": ["households"]}
    scenario = {"start_year": 2010, "trends": trends}
    assert [horizon(scenario, "jobs", year) for year in (2010, 2013, 2020)] == [0, 1, 5]
    assert horizon(scenario, "households", 2020) == 10


@pytest.fixture
def run(town_run, tmp_path):
    return abm.open_run(
        shutil.copytree(town_run.path, tmp_path / "run", ignore=shutil.ignore_patterns("*.json"))
    )


def off_by(run, year, roots):
    zones = run.table("zones", year)
    return zones[["zone_id"]].assign(
        year=year, households=(np.sqrt(zones["households"]) + roots) ** 2
    )


def test_a_validation_gives_a_run_its_bands(run, command, town, tmp_path):
    status, _, said = command("export", "run", "bands")
    assert status == 2 and "has no bands, since it was never validated" in said
    abm.run(abm.load_scenario(town, NO_TRAVEL), "other", years=1)
    off_by(run, 2026, np.resize([0.5, -0.5], 12)).to_csv("seen.csv", index=False)
    assert command("validate", "run", "seen.csv", "--bands-for", "other")[0] == 0
    for folder, year in (("run", 2025), ("run", 2026), ("run", 2028), ("other", 2026)):
        bands = pd.read_csv(io.StringIO(command("export", folder, "bands", "--year", year)[1]))
        assert list(bands) == ["zone_id", "indicator", "value", "low", "high"]
        half = 1.782 * 0.5 * np.sqrt(year - 2025)  # Student's t, on 12 degrees of freedom
        assert list(np.sqrt(bands["high"]) - np.sqrt(bands["value"])) == pytest.approx(
            [half] * 12, abs=0.02
        )

    later = abm.validate(run, off_by(run, 2028, np.resize([1, 1, 1, 2], 12)), leave_out="zone_id")
    assert later.coverage.set_index("bands").loc["from 2026", "all"] == 0.75
    assert run.table("bands").equals(abm.open_run("run").table("bands", 2028))
    assert "Zones within 90% bands" in abm.report(later).read_text("utf-8")

    abm.run(abm.load_scenario(town, NO_TRAVEL), "other", years=1, seed=2, overwrite=True)
    assert command("export", "other", "bands")[0] == 2


def test_a_year_that_the_run_followed_gives_no_bands(town, tmp_path, run, caplog):
    (seen := off_by(run, 2026, 0.5)).to_csv(path := tmp_path / "trends.csv", index=False)
    keys = NO_TRAVEL | {"trends": {"file": path, "followed": {"households": 2026}}}
    led = abm.run(abm.load_scenario(town, keys), tmp_path / "led", years=1)
    assert abm.validate(led, seen).coverage.empty and "so this is no test" in caplog.text
    with pytest.raises(abm.InputError, match="has no bands"):
        led.table("bands")


def test_ages_and_the_trend(run):
    zones, persons = run.table("zones", 2025), run.table("persons", 2028)
    young = persons.query("5 <= age < 20").groupby("zone_id").size()
    seen = zones[["zone_id"]].assign(AGE_5_19=zones["zone_id"].map(young) + 2)
    yearly = zones["households"] * (np.arange(12) - 3) / 100
    seen["households"] = zones["households"] + 3 * yearly
    earlier = zones[["zone_id"]].assign(year=2020, households=zones["households"] - 5 * yearly)
    errors = abm.validate(run, seen, earlier=earlier).errors.set_index(["quantity", "by"])
    assert errors.loc[("age_5_19", "zone"), ["rmse", "bias"]].tolist() == [2, -2]
    assert errors.loc[("households", "zone"), "trend_rmse"] == pytest.approx(0)
    assert errors.loc[("households", "zone"), "uniform_rmse"] > 5


def test_counts_on_links(tmp_path):
    keys = {"demo.zones": 6, "demo.households": 500}
    run = abm.run(abm.load_scenario("demo", keys), tmp_path, years=0)
    links = run.table("links")
    daily = links.groupby(["from_node_id", "to_node_id"])["flow"].sum().reset_index()
    counts = pd.concat([daily, links[[*daily, "period"]]]).eval("flow = flow + 3")
    errors = abm.validate(run, counts).errors.iloc[0]
    assert errors[["quantity", "by", "areas"]].tolist() == ["flow", "link", len(counts)]
    assert errors[["rmse", "bias"]].tolist() == pytest.approx([3, -3], abs=1e-3)
    with pytest.raises(abm.InputError, match="starts no link"):
        abm.validate(run, counts.assign(period="noon"))
