"""The first screen's sentences say what the tables say."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import NO_TRAVEL
from pages import SCENARIO
from scipy import stats

import abm
from abm.experiments.sweeps.compare import with_interval
from abm.experiments.sweeps.effects import Effect
from abm.reports.committee import Comparison, findings
from abm.reports.of_run import run_report
from abm.reports.of_sweep import sweep_report
from abm.reports.sizes import changed
from abm.reports.sweep_findings import Finding, discoveries
from abm.reports.topics import TOPICS
from abm.reports.words import Units
from abm.running.parameters import is_assumed
from abm.scenario.policies import KINDS

DEMO = abm.load_scenario("demo")
UNITS = Units(DEMO.model_dump(mode="json"), 800)


def effect_of(key, baseline, differences):
    return Effect.of(np.array(differences, float), baseline, UNITS.least(key, baseline))


@pytest.mark.parametrize(
    "key, baseline, differences, words",
    [
        ("transit_share", 0.2, [0.029, 0.03, 0.031], "up 3.0 points (2.8 to 3.2)"),
        ("vehicle_km", 5e4, [-990, -1000, -1010], "down 2.00% (1.95 to 2.05)"),
        ("dwellings", 900, [-40, -42, -44], "down 42 (37 to 47)"),
        ("jobs", 900, [60, 60], "up 60 (on every seed)"),
        ("mean_commute_minutes", 12, [0.6], "up 5.00% (on one seed)"),
        ("jobs", 9000, [2], "+2.00 (on one seed), too small to matter"),
        ("price_index", 1, [0, 0], "exactly the same"),
        (
            "price_index",
            1,
            [2e-4, 2.1e-4, 1.9e-4],
            "up 0.020% (0.018 to 0.022), too small to matter",
        ),
        ("price_index", 1, [1e-4, 0, 2e-4], "+0.01% (-0.01 to +0.03), too small to matter"),
        (
            "price_index",
            1,
            [0.01, 0, 0.02],
            "+1% (-1 to +3). 3 seeds are too few to tell; about 7 would",
        ),
    ],
)
def test_a_change_has_its_size_its_interval_and_a_verdict(key, baseline, differences, words):
    assert changed(effect_of(key, baseline, differences), UNITS[key]) == words


def test_the_seeds_that_are_said_to_be_needed_are_just_enough():
    few = Effect(1, 0.01, 0.02, 3)
    assert [replace(few, seeds=few.seeds_needed + n).has_sign for n in (-1, 0)] == [False, True]


def test_chance_seldom_makes_a_headline_but_any_indicator_can():
    names, rng = [f"indicator {n}" for n in range(40)], np.random.default_rng(1)

    def found(**true):
        effects = (Effect.of(rng.normal(true.get(one, 0), size=6), 100, 0.1) for one in names)
        every = [Finding(name, False, 2035, one) for name, one in zip(names, effects, strict=True)]
        return [one.indicator for one in discoveries(every, [])]

    assert np.mean([bool(found()) for _ in range(100)]) < 0.1  # 87% at the intervals' own level
    assert found(**{"indicator 7": 8})[0] == "indicator 7"


def test_no_figure_is_minus_zero():
    assert with_interval(-0.2, 43.8) == "+0 ± 44"


def test_every_type_of_policy_has_one_topic_whose_assumptions_are_assumed():
    assert sorted(kind for topic in TOPICS for kind in topic.types.split()) == sorted(KINDS)
    assert all(is_assumed(DEMO, key) for topic in TOPICS for key in topic.assumptions)
    assert not is_assumed(
        abm.load_scenario(DEMO, {"housing.market": "hedonic"}), "housing.bid_scale"
    )


@pytest.mark.parametrize(
    "cost, name, unit", [(12, "Mean rent", "a month"), (0.05, "Mean value", "2020")]
)
def test_a_price_is_a_rent_or_a_value(cost, name, unit):
    scenario = {
        "currency": "EUR",
        "price_year": 2020,
        "housing": {"annual_cost": cost, "base_price": 1},
    }
    measure = Units(scenario, 800)["mean_price"]
    assert measure.name == name and measure.unit.startswith("EUR") and measure.unit.endswith(unit)


@pytest.mark.slow
def test_a_policy_s_own_zones_and_roads_are_set_against_the_rest(odd_sweep):
    (contrast,) = Comparison(odd_sweep).contrasts
    assert contrast.names("zones") == {"12"} and contrast.names("roads") == {"a – b"}
    assert contrast.names("stops") in ({"1", "6", "12"}, {"1", "7", "12"})
    zones = odd_sweep.table("by_zone", 2027)
    is_own = zones["zone_id"].astype(str).isin(contrast.names("stops")).rename("own")
    sums = zones.groupby([is_own, "scenario", "seed"])["households"].sum()
    own, rest = (sums[side][SCENARIO] - sums[side]["base"] for side in (True, False))
    lead = own - rest * sums[True]["base"].mean() / sums[False]["base"].mean()
    found = contrast.in_zones.lead("households", 2027, False)
    interval = stats.ttest_1samp(lead, 0).confidence_interval()
    assert (found.mean - found.half, found.mean + found.half) == pytest.approx(interval)
    assert found.mean > own.mean() > 10
    text = " ".join(findings(contrast)["What changes by 2027"])
    assert re.search(r"Dwellings in its 3 zones: up (3[5-9]|4[0-5])\b", text)
    assert re.search(r"Vehicles a day on its road: down [5-9]\d\d", text)
    assert re.search(r"Boardings a day on its line: up \d", text)
    built = (
        odd_sweep.table("by_zone").groupby(["scenario", "seed", "year"])["dwellings_built"].sum()
    )
    summary = odd_sweep.table("summary").set_index(["scenario", "seed", "year"])
    assert built.to_dict() == summary["dwellings_built"].to_dict() and built.max() >= 40


@pytest.mark.slow
def test_varied_assumptions_are_named_by_their_measured_share(town, tmp_path):
    keys = NO_TRAVEL | {"years": 2}
    homes = {"policies.p": {"type": "project", "year": 2026, "zones": [12], "dwellings": 40}}
    both = [abm.load_scenario(town, keys), abm.load_scenario(town, keys | homes | {"name": "p"})]
    sweep = abm.sweep(both, tmp_path, seeds=8, workers=1, vary=["housing.bid_scale"])
    measured, untested, _ = findings(*Comparison(sweep).contrasts)["What the answer leans on"]
    assert re.search(r"same homes leans most on how far rents move with demand \(\d\d+%", measured)
    assert "rents" not in untested


def test_every_type_of_policy_has_words():
    for kind in KINDS.values():
        assert set(re.findall(r"{(\w+)", kind.in_words)) <= set(kind.model_fields)


def test_a_run_s_sentences_follow_from_its_agents(town_run):
    text = " ".join(
        line for _, part in run_report(town_run).sections[0].panels for line in part[""]
    )
    burdens = []
    for year in (2025, 2028):
        homes = town_run.table("households", year).merge(
            town_run.table("dwellings", year), on="dwelling_id"
        )
        poor = homes[homes["income_level"] == 1]
        burdens.append(poor["price"].sum() / poor["income"].sum())
    change, ages = burdens[1] / burdens[0] - 1, town_run.table("persons")["age"]
    count = len(town_run.table("households"))
    assert f"has {count:,} households (up {count / 1200 - 1:.1%})" in text
    assert f"{abs(change):.1%} {'dearer' if change > 0 else 'cheaper'} for the lowest" in text
    assert f"65 or more are {(ages >= 65).mean():.0%} of the residents (" in text


@pytest.mark.slow
def test_a_grid_says_which_setting_differs(town, tmp_path):
    keys, grid = NO_TRAVEL | {"years": 1}, {"households.growth": [0.0, 0.05]}
    sweep = abm.sweep(town, tmp_path, seeds=2, workers=1, overrides=keys, grid=grid)
    ((_, lists),) = sweep_report(sweep).sections[0].panels
    assert lists[""] == ["The setting households.growth is 0.05, against 0.0."]
    assert "Households in the region: up 60 (on every seed)" in " ".join(
        lists["What changes by 2026"]
    )


@pytest.mark.slow
def test_a_toll_without_travel_has_no_stated_gain(town, tmp_path):
    toll = {"policies.toll": {"type": "cordon_toll", "year": 2026, "zones": [1], "toll": 9}}
    toll["policies.toll"]["capital_cost"] = 2.5e6
    keys = NO_TRAVEL | {"years": 1}
    both = [abm.load_scenario(town, keys), abm.load_scenario(town, keys | toll | {"name": "toll"})]
    ((_, lists),) = sweep_report(abm.sweep(both, tmp_path, seeds=2, workers=1)).sections[0].panels
    assert lists[""] == ["In 2026, cars pay a toll at a cordon (toll)."]
    (gains,) = lists["Who gains"]
    assert gains.startswith("Gains are not stated")
    cost, why = lists["Is it worth its cost?"]
    assert cost.startswith("It costs 2.5 million") and why.startswith("It has no net present value")
