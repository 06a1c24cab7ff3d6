"""Groups' rates of moving, cut-offs and the hedonic market."""

from itertools import permutations
from math import exp

import numpy as np
import pytest
from helpers import (
    EQUATION,
    FOR_TOTALS,
    NO_LIVES,
    NO_TRAVEL,
    NO_WAGES,
    QUIET,
    ROOT,
    THESIS,
    assert_distribution,
    run_years,
    summaries,
)
from scipy.special import log_expit

import abm
from abm.choice.keyed import Draws
from abm.housing.eligibility import Eligibility
from abm.housing.matching.lottery import Lottery
from abm.labour.workplace import workplace_utility


@pytest.mark.slow
def test_groups_move_at_their_own_rates_and_prices_stay_flat(city):
    groups = {"households.groups.poor": {"where": "income_level <= 2", "relocation_rate": 0.25}}
    model = run_years(city, 15, QUIET | NO_TRAVEL | NO_WAGES | groups)
    households = model.households.to_frame()
    moving = (households["clearing_round"] > 0).groupby(households["income_level"] <= 2).mean()
    assert moving.tolist() == pytest.approx([0.1, 0.25], abs=1e-3)
    price = summaries(model)["mean_price"]
    assert (price / price[0]).between(0.95, 1.05).all()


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
    settings = {"housing": {"bids": bids, "fit_constants": False}, **NO_TRAVEL, **EQUATION}
    model = abm.CityModel(
        town, **settings, workplace={"utility": {"preset": "none", "cutoffs": {"far": far}}}
    )
    h, d, rows = model.city.households, model.city.dwellings, np.arange(500)
    expected = log_expit(-0.01 * (d["price"][rows] - h["income"][rows] / 40))  # eq. 3.10
    expected += log_expit(0.2 * (d["area"][rows] - 25 * h["size"][rows]))  # eq. 3.11 and 3.12
    np.testing.assert_allclose(
        model.city.parts.market.bids(model.city).between(rows, rows), expected, atol=1e-9
    )
    row, utility = workplace_utility(model.city, rows)
    minutes = model.city.skims.get("car_time", "am_peak")[model.city.person_zones()[rows]]
    np.testing.assert_allclose(
        utility[row],
        log_expit(-2 * (minutes - model.city.persons["age"][rows, None] / 4)),
        atol=1e-9,
    )


@pytest.mark.slow
def test_a_budget_limit_sends_poor_movers_to_cheaper_dwellings(town):
    def taken(name, seed):
        keys = {"region": town, "seed": seed, **NO_TRAVEL, **NO_LIVES, **FOR_TOTALS, **NO_WAGES}
        scenario = abm.load_scenario(ROOT / f"scenarios/{name}.toml", keys)
        model = run_years(scenario, 8, {})
        homes = model.households.to_frame().merge(model.dwellings.to_frame(), on="dwelling_id")
        return homes.query("income_level == 1")["base_year_price"].mean()

    ratios = [taken("budget_limit", seed) / taken("baseline", seed) for seed in range(1, 7)]
    assert 0.97 < np.mean(ratios) < 0.99  # one seed's lies within about 0.01 of it


def test_the_lottery_against_every_queue_and_pick(town):
    model = abm.CityModel(town, **NO_TRAVEL, **{"housing.market": "hedonic"})
    bids = model.city.parts.market.bids(model.city, np.array([1, 700]), np.array([3, 500, 1100]))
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


def test_a_pick_beyond_the_limit_gives_way_to_a_logit_among_the_cheap_dwellings(town):
    city = abm.CityModel(town, **NO_TRAVEL, **{"housing.market": "hedonic"}).city
    bids = city.parts.market.bids(city, np.array([1]), np.array([3, 4, 500, 1100]))
    sides = city.households.keys[:1], city.dwellings.keys[:4]

    def pick(seed, *costs):
        terms = Eligibility.open(1, 4), 0.0, np.array(costs, float), np.array([5.0])
        return Lottery(bids, *sides, Draws(seed, 0), *terms).clear()[0].item()

    weight = np.exp(bids.between([0] * 4, range(4)))
    first = weight / weight.sum()
    expected = {i: first[i] * (1 + first[0] / (first[1] + first[3])) for i in (1, 3)}
    picks = [pick(seed, 9, -np.inf, 5, -np.inf) for seed in range(1000)]
    assert_distribution(picks, expected | {2: first[2]})
    assert first[0] > 0.1 and pick(0, 6, 7, 8, 9) == -1


@pytest.mark.slow
def test_without_a_price_level_hedonic_prices_follow_attributes_and_not_scarcity(city):
    hedonic, tight = (
        {"housing.market": "hedonic", **NO_TRAVEL, **THESIS},
        THESIS | {"development.model": "none"},
    )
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
