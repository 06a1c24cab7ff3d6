"""A default changes twice, and the results of each of three releases keep their own.

Releases are played as they are made: the schema's default changes, and the old one is entered in
a new file.
"""

import shutil

import pytest
import tomli_w
from helpers import NO_TRAVEL, assert_same_run

import abm
from abm.scenario import presets, releases
from abm.scenario.load import nest
from abm.scenario.releases.stored import under_rules_of
from abm.scenario.schema import Firms, Scenario

KEY = "firms.closure_rate"
RATES = [Firms.model_fields["closure_rate"].default, 0.2, 0.4]
KEYS = NO_TRAVEL | {"years": 2, "skip": ["workplace", "school"]}


def set_default(rate):
    Firms.model_fields["closure_rate"].default = rate
    for section in (Firms, Scenario):
        section.model_rebuild(force=True)


def make_release(patch, folder, changed):
    """Today's code becomes a release, some of whose defaults the next one changes."""
    number = releases.this_release()
    folder = shutil.copytree(releases.FOLDER, folder / f"after-{number}")
    file = {"number": number, "defaults": nest(changed)}
    (folder / f"{number}.toml").write_text(tomli_w.dumps(file))
    patch.setattr(releases, "FOLDER", folder)


@pytest.fixture(scope="module")
def stored(town, tmp_path_factory):
    """By default rate, what its release saved. The tests run under the last."""
    folders = {rate: tmp_path_factory.mktemp("stored") for rate in RATES}
    with pytest.MonkeyPatch.context() as patch:
        try:
            for last, (rate, folder) in zip([None, *RATES], folders.items(), strict=False):
                if last:
                    make_release(patch, folder, {KEY: last})
                    set_default(rate)
                scenario = abm.load_scenario(town, KEYS)
                abm.run(scenario, folder / "whole")
                abm.run(scenario, folder / "begun", years=1)
                abm.run(abm.load_scenario(scenario, {KEY: 0.01}), folder / "stated", years=0)
                abm.sweep(scenario, folder / "sweep", seeds=1, workers=1)
            yield folders
        finally:
            set_default(RATES[0])


def rate_of(scenario):
    return scenario["firms"]["closure_rate"]


def test_the_releases_differ_and_a_new_run_has_the_last_ones_default(town, stored):
    runs = [abm.open_run(folder / "whole") for folder in stored.values()]
    assert [rate_of(run.scenario) for run in runs] == RATES
    assert len({frozenset(run.table("firms")["firm_id"]) for run in runs}) == 3
    assert abm.load_scenario(town).firms.closure_rate == RATES[-1]


@pytest.mark.parametrize("rate", RATES)
def test_each_releases_run_resumes_and_branches_with_its_own(town, stored, rate, tmp_path):
    scenario, whole = abm.load_scenario(town, KEYS), abm.open_run(stored[rate] / "whole")
    begun = shutil.copytree(stored[rate] / "begun", tmp_path / "begun")
    assert_same_run(abm.run(scenario, tmp_path / "branch", branch=begun), whole)
    assert_same_run(abm.run(scenario, begun, resume=True), whole)
    again = abm.run(scenario, begun, years=3, resume=True)  # the last release saved its year 2
    assert rate_of(again.scenario) == rate


@pytest.mark.parametrize("rate", RATES)
def test_a_branch_that_drops_a_stated_value_gets_its_releases_default(town, stored, rate, tmp_path):
    scenario = abm.load_scenario(town, KEYS)
    branch = abm.run(scenario, tmp_path, branch=stored[rate] / "stated")
    assert rate_of(branch.scenario) == rate


def test_a_stated_value_prevails_over_every_default(town, stored, tmp_path):
    scenario = abm.load_scenario(town, KEYS | {KEY: RATES[-1]})
    branch = abm.run(scenario, tmp_path, branch=stored[RATES[0]] / "begun")
    assert rate_of(branch.scenario) == RATES[-1]


@pytest.mark.parametrize("rate", RATES[:2])
def test_each_releases_sweep_adds_a_scenario_with_its_own(town, stored, rate, tmp_path):
    folder = shutil.copytree(stored[rate] / "sweep", tmp_path / "sweep")
    both = [town, abm.load_scenario(town, {"name": "twin"})]
    sweep = abm.sweep(both, folder, seeds=1, overrides=KEYS, workers=1, resume=True)
    assert [rate_of(one.scenario) for one in sweep._design.variants] == [rate, rate]
    assert not sweep.compare()["difference"].any()


def test_a_default_preset_may_change_its_terms_too(town, monkeypatch, tmp_path):
    own = {"housing.bids.terms.own": {"coefficient": 0.1, "place": "area"}}
    then = abm.load_scenario(town, own | {"housing.bids.preset": "hurtubia_2012"})
    saved, release = then.model_dump(mode="json"), releases.this_release()
    saved["housing"]["bids"]["preset"] = "default"  # as that release called it
    make_release(monkeypatch, tmp_path, {"housing.bids.preset": "hurtubia_2012"})
    now = under_rules_of(saved, release, abm.load_scenario(town, own))
    assert set(presets.read_preset("bids", "default")["terms"]) - set(then.housing.bids.terms)
    assert (now.housing, now.variables) == (then.housing, then.variables)
