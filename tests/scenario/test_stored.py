"""A run that lacks a newer key goes on with its behaviour off.

Here `housing.fit_constants` and `development.floor_space` play such keys: they are on by default,
the runs are made with them off, and they are then taken out of the stored scenarios.
"""

import json
import shutil

import h5py
import pytest
import tomli_w
from helpers import NO_TRAVEL, THESIS, assert_same_run

import abm
from abm.scenario import releases
from abm.scenario.load import nest
from abm.scenario.releases.stored import under_rules_of

OFF = {"housing.fit_constants": False, "development.floor_space": False}
KEYS = NO_TRAVEL | {"firms.growth": 0.1, "years": 3}


@pytest.fixture(autouse=True)
def newer_keys(monkeypatch, tmp_path_factory):
    folder = shutil.copytree(releases.FOLDER, tmp_path_factory.mktemp("releases") / "releases")
    file = {"number": releases.this_release(), "defaults": nest(OFF)}
    (folder / "next.toml").write_text(tomli_w.dumps(file))
    monkeypatch.setattr(releases, "FOLDER", folder)


def without_newer_keys(settings):
    for key in OFF:
        section, name = key.split(".")
        del settings[section][name]
    return settings


@pytest.fixture(scope="module")
def whole(town, tmp_path_factory):
    return abm.run(abm.load_scenario(town, KEYS | OFF), tmp_path_factory.mktemp("whole"))


@pytest.fixture
def begun(whole, tmp_path):
    (folder := tmp_path / "begun").mkdir()
    for year in (2025, 2026):
        with h5py.File(shutil.copy(whole.path / f"year-{year}.h5", folder), "r+") as file:
            settings = without_newer_keys(json.loads(file.attrs["scenario"]))
            file.attrs["scenario"] = json.dumps(settings)
    return folder


def test_the_keys_read_as_off(begun):
    assert abm.open_run(begun).scenario["development"]["floor_space"] is False


@pytest.mark.parametrize(
    "make", [abm.load_scenario, lambda town, keys: abm.CityModel(town, **keys)]
)
def test_a_run_resumes_under_its_own_rules_again_and_again(town, begun, whole, make):
    abm.run(make(town, KEYS | {"years": 2}), begun, resume=True)
    reloaded = abm.load_scenario(abm.load_scenario(town, KEYS))
    assert_same_run(abm.run(reloaded, begun, resume=True), whole)


def test_a_branch_keeps_them_too(town, begun, whole, tmp_path):
    assert_same_run(abm.run(abm.load_scenario(town, KEYS), tmp_path / "b", branch=begun), whole)


def test_a_new_run_has_them_on(town, begun):
    run = abm.run(abm.load_scenario(town, KEYS), begun, overwrite=True)
    assert run.table("summary")["floor_space_built"].sum() > 0


def test_asking_for_the_new_behaviour_is_refused_by_name(town, begun):
    stated = abm.load_scenario(town, KEYS | {"development.floor_space": True})
    with pytest.raises(abm.InputError, match="floor_space was False and is now True"):
        abm.run(stated, begun, resume=True)


def test_explain_explains_what_the_run_did(town, begun, whole):
    households = whole.table("households", 2026)
    mover = households["household_id"][households["moved"]].iloc[0]
    expected = abm.explain(whole, mover, 2026)
    assert abm.explain(begun, mover, 2026) == expected
    assert abm.explain(begun, mover, 2026, model=abm.CityModel(town, **KEYS)) == expected


@pytest.mark.slow
def test_a_sweep_adds_seeds_and_scenarios_under_its_own_rules(town, tmp_path):
    abm.sweep(town, tmp_path, seeds=1, overrides=KEYS | OFF, workers=1)
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    without_newer_keys(manifest["variants"][0]["scenario"])
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    twin = abm.load_scenario(town, {"name": "twin"})
    sweep = abm.sweep([town, twin], tmp_path, seeds=2, overrides=KEYS, workers=1, resume=True)
    summary = sweep.table("summary")
    assert len(summary) == 16 and not summary["floor_space_built"].any()
    assert not sweep.compare()["difference"].any()


def test_day_path_estimates_that_name_no_preset_keep_the_one_they_were_fitted_with():
    spread = {"keys": ["day_paths.modes.walk.constant"], "covariance": [[0.01]]}
    older = {"day_paths.modes.walk.constant": -1, "estimates": {"region: day_paths": spread}}
    days = abm.load_scenario("demo", older).day_paths
    assert (days.preset, days.cost, days.modes.walk.constant) == ("stockholm", -0.012, -1)
    assert abm.load_scenario("demo", older | {"day_paths.preset": "default"}).day_paths.passengers


def test_own_day_path_keys_stay_on_top_of_a_run_s_former_preset():
    own = {
        "day_paths.cost": -0.09,
        "day_paths.activities.other.hours": [8, 20],
        "day_paths.every": 3,
    }
    former = abm.load_scenario("demo", own | THESIS)
    stored = former.model_dump(mode="json")
    stored["day_paths"]["preset"] = "default"
    del stored["day_paths"]["passengers"]
    assert under_rules_of(stored, 1, abm.load_scenario("demo", own)).day_paths == former.day_paths
    changed = abm.load_scenario("demo", own | {"day_paths.modes.car.time": -0.2})
    assert under_rules_of(stored, 1, changed).day_paths.modes.car.time == -0.2
