"""Sweeps whose seeds each take other assumptions, and which of those move the answer."""

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL

import abm
from abm.experiments.sweeps.sensitivity import effects
from abm.experiments.sweeps.varying import draw, ranges_of
from abm.sources.loading import load_region

RANGES = dict.fromkeys("abcdefgh", (1.0, 3.0))


def test_a_design_fills_each_range_and_keeps_parameters_apart():
    values = pd.DataFrame(draw(RANGES, range(1, 21))).T
    assert (np.arange(20) == np.sort(((values - 1) * 10).astype(int), axis=0).T).all()
    assert np.abs(values.corr() - np.eye(8)).max(axis=None) < 0.25


def test_known_effects_are_ranked_and_their_intervals_cover():
    values, random = pd.DataFrame(draw(RANGES, range(40))).T, np.random.default_rng(1)
    truth = pd.Series({"c": -6, "a": 2}).reindex(RANGES, fill_value=0)
    answers = (values @ truth / 2 + random.normal(0, 0.3, 40) for _ in range(200))
    tables = [effects(one, values, RANGES, 0.9).set_index("parameter") for one in answers]
    assert list(tables[0].index[:3]) == ["all together", "c", "a"]
    held = [
        truth.between(one["ci_low"][truth.index], one["ci_high"][truth.index]) for one in tables
    ]
    assert np.mean(held) == pytest.approx(0.9, abs=0.025)
    mean = pd.concat(tables).groupby(level=0).mean()
    assert list(mean["share"][["c", "a", "b"]]) == pytest.approx([0.88, 0.1, 0], abs=0.05)
    assert list(mean.loc["c", ["answer_low", "answer_high"]]) == pytest.approx([-1, -7], abs=0.05)


def test_the_assumed_parameters_are_those_in_use_and_stay_within_their_limits(town):
    first = abm.load_scenario(town, NO_TRAVEL)
    second = abm.load_scenario(first, {"housing.rent_push": 2})
    ranges = ranges_of({"assumed": None}, [first, second], load_region(first), repr)
    assert (
        ranges["housing.bid_scale"] == (1.5, 4.5) and 0.95 < ranges["housing.district_nest"][1] <= 1
    )
    assert not {"housing.rent_push", "housing.ties.distance", "day_paths.outing_scale"} & set(
        ranges
    )


@pytest.fixture
def scenarios(town, tmp_path):
    base = f"region = '{town}'\nyears = 2\nday_paths.every = 0\nskip = ['workplace', 'school']\n"
    (tmp_path / "a.toml").write_text(base)
    voucher = "type = 'subsidy'\nyear = 2026\nshare = 0.3\nzones = 'true'\nhouseholds = 'true'\n"
    (tmp_path / "b.toml").write_text(f"{base}[policies.voucher]\n{voucher}")
    return "sweep", "a.toml", "b.toml", "--out", "s", "--workers", 1


@pytest.mark.slow
def test_a_subsidy_s_effect_on_rents_leans_on_how_fast_they_adjust(command, scenarios, tmp_path):
    vary = ("--vary", "housing.price_adjustment=0.1,0.6", "--vary", "firms.closure_rate")
    assert "abm sensitivity s" in command(*scenarios, *vary, "--seeds", 6)[1]
    drawn = abm.open_sweep("s").table("parameters").query("scenario == 'a'")
    assert "another --vary" in command(*scenarios, *vary[:2], "--seeds", 10, "--resume")[2]
    assert command(*scenarios, *vary, "--seeds", 10, "--resume")[0] == 0
    pd.testing.assert_frame_equal(abm.open_sweep("s").table("parameters")[:6], drawn)
    whole, first, second = abm.open_sweep("s").sensitivity(["mean_price"]).itertuples()
    assert first.parameter == "housing.price_adjustment" and first.share > 0.8 > 0.05 > second.share
    assert 2 < first.answer_high / first.answer_low < 6 and whole.answer_low < whole.effect
    status, out, _ = command("sensitivity", "s", "--indicator", "mean_price")
    assert status == 0 and "Nine seeds in ten" in out and "moves it" in out


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("assumed", "parameters needs at least"),
        ("housing.bid_scal", "did you mean 'bid_scale'"),
        ("housing.district_nest=0.5,2", "cannot be 2"),
        ("housing.bid_scale=4,2", "give a range"),
        ("housing.bid_scale=4", "KEY=LOW,HIGH"),
        ("skims.detour", "use --grid"),
        ("development.lag", "use --grid"),
        ("nothing.*", "matches no assumed parameter"),
    ],
)
def test_what_cannot_vary_is_named(command, scenarios, option, words):
    status, _, said = command(*scenarios, "--seeds", 6, "--vary", option)
    assert status == 2 and words in said
