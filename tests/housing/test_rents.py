"""How far rents from bids answer building, incomes, policies and interest."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import NO_LIVES, NO_TRAVEL, NO_WAGES, QUIET, study, write_generated

import abm
from abm.experiments.realism.shocks import more_dwellings, more_households

rents = study("rents")
run, percent = rents["run"], rents["percent"]
SMALL = NO_LIVES | {"demo.zones": 20, "demo.households": 5000, "demo.networks": False}


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rents") / "city"
    return write_generated(folder, zones=20, households=6500, budgets=True)


@pytest.fixture(scope="module")
def quiet(region):
    return run(6, {}, region)


def policy(kind, **keys):
    return {f"policies.{kind}": {"type": kind, "year": 2026, **keys}}


def test_the_base_year_has_its_observed_rents_and_a_quiet_city_keeps_them(region, quiet):
    first, last, model = quiet
    given = pd.read_csv(region / "dwellings.csv").set_index("dwelling_id")["price"]
    assert (first["rent"] == given[first["dwelling_id"]].to_numpy()).all()
    zones = rents["change"](model, "zone_id")
    assert zones.std() < 1.5 and zones.abs().max() < 4
    assert model.summary["price_index"] == pytest.approx(1, abs=0.01)
    assert model.summary["lodging"] < 0.002 * len(last)
    before, after = (rents["shares_by_fifth"](one) for one in (first, last))
    assert (after - before).abs().max() < 2 and before[0] < 60
    for name in ("rent", "area"):  # the richer take better and larger homes, as they did
        was, now = (
            np.corrcoef(np.log(one["income"]), one[name].fillna(0))[0, 1] for one in (first, last)
        )
        assert now > 0.85 * was > 0.2


@pytest.mark.slow
def test_building_lowers_rents_most_where_few_homes_are_empty():
    tight, slack = (rents["stock_response"](SMALL | {"demo.vacancy": one}) for one in (0.02, 0.12))
    assert -5 < tight < -1 and -2.5 < slack < -0.3 and tight < 1.4 * slack


@pytest.mark.slow
def test_the_developers_formula_for_the_level_agrees_with_the_market(region):
    found = 0
    for keys in ({"seed": seed} for seed in (1, 2, 3)):
        model, control = (run(12, keys, region, one)[2] for one in (more_dwellings(0.02), None))
        found += np.log(model.summary["price_index"] / control.summary["price_index"]) / 3
    vacancy = 1 - len(model.households) / len(model.dwellings)
    assert model.city.parts.level.level_at(model.city, vacancy) == pytest.approx(found, rel=0.2)


@pytest.mark.slow
def test_building_far_away_hardly_moves_rents_here(tmp_path):
    here, there = rents["far_building"](tmp_path / "towns", 3000, {})
    assert there < -2 and abs(here) < abs(there) / 3


def test_rents_follow_incomes_and_not_how_often_people_move(region, quiet):
    richer = run(6, {"households.income_growth": 0.03}, region)[2]
    assert richer.summary["price_index"] == pytest.approx(1.03**6, rel=0.01)
    restless = abm.CityModel(region, years=6, **QUIET, **NO_TRAVEL)
    restless.city.scenario = abm.load_scenario(
        region, {"households.relocation_rate": 0.2} | QUIET | NO_TRAVEL
    )
    restless.run_model()
    assert restless.summary["moves"] > 1.9 * quiet[2].summary["moves"]
    assert restless.summary["price_index"] == pytest.approx(1, abs=0.015)


def test_poor_newcomers_raise_rents_though_they_lower_the_mean_income(region):
    poor = {"households.groups.poor": {"where": "income_level == 1", "growth": 0.03}}
    first, last, model = run(5, poor, region)
    assert last["income"].mean() < 0.985 * first["income"].mean()
    assert 1.03 < model.summary["price_index"] < 1.09


@pytest.mark.slow
def test_dearer_rents_make_the_poor_lodge_and_lodgers_still_live_in_the_region(region, tmp_path):
    model = abm.CityModel(region, years=5, **QUIET, **{"day_paths.every": 5})
    more_households(0.04)(model.city)
    saved = abm.run(model, tmp_path)
    homes, persons = saved.table("households"), saved.table("persons")
    lodgers, summary = homes[homes["dwelling_id"].isna()], model.summary
    assert summary["lodging"] == summary["unhoused"] == len(lodgers)
    dearer = np.log(saved.table("summary")["price_index"].iloc[-2])
    assert len(lodgers) / len(homes) == pytest.approx(0.15 * dearer, rel=0.35) and dearer > 0.05
    assert lodgers["income"].median() < 0.85 * homes["income"].median()
    events = saved.table("events").query("event == 'lodged'")
    assert set(events["agent_id"]) == set(lodgers["household_id"])
    theirs = persons.merge(lodgers[["household_id", "lodging_zone_id"]])
    assert (theirs["zone_id"] == theirs["lodging_zone_id"]).all()
    assert (theirs["day_status"] == "travels").mean() > 0.5
    last_year = saved.table("households", 2029).query("dwelling_id.isna()")["household_id"]
    assert homes[homes["household_id"].isin(last_year)]["moved"].mean() > 0.6


def test_a_household_with_almost_no_income_takes_a_cheap_home_or_lodges(region):
    model = abm.CityModel(region, **QUIET, **NO_TRAVEL, **{"housing.lodging_elasticity": 0})
    poor = np.arange(0, len(model.households), 50)
    model.city.households["income"][poor], model.city.households["dwelling_index"][poor] = 1000, -1
    model.step()
    all_rents = model.city.dwellings["rent"]
    homes, hosts = (
        model.city.households[f"{to}_index"][poor] for to in ("dwelling", "lodging_zone")
    )
    assert ((homes >= 0) != (hosts >= 0)).all() and 0.5 < (homes >= 0).mean() < 0.9
    paid = all_rents[homes[homes >= 0]]
    assert np.median(paid) < np.quantile(all_rents, 0.2)
    assert (paid > np.quantile(all_rents, 0.8)).mean() < 0.03


def test_families_weigh_bedrooms(region, tmp_path):
    """Without constants, which would hold any pattern that the input has."""
    folder = shutil.copytree(region, tmp_path / "region")
    homes = pd.read_csv(folder / "dwellings.csv")
    homes.assign(bedrooms=1 + 2 * (homes.index % 2)).to_csv(folder / "dwellings.csv", index=False)
    runs = (run(2, {"housing.fit_constants": False, "seed": seed}, folder) for seed in range(1, 5))
    movers = pd.concat(homes.query("moved") for _, homes, *_ in runs)
    roomy = (movers["bedrooms"] == 3).groupby(movers["size"] > 2).mean()
    assert roomy[True] > 0.7 and roomy[False] < 0.5


def test_a_tenant_whose_rent_takes_more_of_its_income_is_priced_out(region, tmp_path, command):
    model = abm.CityModel(region, years=1, **QUIET, **NO_TRAVEL)
    homes = rents["homes"](model)
    is_hit = homes["household_id"] % 3 == 0
    model.city.households["income"][is_hit] *= 0.7
    before = (12 * homes["rent"] / homes["income"]).clip(upper=1)
    rise = ((before / 0.7).clip(upper=1) - before)[is_hit & (homes["tenure"] == "rent")]
    saved = abm.run(model, tmp_path / "run")
    events = saved.table("events").query("event == 'priced_out'")
    assert len(events) == model.summary["priced_out"]
    assert len(events) == pytest.approx(0.8 * rise.sum(), rel=0.25)  # a fifth would move anyway
    assert set(events["agent_id"]) <= set(homes["household_id"][rise.index])
    one = events.iloc[0]
    said = command("history", saved.path, "household", one["agent_id"])[1]
    assert f"its rent had risen to {one['amount']}% of its income" in said


def test_nobody_takes_a_home_beyond_its_income_unless_it_is_a_cheap_one(region):
    """Even with budgets so wide that they hold nobody back."""
    model = abm.CityModel(region, years=2, **QUIET, **NO_TRAVEL, **{"housing.budget_share": 5})
    share = 0.1 + rents["homes"](model).eval("12 * rent > income").mean()
    model.city.households["income"][::4] *= 0.2
    homes = model.dwellings.to_frame()
    cheap = homes.groupby("zone_id")["rent"].transform("quantile", share)
    cheap = homes["dwelling_id"][homes["rent"] <= cheap.clip(lower=homes["rent"].quantile(share))]
    seen = []  # before the year's pay changes their incomes
    model.phases.insert("look", lambda m: seen.append(rents["homes"](m)), after="clearing")
    model.run_model()
    movers = seen[-1].query("moved")
    beyond = movers[12 * movers["rent"] > movers["income"]]
    is_low = beyond["rent"] <= homes["rent"].quantile(0.1)
    assert len(beyond) > 20 and (beyond["dwelling_id"].isin(cheap) | is_low).all()
    assert model.summary["lodging"] > 10


@pytest.mark.slow
def test_better_access_goes_mostly_into_rents():
    found = rents["access"](rents["faster"]("car_time", 0.6, "x > 1200"), SMALL, years=6)
    assert 0.5 < found["rent over gain"] < 1


@pytest.mark.slow
def test_where_a_policy_raises_rents_fewer_poor_renters_stay():
    found = rents["gentrification"](SMALL)
    assert 3 < found["in percent"] < 8 and found["of so many"] > 400
    assert -12 < found["poor renters who stay, in percent"] < -3


def test_a_cap_holds_rents_and_tenants_and_raises_the_others_rents(region):
    keys = {"households.income_growth": 0.03}
    cap = policy("rent_cap", zones="x > 0", max_growth=0.0)
    (first, capped, model), (_, free, control) = (run(6, keys | one, region) for one in (cap, {}))
    zones = model.city.zones.ids[model.city.zones["x"] > 0]
    ours, theirs = (rents["change"](one, "zone_id") for one in (model, control))
    assert ours[zones].max() <= 1e-9 and theirs[zones].min() > 15
    assert 2 < (ours - theirs).drop(zones).mean() < 12
    tenants = first[first["zone_id"].isin(zones) & (first["tenure"] == "rent")]
    stay = [len(tenants.merge(one, on=["household_id", "dwelling_id"])) for one in (capped, free)]
    assert 4 < percent(*stay) < 25


def test_reserved_dwellings_are_no_supply_to_the_others(region, quiet):
    keys = policy("reserve", zones="x > -500", households="income_level <= 2")
    last, model = run(6, keys | NO_WAGES, region)[1:]  # so that no income changes after the move
    is_reserved = rents["change"](model, "reserved_by")
    assert is_reserved[""] > 15 and is_reserved["reserve"] < -5
    assert (last.query("moved and reserved_by == 'reserve'")["income_level"] <= 2).all()


def test_a_voucher_raises_rents_by_less_than_itself(region, quiet):
    model = run(6, policy("subsidy", zones="true", households="true", share=0.2), region)[2]
    assert 5 < percent(model.summary["price_index"], quiet[2].summary["price_index"]) < 15


def test_interest_lowers_values_and_owning_from_its_year_but_not_rents(region, quiet):
    first, last, _ = run(6, {"housing.interest_rate": {2027: 0.08}}, region)
    usual = quiet[1]
    assert (first["value"] == quiet[0]["value"]).all()
    assert last["rent"].mean() == pytest.approx(usual["rent"].mean(), rel=0.005)
    assert last["value"].mean() / usual["value"].mean() == pytest.approx(0.067 / 0.102, rel=0.005)
    owning = [(one["tenure"] == "own").mean() for one in (first, usual, last)]
    assert abs(owning[0] - owning[1]) < 0.003 and 0.005 < owning[1] - owning[2] < 0.04


def test_where_prices_are_sale_prices_they_are_the_values(region, tmp_path):
    folder = shutil.copytree(region, tmp_path / "region")
    homes = pd.read_csv(folder / "dwellings.csv")
    homes.assign(price=homes["price"] * 240).to_csv(folder / "dwellings.csv", index=False)
    first, last, model = run(
        1, {"housing.annual_cost": 0.05, "housing.interest_rate": 0.08}, folder
    )
    np.testing.assert_allclose(first[["value", "rent"]], np.outer(first["price"], [1, 1 / 240]))
    np.testing.assert_allclose(last["value"], last["price"])
    assert model.summary["price_index"] == pytest.approx(0.067 / 0.102, rel=0.01)
    assert last["rent"].mean() == pytest.approx(first["rent"].mean(), rel=0.01)


def test_without_prices_rents_take_a_fifth_of_incomes(region, tmp_path):
    folder = shutil.copytree(region, tmp_path / "region")
    homes = pd.read_csv(folder / "dwellings.csv")
    homes.drop(columns="price").to_csv(folder / "dwellings.csv", index=False)
    first, _, model = run(0, {}, folder)
    assert model.summary["mean_price"] == pytest.approx(100)
    assert 12 * model.city.dwellings["rent"].mean() == pytest.approx(0.2 * first["income"].mean())


@pytest.mark.parametrize(
    "keys",
    [
        policy("rent_cap", zones="true", max_growth=0.01) | {"housing.price_level": "market"},
        policy("reserve", zones="true", households="true", discount=0.1)
        | {"housing.market": "hedonic"},
    ],
)
def test_a_policy_on_rents_is_refused_where_bids_do_not_set_them(town, keys):
    with pytest.raises(
        abm.InputError, match=r'policies\.\w+: .* needs housing\.price_level = "bids"'
    ):
        abm.CityModel(town, **keys)


def test_a_key_of_the_equation_is_said_to_do_nothing(town):
    keys = {
        "housing.scarcity_elasticity": 1,
        "housing.price_elasticity": 0.5,
        "housing.bid_scale": 2,
    }
    said = [
        one for one in abm.CityModel(town, **NO_TRAVEL | keys).city.warnings if "nothing" in one
    ]
    assert said == [
        'housing.scarcity_elasticity does nothing unless housing.price_level is "market"'
    ]
