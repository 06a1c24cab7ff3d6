import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import EQUATION, NO_TRAVEL, ROOT

import abm
from abm.store import hdf5


def movers(run, year, count):
    households = run.table("households", year)
    return households[households["moved"]].sort_values("clearing_round").iloc[[0, -1][:count]]


@pytest.mark.parametrize("name", ["baseline", "budget_limit", "housing_subsidy", "thesis"])
@pytest.mark.one_in(2)
def test_the_numbers_reproduce_the_saved_bid_and_price(town, tmp_path, name):
    keys = {"region": town, "years": 3, **NO_TRAVEL} | ({} if name == "thesis" else EQUATION)
    run = abm.run(abm.load_scenario(ROOT / f"scenarios/{name}.toml", keys), tmp_path)
    dwellings = run.table("dwellings").set_index("dwelling_id")
    for saved in movers(run, 2028, 2).itertuples():
        r, home = abm.explain(run, saved.household_id, 2028), dwellings.loc[saved.dwelling_id]
        parts = [
            t["coefficient"] * t["agent"] * t["place"] if "agent" in t else t["value"]
            for t in r["terms"]
        ]
        assert sum(parts) + r["adjustment"] == pytest.approx(saved.winning_bid, abs=1e-9)
        assert (r["adjustment"], r["round"]) == (saved.bid_adjustment, saved.clearing_round)
        expected = np.logaddexp(r["asking_logsum"], r["bidding_logsum"])
        change = r["price_elasticity"] * (expected - r["previous_expected_bid"])
        if name != "thesis":
            assert r["price_causes"]["own_value"] == pytest.approx(change)
            assert {"ties.distance", "ties.commute"} <= {term["term"] for term in r["terms"]}
            change = r["price_adjustment"] * sum(r["price_causes"].values())
        assert r["previous_price"] * np.exp(change) == pytest.approx(home["price"], rel=1e-9)
        assert r["surplus"] == pytest.approx(saved.winning_bid - home["expected_bid"])
        if name != "budget_limit":  # whose bids move with the price, after the first round
            assert r["chance"] == pytest.approx(np.exp(saved.winning_bid - r["bidding_logsum"]))


def test_the_printed_sums_hold(command, town, tmp_path):
    run = abm.run(abm.load_scenario(town, NO_TRAVEL | EQUATION), tmp_path / "run", years=2)
    saved = movers(run, 2027, 1).iloc[0]
    arguments = ("explain", run.path, "household", saved["household_id"], "--year", 2027)
    text, record = command(*arguments)[1], json.loads(command(*arguments, "--json")[1])
    sum_ = re.search(r": ([\d,.]+) × exp\(([\d.]+) × ([-\d.]+)\) = ([\d,.]+)", text)
    before, share, pending, price = (float(part.replace(",", "")) for part in sum_.groups())
    assert before * np.exp(share * pending) == pytest.approx(price, abs=0.01)
    assert price == round(record["price"], 2)
    assert re.search(rf"bid +{saved['winning_bid']:.6f}", text)


def test_workers_show_the_saved_workplace_and_shadow_price(town_run):
    persons = town_run.table("persons", 2027).dropna(subset="firm_id")
    hired = town_run.table("events", 2027).query("event == 'hired'")["agent_id"]
    saved = persons[persons["person_id"].isin(hired) & ~persons["household_id"].duplicated()].iloc[
        0
    ]
    worker = abm.explain(town_run, saved["household_id"], 2027)["workers"][0]
    own, zones = worker["zones"][0], town_run.table("zones", 2027).set_index("zone_id")
    assert worker["chose"] and (worker["firm_id"], own["zone_id"]) == (
        saved["firm_id"],
        saved["work_zone_id"],
    )
    assert own["shadow_price"] == zones["shadow_price"][own["zone_id"]]
    assert own["utility"] == pytest.approx(sum(own["terms"].values()))
    odds = [z["chance"] / np.exp(z["utility"] - z["shadow_price"]) for z in worker["zones"]]
    assert odds == pytest.approx([odds[0]] * len(odds))


