"""Firms' lives, shortages of jobs, and cross-sections."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    NO_TRAVEL,
    events,
    run_years,
)
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import abm
from abm.city.people.households import commute_times
from abm.labour.workplace import local_jobs, local_workers, workplace_utility


def test_firms_live_and_their_workers_follow_or_lose_the_job(city):
    model, seen = abm.CityModel(city, **NO_TRAVEL, **{"firms.relocation_rate": 0.2}), {}
    town = model.city

    def look(name):
        def phase(model):
            working = np.flatnonzero((town.work_zones() >= 0) & (town.person_zones() >= 0))
            seen[name] = pd.Series(commute_times(town, working), town.persons.ids[working])

        return phase

    model.phases.insert("before", look("before"), before="firm_location")
    model.phases.insert("after", look("after"), after="firm_location")
    model.step()
    assert set(events(model, "firm")["event"]) == {"opened", "closed", "grew", "shrank", "moved"}
    change = (seen["after"] - seen["before"]).dropna()
    assert (change != 0).sum() > 500 and change.max() <= 5
    lost = seen["before"].index.difference(seen["after"].index)
    assert len(lost) > 100 and set(lost) <= set(
        events(model, "person").query("event == 'laid_off'")["agent_id"]
    )


def counted(tmp_path, rows, **more):
    (tmp_path / "flows.csv").write_text("year,origin,destination,flow,least,most\n" + rows)
    return {
        "workplace": {"cross_sections": tmp_path / "flows.csv", **more},
        "firms.relocation_rate": 0,
        **NO_TRAVEL,
    }


@pytest.mark.parametrize(("forecast", "later"), [("hold_prices", 200), ("counts", 900)])
@pytest.mark.slow
def test_cross_sections_are_met_and_then_held_or_followed(city, tmp_path, forecast, later):
    rows = "2025,1,2,200,,\n2025,2,1,,,300\n2027,1,2,900,,\n"
    run = abm.run(
        abm.load_scenario(city, counted(tmp_path, rows, forecast=forecast)), tmp_path, years=8
    )
    first, last = (
        run.table("cross_sections", y).set_index(["origin", "destination"]) for y in (2025, 2033)
    )
    assert first["flow"][1, 2] == 200 and first["flow"][2, 1] == 300
    assert first["shadow_price"][1, 2] > 1 and first["shadow_price"][1, 1] == 0
    assert last["flow"][1, 2] == pytest.approx(later, rel=0.3)
    trace = run.table("convergence", 2025).query("decision == 'workplace'")
    assert trace["flow_gap"].iloc[0] > 100 and trace["flow_gap"].iloc[-1] < 0.01


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2025,1,2,90000,,", "from 1 need more people(.|\n)*workplace.balance = true"),
        ("2025,1,2,0,,\n2025,1,3,0,,\n2025,2,1,3000,,", "flows into 1 need more places"),
        ("2025,1,9,5,,", "row 2, column destination: '9' is not in the zones' district"),
        ("2025,1,2,,9,3", "row 2, .*least that is not above the most"),
        ("2025,1,2,5,,\n2025,1,2,6,,", "row 3, .*give each pair once"),
    ],
)
def test_faults_in_cross_sections_show_before_the_run(city, tmp_path, rows, message):
    with pytest.raises(abm.InputError, match=message):
        abm.CityModel(city, **counted(tmp_path, rows))


def test_a_shortage_of_jobs_is_reported(town, caplog):
    last = run_years(town, 3, {"firms.growth": -0.2}).summary
    assert last["unemployed"] == last["workers"] - last["jobs"] > 0
    assert last["workplace_converged"]
    assert "unemployed for lack of open jobs" in caplog.text


@pytest.mark.parametrize(
    "term",
    [
        {"place": "log(zone_id != 1)"},  # nobody takes the jobs of one zone
        {"pair": "log(distance < 0.9)"},  # everybody works near home
    ],
)
def test_jobs_out_of_reach_leave_only_the_fewest_possible_unemployed(town, term):
    keys = {"workplace.utility.terms.reach": {"coefficient": 1, **term}, "day_paths.every": 0}
    model = abm.CityModel(town, years=0, **keys)
    city, workers = model.city, np.flatnonzero(local_workers(model.city))
    row, utility = workplace_utility(city, workers)
    seats = np.repeat(np.arange(len(city.zones)), local_jobs(city).astype(int))
    matches = maximum_bipartite_matching(csr_array(np.isfinite(utility[row][:, seats])), "column")
    assert model.summary["workplace_converged"]
    assert model.summary["unemployed"] == (matches < 0).sum() > 20
    assert city.zones["shadow_price"].max() < 40
