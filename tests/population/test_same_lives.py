"""One seed gives the same lives, whatever the policy, the threads, the rows or an interruption."""

import json
import multiprocessing
import shutil
import time

import pandas as pd
import pytest
from helpers import FOR_TOTALS, LIVES, NO_TRAVEL, NO_WAGES, assert_same_run, run_years

import abm

KEYS = LIVES | NO_TRAVEL | {"years": 6}
POLICIES = {
    "toll": {"type": "cordon_toll", "zones": "distance_to_centre < 1", "toll": 60},
    "voucher": {
        "type": "subsidy",
        "zones": "x > 0",
        "households": "income_level < 3",
        "share": 0.4,
    },
    "closure": {"type": "employer_leaves", "zones": "true", "jobs": 300},
}


@pytest.fixture(scope="module")
def run(families, tmp_path_factory):
    return abm.run(abm.load_scenario(families, KEYS), tmp_path_factory.mktemp("lives"), threads=1)


@pytest.mark.slow
def test_without_wages_policies_change_homes_and_cars_but_no_life(families, tmp_path):
    policies = {name: one | {"year": 2026} for name, one in POLICIES.items()}
    model = run_years(families, 6, LIVES | NO_TRAVEL | NO_WAGES | {"policies": policies})
    run = abm.run(abm.load_scenario(families, KEYS | NO_WAGES), tmp_path)
    ours, theirs = model.households.to_frame(), run.table("households")
    same = ["household_id", "key", "size", "workers", "income"]
    assert ours[same].equals(theirs[same])
    assert (ours["zone_id"] != theirs["zone_id"]).mean() > 0.05
    assert (ours["cars"] != theirs["cars"]).mean() > 0.005
    assert list(model.city.persons.keys) == list(run.table("persons")["key"])


def vital_events(run):
    """By event, the year and the key of each who died, or bore a child."""
    found = {"died": set(), "born": set()}
    for year in run.years[1:]:
        keys = run.table("persons", year - 1).set_index("person_id")["key"]
        for event, who in (("died", "agent_id"), ("born", "other_id")):
            ids = run.table("events", year).query("event == @event")[who]
            found[event] |= {(year, key) for key in keys[ids]}
    return found


@pytest.mark.slow
def test_other_totals_change_few_births_and_no_death_of_those_who_stay(families, run, tmp_path):
    other = abm.run(abm.load_scenario(families, KEYS | {"households.growth": 0.025}), tmp_path)
    ours, theirs = vital_events(run), vital_events(other)
    present = [
        {(year + 1, key) for year in one.years for key in one.table("persons", year)["key"]}
        for one in (run, other)
    ]
    both = present[0] & present[1]
    assert ours["died"] & both == theirs["died"] & both and len(ours["died"] & both) > 300
    assert len(ours["born"] & theirs["born"]) > 0.95 * len(ours["born"] & both) > 400


@pytest.mark.slow
def test_threads_and_row_order_change_nothing(families, run, tmp_path, monkeypatch):
    copy = shutil.copytree(families, tmp_path / "r")
    for path in copy.glob("*.csv"):
        pd.read_csv(path, dtype=str).sample(frac=1, random_state=1).to_csv(path, index=False)
    monkeypatch.setattr("abm.city.tables.table._LONG", 10)
    assert_same_run(abm.run(abm.load_scenario(copy, KEYS), tmp_path / "run", threads=2), run)


@pytest.mark.slow
def test_a_killed_run_and_a_branch_go_on_to_the_same_bits(families, run, tmp_path):
    scenario, folder = abm.load_scenario(families, KEYS), tmp_path / "killed"
    child = multiprocessing.get_context("fork").Process(target=abm.run, args=(scenario, folder))
    child.start()
    while child.is_alive() and not (folder / "year-2027.h5").exists():
        time.sleep(0.005)
    child.kill()
    child.join()
    assert_same_run(abm.run(scenario, folder, resume=True), run)
    assert_same_run(abm.run(scenario, tmp_path / "branch", branch=run.path, after=2025), run)
    with pytest.raises(abm.InputError, match=r"demography\.rates was 'united_states'"):
        abm.run(
            abm.load_scenario(families, NO_TRAVEL), tmp_path / "other", branch=run.path, after=2026
        )


