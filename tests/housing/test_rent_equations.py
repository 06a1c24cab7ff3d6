"""The auction in money against its equations, written out for every household and dwelling."""

import numpy as np
import pandas as pd
import pytest
from helpers import FOR_TOTALS, NO_TRAVEL, NO_WAGES, assert_same_run, run_years, write_generated
from scipy.special import softmax

import abm
from abm.city.economy.money import money_rate
from abm.cli.explanation import explanation
from abm.housing.rents.access import TRAVEL_VALUES, yearly_worth

MU = 3.0
POLICIES = {
    "cap": {"type": "rent_cap", "year": 2026, "zones": [1, 2, 3], "max_growth": -0.05},
    "social": {
        "type": "reserve",
        "year": 2026,
        "zones": [4, 5],
        "households": "income_level <= 2",
        "discount": 0.2,
    },
}
KEYS = NO_TRAVEL | FOR_TOTALS | NO_WAGES
KEYS |= {"policies": POLICIES, "households.income_growth": 0.02, "years": 3}


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rents") / "town"
    write_generated(folder, zones=12, households=900, budgets=True)
    zones = pd.read_csv(folder / "zones.csv")
    zones.assign(district=zones.index % 3).to_csv(folder / "zones.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def year(region):
    """The second year's tables before its bids and after its auction, and b_hi for all pairs."""
    model, seen = abm.CityModel(region, **KEYS), {}

    def before(model):
        city, state = model.city, model.city.state.rents
        bidders = np.flatnonzero(city.households["dwelling_index"] < 0)
        bids = city.parts.market.whole_bids(city, bidders, None)
        who, what = np.indices((len(bidders), len(city.dwellings))).reshape(2, -1)
        seen["values"] = bids.between(who, what).reshape(len(bidders), -1)
        seen["bidders"] = model.households.to_frame().iloc[bidders]
        seen["nest"] = nest(model)
        seen["before"], seen["state"] = model.dwellings.to_frame(), type(state)(**vars(state))

    def after(model):
        seen["after"] = model.dwellings.to_frame()
        seen["adjustment"] = model.city.households["bid_adjustment"][seen["bidders"].index]

    model.step()
    model.phases.insert("before", before, before="bid_adjustment")
    model.phases.insert("after", after, after="auction")
    model.step()
    seen["incomes"] = 1.02**2
    may_take = (seen["bidders"]["income_level"].to_numpy()[:, None] <= 2) | (
        seen["before"]["reserved_by"].to_numpy() == ""
    )
    return model, seen | {"may_take": may_take}


def nest(model):
    """By dwelling, from its district's share of the lets that are to be expected."""
    city, homes, state = model.city, model.dwellings.to_frame(), model.city.state.rents
    reserve = 1.02**2 * homes["reserve_share"] * homes["base_year_price"]
    reserve *= np.where(homes["reserved_by"] == "", 1, 0.8)
    district = city.zones["district"][homes["zone_id"] - 1]
    let_share = (1 - (reserve / homes["rent"]) ** MU).clip(0.02).groupby(district)
    staying = pd.Series(city.zones["households"]).groupby(city.zones["district"]).sum()
    lets = let_share.mean() * (let_share.size() - staying * (1 - state.usual_searching)) + 50
    growth = np.log(lets / lets.sum() / (state.district_lets / state.district_lets.sum()))
    assert len(growth) > 1
    return (1 - 1 / 0.7) * growth[district].to_numpy()


def wanted(model, seen):
    """The dwellings that each bidder expects to win."""
    city, state, homes, bidders = model.city, seen["state"], seen["before"], seen["bidders"]
    homes = homes[homes["reserved_by"] == ""]
    km = city.skims.get("distance")[:, homes["zone_id"] - 1].astype(float)
    old = bidders["last_zone_id"].fillna(0).to_numpy(int) - 1
    weights = np.where(old[:, None] >= 0, (1 + km[old]) ** -1.4, 1)
    now, then = (
        weights @ homes[name] / weights.sum(axis=1) for name in ("rent", "base_year_price")
    )
    burden = np.minimum(12 * now / bidders["income"].to_numpy(), 1) / state.usual_burden
    fresh, count = bidders["last_lodging_zone_id"].isna().sum(), len(city.households)
    mix = city.households["income"].mean() / city.state.base_year.mean_income / 1.02**2
    demand = (now / then / state.income_index / mix) ** (-0.15 * count / fresh * burden)
    return demand * state.usual_let_share * (fresh + state.usual_spare * count) / fresh


def test_each_bidder_expects_to_win_what_it_wants_of_what_it_may_take(year):
    model, seen = year
    homes, known = seen["before"], seen["before"]["expected_bid"].notna().all()
    offered = homes["household_id"].isna().to_numpy() & seen["may_take"]
    supply = np.where(offered, 1, 1e-3 * len(seen["bidders"]) / len(homes))
    wins = np.exp(seen["adjustment"][:, None] + seen["values"] - homes["expected_bid"].to_numpy())
    assert known and not seen["may_take"].all()
    np.testing.assert_allclose((wins * supply).sum(axis=1), wanted(model, seen), rtol=1e-4)


def test_rents_follow_the_expected_highest_bid_and_the_policies(year):
    _, seen = year
    before, after, incomes = seen["before"], seen["after"], seen["incomes"]
    logs = seen["adjustment"][:, None] + seen["values"] + before["bid_constant"].to_numpy()
    logs += seen["nest"]
    bids = incomes * np.exp(logs / MU)  # money a month
    reserve = incomes * before["reserve_share"] * before["base_year_price"]
    highest = (reserve**MU + (bids**MU).sum(axis=0)) ** (1 / MU)
    last = before["market_rent"] * incomes / seen["state"].income_index
    np.testing.assert_allclose(after["market_rent"], np.sqrt(last * highest), rtol=1e-5)
    capped, reserved = (after["zone_id"].isin(zones) for zones in ([1, 2, 3], [4, 5]))
    np.testing.assert_allclose(after["rent"][capped], 0.95 * before["rent"][capped])
    assert (after["rent"] <= 0.8 * after["market_rent"] + 1e-9)[after["reserved_by"] != ""].all()
    assert (after["rent"] == after["market_rent"])[~capped & ~reserved].all()
    assert (after["price"] == after["rent"]).all()
    np.testing.assert_allclose(after["value"], 12 * after["rent"] / (0.045 + 0.022))


def test_the_budget_bedrooms_and_access_are_as_the_manual_says(region):
    model = abm.CityModel(region, **NO_TRAVEL, **{"housing.fit_constants": False})
    city, homes = model.city, model.dwellings.to_frame()
    people = model.households.to_frame().head(200)
    city.dwellings["bedrooms"] = bedrooms = np.arange(len(homes)) % 4 + 1
    terms = ["house", "apartment", "area", "high_income", "low_income"]
    terms += [f"income_{level}" for level in (2, 3, 4, 5)]
    off = {f"housing.bids.terms.{name}.coefficient": 0 for name in terms}
    city.scenario = abm.load_scenario(model.settings, off)
    found = city.parts.market.bids(city).between(*np.indices((200, len(homes))).reshape(2, -1))

    cheap, top = homes["rent"].quantile([0.1, 0.995])
    budget = np.clip(people["income"].to_numpy()[:, None] / 24, cheap, 2 * top)
    steps = np.round(12 * np.log(homes["rent"].to_numpy() / cheap)) / 2
    expected = -np.logaddexp(0, steps - 2 * np.round(3 * np.log(budget / cheap)))
    size = np.minimum(people["size"].to_numpy()[:, None], 5)
    expected -= np.logaddexp(0, 2 * (np.ceil(size / 2) - bedrooms))
    spare_adults = (people["size"] - people["children"] - people["cars"]).clip(lower=0)
    on_foot = np.where(people["cars"] > 0, spare_adults, size[:, 0])[:, None]
    zone = homes["zone_id"] - 1
    days = (size - on_foot) * city.zones["accessibility"][zone]
    days += on_foot * city.zones["accessibility_no_car"][zone]
    a_unit = 250 * money_rate(city) / np.where(people["income_level"] == 5, 0.032, 0.038)
    rents = 12 * homes.groupby("zone_id")["rent"].transform("mean").to_numpy()
    expected += MU * a_unit[:, None] * days / rents
    np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-6)


