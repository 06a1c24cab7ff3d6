"""Promise 2: what a release stored opens whole, and goes on under its own rules.

Exports of stored tables must be the same text. What is computed again may differ in its last
digits, since the files were made on another processor. Later releases may add columns and fields.
"""

import io
import json
import tomllib
import zipfile

import pandas as pd
import pytest
from releases import HERE, RELEASES, answer

import abm
from abm.scenario.schema import Scenario


def recorded(release):
    """What the release printed, by case and command."""
    with zipfile.ZipFile(HERE / f"{release}.zip") as archive:
        return json.loads(archive.read("answers.json"))


COMPUTED = [(one, case) for one in RELEASES for case in recorded(one) if case != "readings"]


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def answers(release, tmp_path, monkeypatch):
    """The same, with the release's files in the current folder."""
    with zipfile.ZipFile(HERE / f"{release}.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return recorded(release)


def assert_holds(found, released, where, tolerance):
    if isinstance(released, dict):
        for name, value in released.items():
            assert_holds(found[name], value, f"{where}, {name}", tolerance)
    elif isinstance(released, list):
        assert len(found) == len(released), where
        for one, value in zip(found, released, strict=True):
            assert_holds(one, value, where, tolerance)
    elif isinstance(released, float):
        assert found == pytest.approx(released, rel=tolerance, abs=tolerance), where
    else:
        assert found == released, where


def assert_same_answer(line, released, tolerance):
    found = answer(line)
    if line.endswith("--json"):
        assert_holds(json.loads(found), json.loads(released), line, tolerance)
    elif line.startswith(("export", "compare")):
        as_text = {} if tolerance else {"dtype": str, "keep_default_na": False}
        ours, theirs = (pd.read_csv(io.StringIO(text), **as_text) for text in (found, released))
        if line.startswith("compare"):
            ours = ours[ours["indicator"].isin(theirs["indicator"])].reset_index(drop=True)
        if tolerance:
            ours = ours[[name for name in ours if name in theirs]]
        pd.testing.assert_frame_equal(ours, theirs, rtol=tolerance, atol=tolerance, obj=line)


def test_every_table_and_history_reads_unchanged(answers):
    assert len(answers["readings"]) > 50
    for line, released in answers["readings"].items():
        assert_same_answer(line, released, 0)


@pytest.mark.parametrize("release, case", COMPUTED)
def test_commands_give_what_the_release_gave(answers, case):
    for line, released in answers[case].items():
        assert_same_answer(line, released, 1e-3)


def test_a_stored_scenario_runs_to_the_stored_results(answers, tmp_path):
    """From the base year, so a column whose meaning has changed in any phase is noticed."""
    (tmp_path / "run").rename(tmp_path / "stored")
    abm.run(Scenario.model_validate(abm.open_run("stored").scenario), "run")
    for line, released in answers["readings"].items():
        if line.startswith("export run") and "timings" not in line:
            assert_same_answer(line, released, 1e-3)


@pytest.mark.parametrize(
    "folder, words", [("run", "plan"), ("sweep", "plan"), ("estimate", "logit")]
)
@pytest.mark.one_in(2)
def test_each_kind_of_result_gets_a_report(answers, tmp_path, folder, words):
    answer(f"report {folder}")
    page = (tmp_path / folder / "report.html").read_text("utf-8")
    assert words in page.split("</title>")[0].lower()
    assert abm.figures(folder)


def test_a_scenario_takes_the_stored_estimate(answers, tmp_path):
    record = json.loads((tmp_path / "estimate" / "estimate.json").read_text("utf-8"))
    written = tomllib.loads((tmp_path / "estimate" / "parameters.toml").read_text("utf-8"))
    scenario = abm.CityModel("fitted.toml", years=0).settings
    term = scenario.firms.utility.terms["floor_space"]
    assert term.coefficient == record["coefficients"]["floor_space"]
    assert list(scenario.estimates) == list(written["estimates"])
