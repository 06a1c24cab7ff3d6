"""Pay, lost jobs, participation and the account, against sums worked out here from the agents."""

import numpy as np
import pandas as pd
import pytest
from helpers import LIVES, NO_TRAVEL, NO_WAGES, QUIET, assert_same_run, run_years, study, summaries

import abm
from abm.labour.wages.pay import share_of_year
from abm.store.year_tables import table_frame

labour = study("labour")
CALM = QUIET | NO_TRAVEL
CLOSURE = {"type": "employer_leaves", "year": 2026, "zones": "true", "jobs": 200}


def persons(model):
    return table_frame(model.city, "persons").set_index("person_id")


@pytest.fixture(scope="module")
def closure(town, tmp_path_factory):
    keys = NO_TRAVEL | LIVES | {"years": 3, "policies.gone": CLOSURE}
    return abm.run(abm.load_scenario(town, keys), tmp_path_factory.mktemp("closure"))


@pytest.mark.parametrize("keys", [{}, LIVES])
def test_the_base_years_incomes_are_the_inputs(town, keys):
    ours, given = (abm.CityModel(town, **NO_TRAVEL | keys | more) for more in ({}, NO_WAGES))
    np.testing.assert_array_equal(ours.city.households["income"], given.city.households["income"])
    assert 0.01 < ours.summary["unemployment_rate"] < 0.04 and ours.summary["wage_index"] == 1


def test_an_income_is_earnings_benefits_and_other_income(closure):
    people, homes = closure.table("persons", 2026), closure.table("households", 2026)
    model = abm.CityModel(abm.load_scenario(closure.scenario["region"], NO_TRAVEL | LIVES))
    works, stages = people["role"] == "worker", model.city.state.lives.stages
    usual = people["earning_power"] * stages[works.astype(int), people["age"].astype(int)]
    own = people["year_earnings"] + people["jobless_benefit"] + usual * ~works
    np.testing.assert_allclose(own.groupby(people["household_id"]).sum(), homes["income"])

    firms = closure.table("firms", 2026).set_index("firm_id")
    power, hired = usual * (1 - people["wage_loss"]), people["firm_id"].notna()
    of_job = people["firm_id"][hired].map(firms["going_wage"])
    np.testing.assert_allclose(people["wage"][hired], power[hired] / power[works].mean() * of_job)
    jobless = works & ~hired
    assert jobless.sum() > 30 and not people["wage"][jobless].any()
    np.testing.assert_allclose(people["jobless_benefit"][jobless], 0.4 * usual[jobless])


def test_a_wage_is_never_baked_into_earning_power(town):
    model = abm.CityModel(town, years=4, **CALM, policies={"gone": CLOSURE})
    first = persons(model)
    model.run_model()
    last = persons(model)
    np.testing.assert_allclose(last["earning_power"], first["earning_power"])
    assert model.summary["wage_index"] < 0.92


def test_time_without_work_is_a_censored_exponential_wait(town):
    city, waits = abm.CityModel(town, **CALM).city, np.random.default_rng(1).exponential(1, 10**5)
    for tightness, years in ((1, 1 / 3), (0.25, 2 / 3)):
        assert share_of_year(city, tightness) == pytest.approx(
            np.minimum(years * waits, 1).mean(), rel=0.01
        )


@pytest.mark.slow
def test_a_lost_employer_costs_earnings_rents_and_further_jobs(city):
    found = labour["lost_employer"](city, "distance_to_centre < 1", 600, 6, {})
    print(found.round(1))
    earnings = found.loc["the same, against other workers"]
    assert -65 < earnings[1] < -35 and earnings[1] < earnings[2] < earnings[6] - 3 < -10
    assert 0.3 < found.loc["further jobs lost", 6] / 600 < 0.8
    assert -15 < found.loc["rents nearby, %", 4] < found.loc["rents elsewhere, %", 4] < -2
    lost = found.loc["earnings_gain"] + found.loc["public_gain"]
    assert (lost / found.loc["earnings a household"]).between(0.5, 1).all()


@pytest.mark.slow
def test_a_quiet_city_keeps_its_wages_unemployment_and_incomes(city):
    found = labour["quiet_years"](city, 20, {})
    change = found[20] / found[0] - 1
    assert abs(change["wage index"]) < 0.005 and change.filter(like="income").abs().max() < 0.03
    assert (found[20] - found[0]).filter(like="%").abs().max() < 0.7