@pytest.mark.parametrize("appraisal", ["account", "residents_only"])
def test_bids_hold_what_a_zones_residents_gain_from_a_change_in_travel(region, appraisal):
    """By the day paths, even where only long trips gain, which the logsum over jobs hardly sees."""
    far = {"type": "change_skims", "year": 2026, "measure": "transit_time", "factor": 0.3}
    far |= {"origins": [9, 10, 11, 12], "destinations": [1, 2, 3]}
    keys = [{"policies": one, "appraisal.method": appraisal} for one in ({"far": far}, {})]
    ours, control = (run_years(region, 1, one).city for one in keys)
    change = [ours.zones[name] - control.zones[name] for name in TRAVEL_VALUES.values()]
    in_bids = (yearly_worth(ours, slice(None)) * np.array(change)[:, ours.home_zones()]).sum(axis=0)
    in_days = np.nan_to_num(ours.persons["day_policy_gain"]) * 250 * money_rate(ours)
    gain = in_days[ours.person_zones() >= 8].sum()
    assert gain > 0 and in_bids[ours.home_zones() >= 8].sum() == pytest.approx(gain, rel=0.15)


@pytest.fixture(scope="module")
def whole(region, tmp_path_factory):
    return abm.run(abm.load_scenario(region, KEYS), tmp_path_factory.mktemp("whole"))


def test_a_run_with_caps_and_reservations_resumes_to_the_bit(region, whole, tmp_path):
    scenario = abm.load_scenario(region, KEYS)
    abm.run(scenario, tmp_path, years=1)
    assert_same_run(abm.run(scenario, tmp_path, resume=True), whole)


def test_an_explanation_adds_up_in_money(whole, year):
    seen, homes = year[1], whole.table("households", 2027)
    mover = homes[homes["moved"] & (homes["zone_id"] > 5)].iloc[0]
    r = abm.explain(whole, mover["household_id"], 2027)
    home = seen["after"].query(f"dwelling_id == {mover['dwelling_id']}").iloc[0]
    offered = seen["after"][seen["after"]["household_id"].isna()]
    row = seen["bidders"]["household_id"].tolist().index(mover["household_id"])
    surplus = pd.Series(seen["values"][row]) - seen["after"]["expected_bid"]
    lead = surplus[home.name] - softmax(surplus[offered.index]) @ surplus[offered.index]
    assert r["rent"] == home["rent"] and r["gap"] == r["bid_in_money"] - r["rent"]
    assert r["bid_in_money"] == pytest.approx(home["rent"] * np.exp(lead / MU), rel=1e-3)
    terms = sum(term["above_average"] for term in r["terms"]) - r["rivals_above_average"]
    assert terms == pytest.approx(lead, abs=1e-2)
    assert r["highest_of_all"] ** MU == pytest.approx(r["reserve"] ** MU + r["highest_bid"] ** MU)
    assert r["rent"] ** 2 == pytest.approx(r["previous_market_rent"] * r["highest_of_all"])
    assert f"Its bid is {r['bid_in_money']:,.0f} a month and the rent is" in explanation(r)
    assert "The rent is the base year's" in explanation(abm.explain(whole, 1, 2025))
