"""The balanced method's auction, written out for each household and dwelling, and its draws."""

from math import log

import numpy as np
import pandas as pd
import pytest
from helpers import EQUATION, NO_TRAVEL, QUIET, assert_distribution, run_years, write_generated
from scipy.special import logsumexp, softmax

import abm
from abm.choice.keyed import Draws
from abm.city.economy.stock import vacant_dwellings
from abm.city.people.households import commute_times
from abm.housing import moving
from abm.housing.bids.search_costs import household_ties
from abm.housing.bids.values import Side
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region
from abm.store.year_tables import table_frame

TERMS = {"space": {"coefficient": 0.012, "agent": "log(size)", "place": "area"}}
BUDGET = {"place": "price", "limit": "income / 30", "dispersion": 0.004, "resolution": 0}
KEYS = EQUATION | {
    "housing.bids": {"preset": "none", "terms": TERMS, "cutoffs": {"budget": BUDGET}},
    "housing.ties": {"distance": -1.7, "commute": -0.9},
    "housing.neighbourhood_size": 100,
    "households.growth": 0.02,
}


@pytest.fixture
def model(tmp_path):
    """With this year's movers and newcomers about to bid."""
    model = abm.CityModel(
        write_generated(tmp_path / "r", zones=40, households=300, vacancy=0.1), **KEYS, **NO_TRAVEL
    )
    model.city.begin_year()
    model.city.parts.people.transition(model.city)
    model.city.parts.market.relocation(model.city)
    return model


def literal_bids(model):
    """b[h, i] without and with ties, and each dwelling's reserve, from the exported tables."""
    city, state, skims = model.city, model.city.state.market, model.city.skims
    persons = table_frame(city, "persons").dropna(subset="work_zone_id")
    districts, types = city.zones["district"], list(state.dwelling_types)
    homes, reserves = list(model.dwellings.to_frame().itertuples()), []
    classes = []
    for i in homes:
        price, size = (
            (i.base_year_price > state.price_breaks).sum(),
            (i.area > state.size_breaks).sum(),
        )
        sizes_from = len(state.price_breaks) + 1
        others = np.array(
            [
                price,
                sizes_from + size,
                sizes_from + len(state.size_breaks) + 1 + types.index(i.type),
            ]
        )
        classes.append([districts[i.zone_id - 1] - 1, *(districts.max() + others)])
        reserves.append(state.reserve_constants[[i.zone_id - 1, *(len(districts) + others)]].sum())
    plain, ties = np.zeros((2, len(city.households), len(homes)))
    for row, h in enumerate(model.households.to_frame().itertuples()):
        own = [
            h.income_level - 1,
            4 + min(h.size, 5),
            10 + min(h.cars, 2),
            13 + (h.tenure == "own"),
        ]
        workers = list(persons[persons["household_id"] == h.household_id].itertuples())
        for column, i in enumerate(homes):
            plain[row, column] = (
                0.012 * log(h.size) * i.area
                - np.logaddexp(0, 0.004 * (i.price - h.income / 30))
                + state.bid_constants[np.ix_(classes[column], own)].sum()
            )
            if not pd.isna(h.last_zone_id):
                ties[row, column] = -1.7 * log(
                    1 + float(skims.get("distance")[h.last_zone_id - 1, i.zone_id - 1])
                )
            for w in workers:
                ties[row, column] -= 0.9 * log(
                    1 + float(skims.commute_minutes(w.has_car)[i.zone_id - 1, w.work_zone_id - 1])
                )
    return plain, plain + ties, np.array(reserves)


def test_adjustments_expected_bids_and_winning_bids(model):
    city, (plain, b, reserves) = model.city, literal_bids(model)
    last, bids = city.dwellings["expected_bid"].copy(), city.households["dwelling_index"] < 0
    supply = vacant_dwellings(city)
    assert bids.sum() == 36 and np.ptp(reserves) > 0.1
    city.parts.market.bid_adjustment(city)
    prices = city.dwellings["price"].copy()
    city.parts.market.auction(city)
    city.dwellings["price"] = prices  # which the budget limit reads
    city.parts.market.clearing(city)

    as_if = (36 + 33) / supply.sum()  # the base year's spare dwellings, of which 6 are now taken
    adjustment = -logsumexp((b - last)[np.ix_(bids, supply)], axis=1) - log(as_if)
    r = np.logaddexp(
        logsumexp(plain[~bids], axis=0) + reserves, logsumexp(b[bids].T + adjustment, axis=1)
    )
    won = b[bids, city.households["dwelling_index"][bids]] + adjustment
    np.testing.assert_allclose(
        city.households["bid_adjustment"][bids], adjustment, rtol=0, atol=1e-6
    )
    np.testing.assert_allclose(city.dwellings["expected_bid"], r, rtol=0, atol=1e-6)
    np.testing.assert_allclose(city.households["winning_bid"][bids], won, rtol=0, atol=1e-6)