def test_unfilled_jobs_raise_wages_and_draw_people_into_work(city):
    model = abm.CityModel(city, years=4, **CALM | {"firms.growth": 0.03})
    first = persons(model).query("role == 'worker' or (role == 'other' and age >= 18)")
    model.run_model()
    years = summaries(model)
    assert np.ptp(years["open_jobs"] / years["jobs"]) < 0.01
    assert years["open_jobs"].iloc[-1] == model.city.zones["unfilled_jobs"].sum()
    # At the wages that clear the market, the logit of each band of age gives the workers.
    bands = (first["role"] == "worker").groupby(first["age"] // 5).agg(["mean", "size"])
    odds = bands["mean"] * np.exp(6.83 * model.city.state.work.mean_rise)
    expected = (bands["size"] * odds / (1 - bands["mean"] + odds)).sum()
    assert years["workers"].iloc[-1] == pytest.approx(expected, rel=0.01)
    assert years["workers"].iloc[-1] == model.city.households["workers"].sum()
    assert 1.05 < years["wage_index"].iloc[-1] < 1.4


def test_wages_spread_unfilled_jobs_over_the_zones(city):
    for keys, least, most in (({}, 0, 0.08), (NO_WAGES, 0.15, 1)):
        zones = run_years(city, 2, CALM | keys).city.zones
        unfilled = (1 - zones["workers_employed"] / zones["jobs"])[zones["jobs"] > 300]
        assert least < unfilled.max() < most


def test_wages_that_cannot_clear_the_market_stop_and_say_so(town, caplog):
    model = run_years(town, 2, CALM | {"firms.growth": 0.4})
    assert "wages would have to double" in caplog.text and model.summary["open_jobs"] > 300


def test_those_who_change_job_never_lose_by_it(closure):
    assert (events := closure.table("events", 2027))["event"].eq("hired").sum() > 50
    assert closure.table("summary").set_index("year")["unemployed"][2027] > 20
    assert not events["event"].eq("lost_job").any()


def test_the_jobless_are_likelier_to_leave_and_their_loss_is_counted(city):
    keys = CALM | {"households.growth": -0.05, "policies.gone": CLOSURE | {"jobs": 2000}}
    model, seen = abm.CityModel(city, **keys), []
    before = persons(model)
    model.phases.insert("look", lambda m: seen.append(persons(m)), before="transition")
    model.step()
    laid_off = before["firm_id"].notna() & seen[0]["firm_id"].isna()
    is_hit = laid_off.groupby(before["household_id"]).any()
    left = pd.Series(~is_hit.index.isin(model.city.households.ids), is_hit.index)
    assert 1.6 < left[is_hit].mean() / left[~is_hit].mean() < 2.3

    gone = before[~before.index.isin(model.city.persons.ids)].query("role == 'worker'")
    usual = (gone["year_earnings"] + gone["jobless_benefit"]) / gone["pay_factor"]
    idle = (1 - np.exp(-3)) / 3
    share = np.where(
        laid_off[gone.index], 1 - (1 - idle) * 0.85 - idle * 0.4, 0.85 * gone["wage_loss"]
    )
    counted = model.city.parts.labour.accounts(model.city)["leavers"].sum()
    assert counted == pytest.approx(-(usual * share).sum()) and counted < -1e6


def test_a_change_in_wages_is_a_transfer_unless_jobs_come_or_go(town):
    """Fewer households for the same jobs raise wages, at employers' cost."""
    baseline, fewer, closed = (
        run_years(town, 3, CALM | keys)
        for keys in ({}, {"households.growth": -0.02}, {"policies.gone": CLOSURE})
    )
    found = labour["gains"](fewer, baseline)
    assert found["earnings_gain"] > 1000 and found["employer_gain"] < -1000
    assert abs(found["total_gain"]) < 0.25 * found["earnings_gain"]
    found = labour["gains"](closed, baseline)
    benefits = (closed.summary["jobless_benefits"] - baseline.summary["jobless_benefits"]) / 1200
    benefits = pytest.approx(-benefits, rel=0.05)  # the account leaves lodgers out
    assert np.isnan(found["employer_gain"]) and found["public_gain"] == benefits
    assert found["total_gain"] == pytest.approx(found["earnings_gain"] + found["public_gain"])


def test_the_history_says_why_an_income_fell(closure, command):
    before, after = (closure.table("persons", y).set_index("person_id") for y in (2025, 2026))
    jobless = after.query("role == 'worker' and wage == 0")
    lost = before["year_earnings"].reindex(jobless.index)
    person = lost.idxmax()
    _, said, _ = command("history", closure.path, "household", after["household_id"][person])
    assert f"-{lost[person]:,.0f} earned by person {person}, who had no job all year" in said
    assert "in benefits" in said
    _, said, _ = command("history", closure.path, "person", person)
    assert "was out of work for 12 months" in said and "jobless_benefit" in said


def test_a_run_resumes_to_the_bit(closure, town, tmp_path):
    keys = NO_TRAVEL | LIVES | {"policies.gone": CLOSURE}
    abm.run(abm.load_scenario(town, keys | {"years": 1}), tmp_path)
    assert_same_run(
        abm.run(abm.load_scenario(town, keys | {"years": 3}), tmp_path, resume=True), closure
    )


def test_a_named_firm_leaves(town):
    firms = abm.CityModel(town, **CALM).firms.to_frame().set_index("firm_id")
    firm, policy = (
        int(firms["jobs"].nlargest(3).index[-1]),
        {"type": "employer_leaves", "year": 2026},
    )
    model = run_years(town, 1, CALM | {"policies.gone": policy | {"firm": firm}})
    assert firm not in model.city.firms.ids
    assert model.summary["jobs"] == firms["jobs"].sum() - firms["jobs"][firm]
    for keys, fault in (
        ({"firm": 99999}, "firm 99999 is not there"),
        ({"firm": firm, "zones": f"zone_id != {firms['zone_id'][firm]}"}, "no jobs in those zones"),
        ({"jobs": 5}, "give a firm, or else zones and jobs"),
    ):
        with pytest.raises(abm.InputError, match=fault):
            abm.CityModel(town, **CALM, policies={"gone": policy | keys})


@pytest.mark.slow
def test_two_days_at_home_lengthen_commutes_and_flatten_rents(city):
    found = labour["days_at_home"](abm.load_scenario(city), 6)[6]
    assert 1.5 < found["commute km, %"] < 12 and 0.02 < found["rent gradient"] < 0.12
