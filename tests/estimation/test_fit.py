"""abm fit as a user meets it, and the estimators that only it has."""

import json
import shutil
from importlib import import_module
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from helpers import LIVES, NO_TRAVEL, tiny, write_tables
from scipy.optimize import minimize
from scipy.special import expit

import abm
from abm.estimation.fitting.steps import STEPS
from abm.estimation.people.car_ownership import ordered_logit
from abm.running.parameters import SOURCES, catalogue, conditions, parameter_table
from abm.scenario.changes import _flat
from abm.scenario.fit import Step
from abm.sources.generated_city import generate_region
from abm.sources.loading import load_region

QUICK = NO_TRAVEL | {"years": 1}
# Numbers that set how the model is solved or what it is run on, and say nothing of behaviour.
SETTINGS = (
    "start_year years seed sample_share demo. skims.no_path skims.periods workplace.tolerance "
    "workplace.max_iterations school.tolerance school.max_iterations roads.gap roads.tolerance "
    "roads.most_rounds day_paths.every day_paths.sample day_paths.step_minutes "
    "day_paths.wide_group_km"
).split()


def table_of(folder):
    return pd.read_csv(folder / "parameters.csv", index_col="parameter")


@pytest.fixture
def observed(town, tmp_path):
    """A town with a survey of movers and a past, in its own folder."""
    region, random = shutil.copytree(town, tmp_path / "town"), np.random.default_rng(1)
    pd.DataFrame({"moved": np.arange(400) < 80}).to_csv(region / "movers.csv", index=False)
    zones = abm.CityModel(town, **NO_TRAVEL).city.zones
    past = {"households": (zones["households"] * random.uniform(0.7, 0.9, 12)).round()}
    pd.DataFrame({"zone_id": zones.ids, "year": 2015, **past}).to_csv(region / "history.csv")
    return region


def test_zones_households_and_jobs_give_a_scenario_that_runs_and_an_honest_table(command, tmp_path):
    tables = generate_region(12, 1200).tables
    zones, homes = tables["zones"], tables["dwellings"].set_index("dwelling_id")
    jobs = tables["firms"].groupby("zone_id")["jobs"].sum()
    people = tables["households"][["household_id", "size", "income", "cars", "workers"]]
    write_tables(
        tmp_path / "bare",
        zones=zones[["zone_id", "x", "y"]].assign(jobs=zones["zone_id"].map(jobs).fillna(0)),
        households=people.assign(zone_id=tables["households"]["dwelling_id"].map(homes["zone_id"])),
    )
    status, out, said = command("fit", "bare", "--set", "day_paths.every=0")
    assert status == 0 and "Next: abm run outputs/bare-fit/scenario.toml" in said
    assert "not fitted: ties, since there is no table of moves" in out
    table = table_of(tmp_path / "outputs/bare-fit")
    assert set(table["source"]) <= set(SOURCES) and table["would_improve_with"].notna().all()
    assert table["source"]["housing.bid_scale"] == "assumed"
    assert table["source"]["firms.utility.terms.floor_space.coefficient"] == "borrowed"
    assert "fit.moves" in table["would_improve_with"]["housing.ties.distance"]
    assert not table["source"].eq("estimated").any()  # nothing here could tell any
    assert not table.index.str.startswith(("day_paths.", "housing.choice")).any()
    assert command("run", "outputs/bare-fit/scenario.toml", "--years", 1)[0] == 0


@pytest.mark.slow
def test_the_region_s_own_tables_are_found_and_the_fit_may_move_with_it(observed, tmp_path):
    fitted = abm.fit(observed, tmp_path / "fit", overrides=QUICK | {"housing.rent_push": 2})
    table = fitted.parameters.set_index("parameter")
    rate = table.loc["households.relocation_rate"]
    assert (rate["value"], rate["std_error"]) == pytest.approx((0.2, np.sqrt(0.2 * 0.8 / 400)))
    before = pd.read_csv(observed / "history.csv")["households"].sum()
    assert table["value"]["households.growth"] == pytest.approx((1200 / before) ** 0.1 - 1)
    assert table["source"]["households.growth"] == "calibrated"
    assert table["source"]["trends.households.past"] == "assumed"  # one period has no past
    assert table["basis"]["housing.rent_push"] == "stated in the scenario"
    moved = shutil.move(tmp_path, tmp_path.with_name(f"{tmp_path.name}-moved"))
    run = abm.run(moved / "fit/scenario.toml", moved / "run")
    assert run.scenario["households"]["relocation_rate"] == pytest.approx(0.2)
    assert run.scenario["housing"]["rent_push"] == 2 and "fit" not in run.scenario
    errors = abm.validate(run, run.table("zones")[["zone_id", "households"]]).errors
    assert errors["trend_rmse"].notna().all()  # it knows the past that it was fitted on


