"""Hurtubia's eq. 5.10-5.15, written out for each household and dwelling."""

from collections import defaultdict
from itertools import product
from math import exp, log, prod

import numpy as np
import pytest
from helpers import NO_TRAVEL, QUIET, THESIS, assert_distribution, write_generated

import abm
from abm.choice.keyed import Draws
from abm.city.economy.stock import vacant_dwellings
from abm.housing.eligibility import Eligibility
from abm.housing.matching.auction_rounds import Auctions
from abm.housing.methods.steady_state import SteadyMarket

TERMS = {
    "space": {"coefficient": 0.012, "agent": "log(size)", "place": "area"},
    "flats": {"coefficient": -0.9, "agent": "children > 0", "place": "type == 'apartment'"},
    "rail": {"coefficient": -0.8, "agent": "cars == 0", "place": "rail_km"},
    "rich": {"coefficient": 0.5, "agent": "income > 50000"},
}


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    folder = tmp_path_factory.mktemp("housing") / "region"
    return write_generated(folder, zones=6, households=150, vacancy=0.1)


def literal_bids(model):
    """b[h][i], from the exported tables."""
    zones = model.city.zones
    rail, district = (dict(zip(zones.ids, zones[c], strict=True)) for c in ("rail_km", "district"))
    constants = model.city.state.market.bid_constants
    return [
        [
            0.012 * log(h.size) * i.area
            - 0.9 * (h.children > 0) * (i.type == "apartment")
            - 0.8 * (h.cars == 0) * rail[i.zone_id]
            + 0.5 * (h.income > 50000)
            + constants[district[i.zone_id] - 1, h.income_level - 1]
            for i in model.dwellings.to_frame().itertuples()
        ]
        for h in model.households.to_frame().itertuples()
    ]


@pytest.fixture
def model(region):
    bids = {"preset": "none", "terms": TERMS}
    model = abm.CityModel(region, **QUIET, **NO_TRAVEL, **THESIS, **{"housing.bids": bids})
    model.city.zones["district"] = np.arange(6) % 2 + 1
    model.city.state.market.bid_constants = np.random.default_rng(0).normal(0, 0.3, (2, 5))
    model.city.begin_year()
    model.city.parts.market.relocation(model.city)
    return model


def test_adjustments_and_prices(model):
    city, b = model.city, literal_bids(model)
    last_r, last_price = (city.dwellings[name].copy() for name in ("expected_bid", "price"))
    homes = city.households["dwelling_index"]
    movers, located = np.flatnonzero(homes < 0), np.flatnonzero(homes >= 0)
    supply = [i for i in range(len(last_r)) if i not in homes]
    city.parts.market.bid_adjustment(city)
    city.parts.market.auction(city)

    adjustment = {h: -log(sum(exp(b[h][i] - last_r[i]) for i in supply)) for h in movers}
    r = [
        log(sum(exp(b[g][i]) for g in located) + sum(exp(adjustment[h] + b[h][i]) for h in movers))
        for i in range(len(last_r))
    ]
    assert len(movers) == 15
    found = city.households["bid_adjustment"][movers]
    np.testing.assert_allclose(found, list(adjustment.values()), rtol=0, atol=1e-9)
    np.testing.assert_allclose(city.dwellings["expected_bid"], r, rtol=0, atol=1e-9)
    np.testing.assert_allclose(city.dwellings["price"], last_price * np.exp(1.46 * (r - last_r)))


def test_best_bidders(model):
    city, b = model.city, literal_bids(model)
    city.parts.market.bid_adjustment(city)
    movers = np.flatnonzero(city.households["dwelling_index"] < 0)
    supply = np.flatnonzero(vacant_dwellings(city))
    outcomes = []
    for city.year in range(3000, 3300):
        city.parts.market.auction(city)
        outcomes += zip(supply, city.dwellings["best_bidder_index"][supply], strict=True)
    weight = {
        (i, h): exp(city.households["bid_adjustment"][h] + b[h][i]) for i in supply for h in movers
    }
    total = {i: sum(weight[i, h] for h in movers) for i in supply}
    assert_distribution(
        outcomes, {(i, h): w / total[i] / len(supply) for (i, h), w in weight.items()}
    )


def literal_clearing(bid, r, rule, households, dwellings):
    """The probability of every final matching, by going through every outcome of every round."""
    if not households or not dwellings:
        return {frozenset(): 1.0}
    result = defaultdict(float)
    for winners in product(households, repeat=len(dwellings)):
        wins = defaultdict(list)
        for h, i in zip(winners, dwellings, strict=True):
            wins[h].append(i)
        chance = prod(
            exp(bid[h][i]) / sum(exp(bid[g][i]) for g in households)  # 5.11
            for h, i in zip(winners, dwellings, strict=True)
        )
        options = []
        for h, won in wins.items():
            surplus = {i: bid[h][i] - r[i] for i in won}  # 5.13
            total = sum(map(exp, surplus.values()))
            logit = [((h, i), exp(surplus[i]) / total) for i in won]  # 5.14
            best, any_one = (
                [((h, max(won, key=surplus.get)), 1.0)],
                [((h, i), 1 / len(won)) for i in won],
            )
            options.append({"logit": logit, "surplus": best, "random": any_one}[rule])
        for choices in product(*options):
            pairs = frozenset(pair for pair, _ in choices)
            left = [h for h in households if h not in wins]
            free = [i for i in dwellings if i not in {i for _, i in pairs}]
            for rest, p in literal_clearing(bid, r, rule, left, free).items():
                result[pairs | rest] += chance * prod(p for _, p in choices) * p
    return result


@pytest.mark.parametrize("rule", ["surplus", "logit", "random"])
@pytest.mark.parametrize(("bidders", "offered"), [(3, 4), (4, 3)])
@pytest.mark.one_in(2)
def test_whole_clearings(model, rule, bidders, offered):
    city, b = model.city, np.array(literal_bids(model))
    households = np.array([3, 40, 3, 111])[:bidders]
    dwellings = np.array([0, 50, 100, 160])[:offered]
    adjustment, r = np.array([0.3, -0.6, 0, -1])[:bidders], np.array([0.5, -0.4, 1.2, 0])[:offered]
    bids = city.parts.market.bids(city, households, dwellings)  # two of the households are alike
    keys = (city.households.keys[:bidders], city.dwellings.keys[:offered])
    outcomes = []
    for seed in range(2500):
        auctions = Auctions(
            bids, *keys, adjustment, r, Draws(seed, 0), rule, Eligibility.open(bidders, offered)
        )
        won, _ = auctions.clear(auctions.first_winners())
        outcomes.append(frozenset((h, i) for h, i in enumerate(won) if i >= 0))
    bid = b[np.ix_(households, dwellings)] + adjustment[:, None]
    assert_distribution(outcomes, literal_clearing(bid, r, rule, range(bidders), range(offered)))


def test_base_prices_are_the_limit_of_the_yearly_recursion(model):
    city, b = model.city, np.exp(literal_bids(model))
    city.households["dwelling_index"] = city.households["previous_dwelling_index"]
    supply, x = np.where(vacant_dwellings(city), 1, 0.1), b.sum(axis=0)
    for _ in range(300):
        x = 0.9 * b.sum(axis=0) + 0.1 * (b / (b @ (supply / x))[:, None]).sum(axis=0)
    bids = city.parts.market.bids(city)
    found = SteadyMarket(city, bids).solve()[bids.dwellings.row]
    np.testing.assert_allclose(found, np.log(x), rtol=0, atol=1e-6)