@pytest.mark.parametrize("market", ["auction", "hedonic"])
def test_every_kind_of_household_is_explained(town, command, tmp_path, market):
    keys = {"housing.market": market, "households.growth": 0.1, "development.model": "none"}
    run = abm.run(abm.load_scenario(town, keys | NO_TRAVEL), tmp_path / "r", years=1)
    households = run.table("households")
    for rule, year, words in [
        ("dwelling_id.isna()", 2026, "is unhoused"),
        ("moved", 2026, "moved to"),
        ("clearing_round == 0 and dwelling_id.notna()", 2026, "did not look"),
        ("household_id == 1", 2025, "the base year's"),
    ]:
        household = households.query(rule)["household_id"].iloc[0]
        status, out, _ = command("explain", "r", "household", household, "--year", year)
        assert status == 0 and words in out
    newcomer = households["household_id"].max()
    assert "not in 2025" in command("explain", "r", "household", newcomer, "--year", 2025)[2]


def test_a_year_that_cannot_be_replayed_is_not_explained(town, tmp_path):
    model = abm.CityModel(town, years=1, **NO_TRAVEL)
    del model.phases["development"]
    with pytest.raises(abm.InputError, match="custom phases"):
        abm.explain(abm.run(model, tmp_path), 1, 2026)


def test_a_cohort_is_chosen_on_two_years(town_run):
    where = "income_level <= 2 and start_zone_id in (1, 2, 3) and rail_km > start_rail_km"
    cohort = town_run.cohort("household", where)
    rail = town_run.table("zones").set_index("zone_id")["rail_km"]
    both = town_run.table("households").merge(town_run.table("households", 2025), on="household_id")
    further = both["zone_id_x"].map(rail) > both["zone_id_y"].map(rail)
    expected = both[(both["income_level_x"] <= 2) & both["zone_id_y"].isin([1, 2, 3]) & further]
    assert len(cohort) > 3 and list(cohort["household_id"]) == list(expected["household_id"])
    histories = town_run.history("household", cohort["household_id"])
    assert list(histories.query("year == 2025")["zone_id"]) == list(cohort["start_zone_id"])
    with pytest.raises(abm.InputError, match="did you mean 'start_district'"):
        town_run.cohort("household", "start_distrct == 1")


@pytest.mark.parametrize("as_text", [False, True])
def test_skipping_chunks_finds_what_a_scan_does(tmp_path, monkeypatch, as_text):
    import h5py

    monkeypatch.setattr("abm.store.chunks._CHUNK", 300)
    numbers = np.concatenate(
        [np.arange(0, 2000, 2), np.random.default_rng(1).integers(0, 999, 777)]
    )
    ids = pd.Series(numbers, dtype="Int64").mask(numbers % 7 == 0)
    ids = ids.astype("string") if as_text else ids
    with h5py.File(tmp_path / "t.h5", "w") as file:
        hdf5.write_frame(file, {"id": ids, "row": np.arange(len(ids))}, ["id"])
        for wanted in (["0"], ["2"], ["1998"], ["1999"], ["x"], [], [str(n) for n in range(300)]):
            rows = hdf5.find_rows(file, "id", wanted)
            assert list(rows) == list(np.flatnonzero(ids.astype("string").isin(wanted)))
            assert list(hdf5.read_column(file, "id", rows)) == list(ids[rows])


def test_it_opens_with_the_reason_the_rent_and_the_runner_up(town, command, tmp_path):
    keys = NO_TRAVEL | {"years": 1, "development.demolition_rate": 0.03}
    run = abm.run(abm.load_scenario(town, keys), tmp_path / "run")
    events, homes = run.table("events"), run.table("households").set_index("household_id")
    displaced = set(events.query("event == 'displaced'")["agent_id"])
    own = min(displaced & set(homes.index[homes["moved"]]))
    opening = " ".join(command("explain", run.path, "household", own)[1].split("\n\n")[0].split())
    dwellings, r = run.table("dwellings").set_index("dwelling_id"), abm.explain(run, own, 2026)
    rent, second = dwellings["rent"][homes["dwelling_id"][own]], r["runner_up"]
    assert f"Its home was demolished. Its home lets for {rent:,.0f} " in opening
    assert f"{12 * rent / homes['income'][own]:.0%} of its income" in opening
    assert f"Dwelling {second['dwelling_id']} came second" in opening
    other = dwellings.loc[second["dwelling_id"]]
    assert second["dwelling_id"] != r["dwelling_id"] and second["monthly_rent"] == other["rent"]
    # It is better than the average of the homes that it could expect to win.
    behind = sum(second["lead"].values()) - r["expected_bid"] + other["expected_bid"]
    assert behind < sum(term["above_average"] for term in r["terms"]) - r["rivals_above_average"]
    usual = min(set(events.query("event == 'moved'")["agent_id"]) - displaced)
    assert abm.explain(run, usual, 2026)["reason"] in ("chance", "grew", "shrank")