def test_best_bidders_and_the_lottery_s_picks(model):
    city, b = model.city, literal_bids(model)[1]
    city.parts.market.bid_adjustment(city)
    movers, supply = moving.searching(city), np.flatnonzero(vacant_dwellings(city))
    bids, b = city.parts.market.whole_bids(city, movers, supply), b[np.ix_(movers, supply)]
    adjustment, winners, picks = city.households["bid_adjustment"][movers], [], []
    who = Side(np.arange(len(movers)), city.households.keys[movers])
    what = Side(np.arange(len(supply)), city.dwellings.keys[supply])
    for seed in range(600):
        winners += enumerate(bids.best_bidders(who, what, adjustment, Draws(seed, 0), 1))
        picks += enumerate(
            bids.picks(who.rows, what, Draws(seed, 0).noise("pick", who.keys), 0 * supply)
        )
    assert_distribution(
        winners, dict(np.ndenumerate(softmax(b.T + adjustment, axis=1) / len(supply)))
    )
    assert_distribution(picks, dict(np.ndenumerate(softmax(b, axis=1) / len(movers))))


@pytest.mark.parametrize("market", ["auction", "hedonic"])
@pytest.mark.slow
def test_a_change_moves_as_few_as_its_size_warrants(city, market):
    def homes(share):
        policy = {
            "type": "subsidy",
            "year": 2026,
            "zones": [5],
            "households": "income < 41000",
            "share": share,
        }
        model = run_years(
            city,
            1,
            NO_TRAVEL | {"housing.market": market, "policies": {"aid": policy} if share else {}},
        )
        households = model.city.households
        searched = (households["clearing_round"] > 0) | (households["dwelling_index"] < 0)
        return model.city.home_zones()[searched]

    none = homes(0)
    assert len(none) == 1100
    assert np.array_equal(homes(1e-9), none)
    assert (homes(1e-4) != none).mean() < 0.01 and (homes(0.02) != none).mean() < 0.1


def test_movers_keep_their_employer_unless_the_commute_grows_too_much(city):
    settings = {
        "workplace.reassignment_rate": 0,
        "workplace.tolerated_minutes": 5,
        "firms.closure_rate": 0,
        "firms.growth_spread": 0,
        "firms.relocation_rate": 0,
    }
    model = abm.CityModel(city, **QUIET, **NO_TRAVEL, **settings)
    town, workers = model.city, np.flatnonzero(model.city.persons["firm_index"] >= 0)
    firms, minutes = town.persons["firm_index"][workers], [commute_times(town, workers)]
    model.phases.insert(
        "look", lambda _: minutes.append(commute_times(town, workers)), before="workplace"
    )
    model.step()
    changed, growth = town.persons["firm_index"][workers] != firms, minutes[1] - minutes[0]
    assert (growth > 5).sum() > 50 and changed[growth > 5].mean() > 0.9
    assert (growth != 0).sum() > 500 and not changed[growth <= 5].any()


@pytest.mark.parametrize("market", ["auction", "hedonic"])
@pytest.mark.slow
def test_vacancies_and_households_without_cars_stay_where_they_are(tmp_path, market):
    data = generate_region(30, 10_000, vacancy=0.02)
    zones, dwellings = data.tables["zones"], data.tables["dwellings"]
    resort = (
        dwellings[dwellings["zone_id"] <= 3]
        .iloc[::2]
        .assign(dwelling_id=lambda d: d["dwelling_id"] + 10**6)
    )
    data.tables["dwellings"] = pd.concat([dwellings, resort])
    del zones["dwelling_capacity"]
    write_region(tmp_path, data)
    model = abm.CityModel(tmp_path, years=20, **QUIET, **NO_TRAVEL, **{"housing.market": market})

    def pattern():
        town, households = model.city, model.households.to_frame()
        no_car = (households["cars"] == 0).groupby(town.zones["district"][town.home_zones()]).mean()
        return town.zones["vacant_dwellings"][:3].sum() / town.zones["dwellings"][:3].sum(), no_car

    vacancy, no_car = pattern()
    model.run_model()
    assert vacancy > 0.3 and np.ptp(no_car) > 0.05
    assert pattern()[0] == pytest.approx(vacancy, abs=0.06)
    assert (pattern()[1] - no_car).abs().max() < 0.025


def test_the_jobless_are_tied_like_their_neighbours(city):
    """A fifth of the workers lose their jobs. Their ties should then lie as their jobs did."""
    found = {}
    for prospects in (True, False):
        town = abm.CityModel(city, **NO_TRAVEL, **{"housing.ties.job_prospects": prospects}).city
        everyone, size = np.arange(len(town.households)), town.skims.size
        before = household_ties(town, everyone, town.skims)[1]
        town.persons["firm_index"][::5] = -1
        after = household_ties(town, everyone, town.skims)[1]
        found[prospects] = [
            np.bincount(one[one >= size] % size, minlength=size) for one in (before, after)
        ]
    assert found[False][1].sum() / found[False][0].sum() == pytest.approx(0.8, abs=0.02)
    before, after = found[True]
    assert after.sum() == before.sum() and np.abs(after - before).sum() < 0.03 * before.sum()
