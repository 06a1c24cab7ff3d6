"""Groups, firms' lives, redevelopment, cut-offs, cross-sections and the other market."""

from itertools import permutations
from math import exp

import numpy as np
import pandas as pd
import pytest
from helpers import (
    NO_TRAVEL,
    QUIET,
    ROOT,
    assert_distribution,
    run_years,
    summaries,
    write_generated,
)
from scipy.special import log_expit

import abm
from abm.choice.keyed import Draws
from abm.housing.bids import evaluate_bids
from abm.housing.eligibility import Eligibility
from abm.housing.lottery import Lottery
from abm.labour.workplace import workplace_utility


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_generated(tmp_path_factory.mktemp("city") / "city", zones=30, households=10_000)


def events(model, agent):
    return pd.concat(model.city.events).query("agent == @agent")


def test_groups_and_sectors_meet_their_own_totals(town, tmp_path):
    (tmp_path / "h.csv").write_text("year,group,households\n2027,single,500\n2027,,1400\n")
    (tmp_path / "j.csv").write_text("year,sector,jobs\n2027,office,100\n")
    groups = {"single": {"where": "size == 1"}, "large": {"where": "size > 3", "growth": -0.1}}
    settings = {"households.totals": tmp_path / "h.csv", "firms.totals": tmp_path / "j.csv"}
    settings |= {"households.groups": groups, "firms.sectors.retail.growth": 0.2, **NO_TRAVEL}
    model = abm.CityModel(town, years=2, **settings)
    sizes = model.households.to_frame()["size"]
    jobs = model.firms.to_frame().groupby("sector")["jobs"].sum()
    model.run_model()
    now = model.households.to_frame()["size"]
    assert (len(now), (now == 1).sum(), (now > 3).sum()) == (
        1400,
        500,
        round((sizes > 3).sum() * 0.81),
    )
    expected = (jobs * 1.01**2).to_dict() | {"office": 100, "retail": jobs["retail"] * 1.44}
    found = model.firms.to_frame().groupby("sector")["jobs"].sum().to_dict()
    assert found == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("2035,singel,5", "did you mean 'single'"), ("2035,single,900\n2035,,800", "that is more")],
)
def test_impossible_totals_are_named(town, tmp_path, rows, message):
    (tmp_path / "h.csv").write_text(f"year,group,households\n{rows}\n")
    with pytest.raises(abm.InputError, match=message):
        abm.CityModel(
            town,
            households={"totals": tmp_path / "h.csv", "groups": {"single": {"where": "size == 1"}}},
        )


def test_groups_move_at_their_own_rates_and_prices_stay_flat(city):
    groups = {"households.groups.poor": {"where": "income_level <= 2", "relocation_rate": 0.25}}
    model = run_years(city, 15, QUIET | NO_TRAVEL | groups)
    households = model.households.to_frame()
    moving = (households["clearing_round"] > 0).groupby(households["income_level"] <= 2).mean()
    assert moving.tolist() == pytest.approx([0.1, 0.25], abs=1e-3)
    price = summaries(model)["mean_price"]
    assert (price / price[0]).between(0.95, 1.05).all()


def test_firms_live_and_their_workers_follow_or_lose_the_job(city):
    model, seen = abm.CityModel(city, **NO_TRAVEL, **{"firms.relocation_rate": 0.2}), {}
    town = model.city

    def look(name):
        def phase(model):
            working = np.flatnonzero((town.work_zones() >= 0) & (town.person_zones() >= 0))
            seen[name] = pd.Series(town.commute_minutes(working), town.persons.ids[working])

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


def test_floor_space_keeps_up_with_jobs_unless_it_is_switched_off(city, caplog):
    on, off = (
        run_years(city, 6, NO_TRAVEL | {"firms.growth": 0.04, "development.floor_space": building})
        for building in (True, False)
    )
    assert on.summary["unplaced_jobs"] == 0
    assert on.summary["jobs"] / on.city.zones["floor_space"].sum() == pytest.approx(0.9, abs=0.03)
    assert off.summary["unplaced_jobs"] > 1000 and summaries(off)["floor_space_built"].sum() == 0
    assert "found no zone with room" in caplog.text


def test_renewal_replaces_cheap_dwellings_and_keeps_the_market_steady(city):
    scenario = abm.load_scenario(ROOT / "scenarios/renewal.toml", {"region": city, **NO_TRAVEL})
    model = abm.CityModel(scenario, **{"development.demolition_rate": 0})
    stock = model.dwellings.to_frame().set_index("dwelling_id")
    prices = stock["price"] / stock.groupby("zone_id")["price"].transform("mean")
    model.step()
    razed = events(model, "dwelling").query("event == 'demolished'")["agent_id"]
    assert len(razed) > 10 and prices[razed].mean() < 0.9 * prices.mean()
    assert set(events(model, "household").query("event == 'displaced'")["other_id"]) <= set(razed)
    projects = pd.concat(developer.projects for developer in model.developers).query(
        "started == 2026"
    )
    assert (projects["due"] == 2028 + (projects["type"] == "apartment")).all()
    assert (projects["expected_price"] > projects["cost"]).all()
    years = summaries(run_years(scenario, 12, {}))
    assert (
        years["dwellings_demolished"][1:].min() > 20
        and years["vacancy_rate"].between(0.035, 0.06).all()
    )


