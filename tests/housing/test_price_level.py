"""The level of prices follows its equation, in both markets and in towns of any tightness."""

import numpy as np
import pytest
from helpers import (
    EQUATION,
    NO_TRAVEL,
    NO_WAGES,
    QUIET,
    region_at,
    run_years,
    summaries,
    write_generated,
)

import abm

BY_EQUATION = NO_TRAVEL | EQUATION | NO_WAGES
MARKETS = pytest.mark.parametrize("market", ["auction", "hedonic"])


@MARKETS
def test_the_index_closes_half_its_gap_each_year(town, tmp_path, market):
    (tmp_path / "totals.csv").write_text("year,households\n2026,1236\n2029,1236\n")
    keys = {"housing.market": market, "households.totals": tmp_path / "totals.csv"}
    model = run_years(town, 4, QUIET | BY_EQUATION | keys)
    index, incomes = summaries(model)["price_index"], model.city.households["income"]
    level = (2 + 0.1) * np.log(1.03) + np.log(incomes.mean() / incomes[:1200].mean())
    expected = level * (1 - 0.5 ** np.arange(5))
    assert np.log(index).tolist() == pytest.approx(expected, abs=1e-9)


@MARKETS
@pytest.mark.slow
def test_a_general_rise_in_incomes_moves_prices_alike_and_nobody_s_level(town, market):
    flat, rising = (
        run_years(
            town,
            12,
            QUIET | BY_EQUATION | {"households.income_growth": growth, "housing.market": market},
        )
        for growth in (0, 0.02)
    )
    levels = [model.households.to_frame()["income_level"] for model in (flat, rising)]
    assert levels[0].equals(levels[1])
    assert rising.summary["price_index"] / flat.summary["price_index"] == pytest.approx(
        1.02**11, rel=0.005
    )


def test_a_voucher_for_all_goes_into_prices(town):
    policy = {"type": "subsidy", "year": 2026, "zones": "true", "households": "true", "share": 0.2}
    plain, helped = (
        run_years(town, 10, QUIET | BY_EQUATION | more) for more in ({}, {"policies.aid": policy})
    )
    assert helped.summary["price_index"] / plain.summary["price_index"] == pytest.approx(
        1.2, abs=0.005
    )


def test_the_index_leaves_out_what_is_built(town):
    villas = {
        "type": "project",
        "year": 2026,
        "zones": "true",
        "dwellings": 200,
        "dwelling_type": "detached",
    }
    held = {"housing.scarcity_elasticity": 0, "policies.villas": villas}
    years = summaries(run_years(town, 1, QUIET | BY_EQUATION | held))
    assert years["mean_price"][1] / years["mean_price"][0] > 1.015
    assert years["price_index"].tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize("vacancy", [0.01, 0.08])
@pytest.mark.slow
def test_responses_do_not_depend_on_how_tight_a_town_is(tmp_path, vacancy):
    region = write_generated(tmp_path / "r", zones=15, households=3000, vacancy=vacancy)
    table = abm.realism(region, only=["H1", "H2", "H4"], overrides=EQUATION)
    assert set(table["verdict"]) == {"inside"}, table


def test_relative_prices_answer_the_jobs_within_reach(tmp_path):
    """Two towns 100 km apart. Jobs triple in one, so its prices gain the elasticity times ln 3."""
    folder = region_at(tmp_path / "r", {"distance": 100 - 99 * np.eye(2)}, x=[0, 1e5], y=[0, 0])
    (folder / "firms.csv").write_text("firm_id,zone_id,sector,jobs\n1,1,a,900\n2,2,a,900\n")
    still = dict.fromkeys(["firms.closure_rate", "firms.relocation_rate", "firms.growth_spread"], 0)
    policy = {"type": "employer_arrives", "year": 2026, "zones": [1], "jobs": 1800, "sector": "a"}
    keys = QUIET | BY_EQUATION | still | {"policies.p": policy, "housing.price_adjustment": 1}
    gaps = [
        np.diff(np.log(run_years(folder, 2, keys | more).city.dwellings["price"]))[0]
        for more in ({"housing.job_access_elasticity": 0}, {})
    ]
    assert gaps[0] - gaps[1] == pytest.approx(0.3 * np.log(3), abs=0.005)