@pytest.mark.slow
def test_an_interrupted_fit_goes_on_and_gives_the_same(observed, command, tmp_path, monkeypatch):
    arguments = ("fit", observed, "--set", "day_paths.every=0", "--out")
    assert command(*arguments, "whole")[0] == 0
    assert "Calibration: fit" in abm.report(tmp_path / "whole").read_text("utf-8")
    module = import_module("abm.estimation.fitting.fit")
    take, taken = module._take, []

    def watched(study, name):
        taken.append(name)
        if taken.count("ties") == 1 and name == "ties":
            raise KeyboardInterrupt
        return take(study, name)

    monkeypatch.setattr(module, "_take", watched)
    status, _, said = command(*arguments, "parts")
    assert status == 1 and "--resume" in said and not (tmp_path / "parts/scenario.toml").exists()
    assert "already holds a fit" in command(*arguments, "parts")[2]
    status, _, said = command(*arguments, "parts", "--resume")
    assert status == 0 and "bids: kept from before" in said and taken.count("bids") == 1
    for name in ("parameters.toml", "parameters.csv", "trends.csv", "estimate.json"):
        assert (tmp_path / "parts" / name).read_text() == (tmp_path / "whole" / name).read_text()
    past = pd.read_csv(observed / "history.csv")
    past.assign(households=past["households"] - 1).to_csv(observed / "history.csv")
    taken[:] = ["ties"]
    status, out, _ = command(*arguments, "parts", "--resume", "--json")
    assert taken[1:] == ["growth_rates", "growth"] and "ties" in json.loads(out)["not_fitted"]


def test_construction_gives_the_rate_of_building_and_a_trend(town, tmp_path):
    built = pd.DataFrame({"zone_id": [1, 1, 2], "year": [2021, 2025, 2023], "weight": [20, 20, 10]})
    built.to_csv(path := tmp_path / "built.csv", index=False)
    keys = QUICK | {"fit": {"construction": path, "skip": ["bids", "workplaces"]}}
    fitted = abm.fit(town, tmp_path / "fit", overrides=keys)
    stock, scenario = len(pd.read_csv(town / "dwellings.csv")), abm.load_scenario(fitted.scenario)
    assert scenario.development.base_year_rate == pytest.approx(10 / stock)
    trend = pd.read_csv(scenario.trends.file).pivot(index="zone_id", columns="year")["households"]
    assert list((trend[2026] - trend[2025]).nlargest(2).index) == [1, 2]


@pytest.mark.parametrize(
    "keys",
    [
        LIVES,
        {"housing.market": "hedonic"},
        {"housing.method": "hurtubia_2012", "development.response": "vacancy"},
    ],
)
@pytest.mark.parametrize("is_tiny", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_too_little_data_is_no_fault_under_any_method(keys, is_tiny, town, tmp_path):
    fitted = abm.fit(tiny(tmp_path) if is_tiny else town, tmp_path / "fit", overrides=QUICK | keys)
    assert fitted.not_fitted and abm.run(fitted.scenario, tmp_path / "run").years == [2025, 2026]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("fit.moves=gone.csv", "gone.csv: cannot be read"),
        ("fit.movers=bad.csv", "moving: "),
        ("fit.skip=['bid']", "fit.skip"),
        ("fit.flow=bad.csv", "did you mean 'flows'"),
    ],
)
def test_faults_are_named(town, command, tmp_path, option, words):
    (tmp_path / "bad.csv").write_text("moved\nperhaps\n")
    status, _, said = command("fit", town, "--set", option, "--out", "fit")
    assert status == 2 and words in said and not (tmp_path / "fit").exists()


def test_a_user_s_files_are_never_replaced(town, command, tmp_path):
    (tmp_path / "mine").mkdir()
    (path := tmp_path / "mine/scenario.toml").write_text(text := f"region = '{town}'")
    assert "would replace it" in command("fit", path, "--out", "mine", "--overwrite")[2]
    assert "holds no fit" in command("fit", town, "--out", "mine", "--overwrite")[2]
    assert path.read_text() == text


def test_every_number_of_a_scenario_has_a_source_under_some_method():
    small = {"demo.zones": 4, "demo.households": 600}
    region, listed, known = load_region(abm.load_scenario("demo", small)), set(), set()
    region.tables["dwellings"]["price"], region.skims = (
        np.nan,
        SimpleNamespace(derived_modes=["car"]),
    )
    region.tables["households"].columns.pop("tenure", None)
    methods = [{}, {"housing.market": "hedonic"}, {"housing.price_level": "auction"}]
    for keys in methods:
        scenario = abm.load_scenario("demo", keys | {"households.migration": "responsive"})
        listed |= set(parameter_table(scenario, region)["parameter"])
        known |= set(conditions(scenario, region))
    assert {name for entry in catalogue() for name in entry.when} <= known
    numbers = {
        key
        for key, value in _flat(scenario.model_dump(mode="json"))
        if value and type(np.ravel(value)[0]) in (np.float64, np.int64)
    }
    lacking = {
        key
        for key in numbers
        if not any(f"{key}.".startswith(f"{one}.") or one.startswith(f"{key}.") for one in listed)
    }
    assert {key for key in lacking if not key.startswith(tuple(SETTINGS))} == set()
    assert list(STEPS) == list(get_args(Step))


def test_the_ordered_logit_is_at_the_top_of_its_likelihood():
    random = np.random.default_rng(1)
    x, held = random.normal(size=(500, 2)), random.normal(size=500)
    level = np.searchsorted([-1, 1], x @ [1, 0.5] + held + random.logistic(size=500))

    def loss(values):
        cuts, utility = (
            np.array([-np.inf, *values[2:], np.inf]),
            (x - x.mean(0)) @ values[:2] + held,
        )
        return -np.log(expit(cuts[level + 1] - utility) - expit(cuts[level] - utility)).sum()

    found, best = ordered_logit(x, held, level)[0], minimize(loss, [0, 0, -1, 1])
    assert found.values == pytest.approx(best.x, abs=1e-4)
    steps = 1e-3 * np.eye(4)
    bend = [(loss(best.x + h) - 2 * best.fun + loss(best.x - h)) / 1e-6 for h in steps]
    assert np.linalg.inv(found.covariance).diagonal() == pytest.approx(bend, rel=1e-3)