def test_cutoffs_are_the_constrained_logit(town):
    budget = {"place": "price", "limit": "income / 40", "dispersion": 0.01, "resolution": 0}
    space = {
        "place": "area",
        "limit": "25 * size",
        "dispersion": 0.2,
        "side": "lower",
        "resolution": 0,
    }
    far = {"pair": "car_time", "limit": "age / 4", "dispersion": 2}
    bids = {"preset": "none", "cutoffs": {"budget": budget, "space": space}}
    settings = {"housing": {"bids": bids, "fit_constants": False}, **NO_TRAVEL}
    model = abm.CityModel(
        town, **settings, workplace={"utility": {"preset": "none", "cutoffs": {"far": far}}}
    )
    h, d, rows = model.city.households, model.city.dwellings, np.arange(500)
    expected = log_expit(-0.01 * (d["price"][rows] - h["income"][rows] / 40))  # eq. 3.10
    expected += log_expit(0.2 * (d["area"][rows] - 25 * h["size"][rows]))  # eq. 3.11 and 3.12
    np.testing.assert_allclose(evaluate_bids(model.city).between(rows, rows), expected, atol=1e-9)
    row, utility = workplace_utility(model.city, rows)
    minutes = model.city.skims.get("car_time", "am_peak")[model.city.person_zones()[rows]]
    np.testing.assert_allclose(
        utility[row],
        log_expit(-2 * (minutes - model.city.persons["age"][rows, None] / 4)),
        atol=1e-9,
    )


def test_a_budget_limit_keeps_movers_within_their_means(town):
    def overburdened(name):
        scenario = abm.load_scenario(ROOT / f"scenarios/{name}.toml", {"region": town, **NO_TRAVEL})
        model = run_years(scenario, 8, {})
        homes = model.households.to_frame().merge(model.dwellings.to_frame(), on="dwelling_id")
        return (12 * homes["price"] / homes["income"]).std()

    assert overburdened("budget_limit") < 0.95 * overburdened("baseline")


def test_the_lottery_against_every_queue_and_pick(town):
    model = abm.CityModel(town, **NO_TRAVEL, **{"housing.market": "hedonic"})
    bids = evaluate_bids(model.city, np.array([1, 700]), np.array([3, 500, 1100]))
    weight = [[exp(bids.between([h], [i])[0]) for i in range(3)] for h in range(2)]
    expected = dict.fromkeys(permutations(range(3), 2), 0.0)
    for i, j in expected:
        first, second = weight[0][i] / sum(weight[0]), weight[1][j] / sum(weight[1])
        again = (
            weight[0][i] / (sum(weight[0]) - weight[0][j]),
            weight[1][j] / (sum(weight[1]) - weight[1][i]),
        )
        clashes = (weight[0][j] / sum(weight[0]) * second, first * weight[1][i] / sum(weight[1]))
        expected[i, j] = first * second + (clashes[0] * again[0] + clashes[1] * again[1]) / 2
    keys = model.city.households.keys[:2], model.city.dwellings.keys[:3]
    draws = (Lottery(bids, *keys, Draws(seed, 0), Eligibility.open(2, 3)) for seed in range(2000))
    assert_distribution([tuple(lottery.clear()[0]) for lottery in draws], expected)


def test_hedonic_prices_follow_attributes_and_not_scarcity(city):
    hedonic, tight = {"housing.market": "hedonic", **NO_TRAVEL}, {"development.model": "none"}
    model = abm.CityModel(city, years=20, **QUIET, **hedonic)
    mix, start = model.city.zones["district_high_income_share"], model.summary["mean_price"]
    model.run_model()
    assert "location_choice" in model.timings and "auction" not in model.timings
    assert np.abs(model.city.zones["district_high_income_share"] - mix).max() < 0.05
    assert model.summary["mean_price"] / start == pytest.approx(1, abs=0.05)
    plain, responsive, auction = (
        run_years(city, 4, tight | more).summary["mean_price"] / start
        for more in (hedonic, hedonic | {"housing.vacancy_effect": 0.3}, NO_TRAVEL)
    )
    assert plain < 1.05 and min(responsive, auction) > 1.15


def counted(tmp_path, rows, **more):
    (tmp_path / "flows.csv").write_text("year,origin,destination,flow,least,most\n" + rows)
    return {
        "workplace": {"cross_sections": tmp_path / "flows.csv", **more},
        "firms.relocation_rate": 0,
        **NO_TRAVEL,
    }


@pytest.mark.parametrize(("forecast", "later"), [("hold_prices", 200), ("counts", 900)])
def test_cross_sections_are_met_and_then_held_or_followed(city, tmp_path, forecast, later):
    rows = "2025,1,2,200,,\n2025,2,1,,,300\n2027,1,2,900,,\n"
    run = abm.run(
        abm.load_scenario(city, counted(tmp_path, rows, forecast=forecast)), tmp_path, years=8
    )
    first, last = (
        run.table("cross_sections", y).set_index(["origin", "destination"]) for y in (2025, 2033)
    )
    assert first["flow"][1, 2] == pytest.approx(200, abs=45) and first["flow"][2, 1] < 350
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
