"""The first screen's sentences say what the tables say."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL

import abm
from abm.experiments.sweeps.compare import intervals, paired
from abm.reports.of_run import run_report
from abm.reports.of_sweep import sweep_report
from abm.reports.sweep_findings import STRICT, last_rows, what_changes
from abm.scenario.policies import KINDS


def said(baseline, **differences):
    """From each indicator's difference, seed by seed."""
    seeds = pd.DataFrame(differences)
    before = pd.DataFrame(baseline, pd.Index([2035], name="year"), seeds.columns)
    found = paired((before + row, before) for _, row in seeds.iterrows())
    tables = (intervals(found, level, None).assign(scenario="a") for level in (0.95, STRICT))
    return list(what_changes(*map(last_rows, tables)))


@pytest.mark.parametrize(
    "baseline, differences, sentence",
    [
        (0.2, {"transit_share": [0.029, 0.03, 0.031]}, "trips is 3.0 points higher (2.8 to 3.2)."),
        (5e4, {"vehicle_km": [-990, -1000, -1010]}, "Car travel is 2.00% lower (1.95 to 2.05)."),
        (900.0, {"dwellings": [-40, -42, -44]}, "The region has 42 fewer dwellings (37 to 47)."),
        (12.0, {"mean_commute_minutes": [0.5]}, "0.50 minutes more (one seed, so this may be"),
        (1.0, {"price_index": [0.01, -0.01, 0.02]}, "There is no clear change in average prices."),
        (1.0, {"price_index": [2e-16, -3e-16]}, "The results are exactly the same."),
    ],
)
def test_a_change_has_its_size_direction_and_interval(baseline, differences, sentence):
    (found,) = said(baseline, **differences)
    assert sentence in found


def test_chance_seldom_makes_a_headline():
    names = ["dwellings", "price_index", "affordability", "vehicle_km", "delay_hours", "jobs"]
    noise = np.random.default_rng(1).normal(size=(150, len(names), 6))
    trials = [said(100.0, **dict(zip(names, one, strict=True))) for one in noise]
    claims = [any("no clear change" not in line for line in lines) for lines in trials]
    assert np.mean(claims) < 0.12  # 26% at the intervals' own level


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
    assert "The region has 60 more households (on every seed)." in lists["What changes by 2026"]


@pytest.mark.slow
def test_a_toll_without_travel_has_no_stated_gain(town, tmp_path):
    toll = {"policies.toll": {"type": "cordon_toll", "year": 2026, "zones": [1], "toll": 9}}
    keys = NO_TRAVEL | {"years": 1}
    both = [abm.load_scenario(town, keys), abm.load_scenario(town, keys | toll | {"name": "toll"})]
    ((_, lists),) = sweep_report(abm.sweep(both, tmp_path, seeds=2, workers=1)).sections[0].panels
    assert lists[""] == ["In 2026, cars pay a toll at a cordon (toll)."]
    (gains,) = lists["Who gains in 2026, per household"]
    assert gains.startswith("Gains are not stated")