def test_only_the_demo_has_rates_unasked_and_its_older_runs_go_on_without(tmp_path):
    small = NO_TRAVEL | {"demo.zones": 4, "demo.households": 600}
    (tmp_path / "demo.toml").write_text('region = "demo"')
    assert not abm.load_scenario(tmp_path / "demo.toml").has_lives
    assert abm.load_scenario(abm.load_scenario("demo"), {"years": 1}).has_lives
    abm.run(
        abm.load_scenario("demo", small | {"demography.rates": "none"}), tmp_path / "r", years=1
    )
    with pytest.raises(abm.InputError, match=r"demography\.rates was 'none'"):
        abm.run(abm.load_scenario("demo", small | LIVES), tmp_path / "r", years=2, resume=True)
    run = abm.run(abm.load_scenario("demo", small), tmp_path / "r", years=2, resume=True)
    assert list(run.table("summary")["births"]) == [0, 0, 0]
    with pytest.raises(abm.InputError, match="nobody has a family"):
        run.family(1)


def test_a_history_follows_a_person_through_households_and_family(run, command):
    events = pd.concat(run.table("events", year) for year in run.years[1:]).query(
        "agent == 'person'"
    )
    firsts = events.pivot_table("year", "agent_id", "event", "min")
    woman = firsts.query("partnered < had_child and separated != separated").index[0]
    partner, child = (
        events["other_id"][(events["agent_id"] == woman) & (events["event"] == name)].iloc[0]
        for name in ("partnered", "had_child")
    )
    out = command("history", run.path, "person", woman)[1]
    for words in ("partner: person", "partnered with person"):
        assert f"{words} {partner}" in out
    assert f"child: person {child}" in out and f"had a child, person {child}" in out
    parents = run.family(child).set_index("relation")["person_id"]
    assert set(parents) == {woman, partner} and set(parents.index) == {"mother", "father"}
    record = json.loads(command("history", run.path, "person", child, "--json")[1])
    assert [one["age"] for one in record["years"]] == list(range(len(record["years"])))
    assert len(record["family"]) == 2
    home = record["years"][0]["household_id"]
    assert f"person {child} was born to" in command("history", run.path, "household", home)[1]
    dead = events.query("event == 'died'")["agent_id"].iloc[0]
    assert command("history", run.path, "person", dead)[1].rstrip().endswith("died")


def test_a_new_household_s_bid_can_be_explained(run):
    homes = run.table("households", 2027)
    record = abm.explain(run, homes["household_id"][homes["founded"]].iloc[0], 2027)
    assert record["bid"] == pytest.approx(homes["winning_bid"][homes["founded"]].iloc[0], rel=1e-4)


@pytest.mark.slow
def test_another_mix_of_people_is_no_gain(families, tmp_path):
    """Both scenarios have the same transport and much the same places."""
    keys = LIVES | FOR_TOTALS | {"years": 3, "day_paths.every": 3}
    changes = {"base": {}, "babies": {"demography.base_year_births": 280}}
    changes["no_cars"] = {"demography.cars.income": 6, "households.income_growth": -0.05}
    scenarios = [
        abm.load_scenario(families, keys | one | {"name": n}) for n, one in changes.items()
    ]
    sweep = abm.sweep(scenarios, tmp_path, seeds=3, workers=1, keep_agents=True)
    found = sweep.compare(year=2028).pivot(
        index="scenario", columns="indicator", values="difference"
    )
    runs = sweep.run("no_cars", 1), sweep.run("base", 1)
    ours, theirs = (one.table("persons")["day_place_value"].mean() for one in runs)
    rate = sweep.table("by_region")["account_money_rate"].iloc[0]
    plain = (ours - theirs) * rate * 250 * 1.8
    assert found["cars_per_household"]["no_cars"] < -0.05 and found["population"]["babies"] > 300
    assert abs(found["travel_gain"]).max() < abs(plain) / 3
    ours, theirs = (one.table("persons").set_index("person_id") for one in runs)
    ours, theirs = ours.align(theirs, "inner", axis=0)
    gave_up = ours.index[theirs["has_car"] & ~ours["has_car"] & (ours["key"] == theirs["key"])]
    assert (ours["day_place_value"] - theirs["day_place_value"])[gave_up].mean() < -5
    assert set(runs[0].gains(runs[1]).set_index("person_id")["gain"][gave_up]) == {0}
