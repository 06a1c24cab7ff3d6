"""What developers build for the control totals, and when."""

import pandas as pd
import pytest
from helpers import (
    FOR_TOTALS,
    NO_TRAVEL,
    ROOT,
    events,
    run_years,
    summaries,
)

import abm

KEYS = NO_TRAVEL | FOR_TOTALS


@pytest.mark.slow
def test_floor_space_keeps_up_with_jobs_unless_it_is_switched_off(city, caplog):
    on, off = (
        run_years(city, 6, KEYS | {"firms.growth": 0.04, "development.floor_space": building})
        for building in (True, False)
    )
    assert on.summary["unplaced_jobs"] == 0
    assert on.summary["jobs"] / on.city.zones["floor_space"].sum() == pytest.approx(0.9, abs=0.03)
    assert off.summary["unplaced_jobs"] > 1000 and summaries(off)["floor_space_built"].sum() == 0
    assert "found no zone with room" in caplog.text


@pytest.mark.slow
def test_renewal_replaces_cheap_dwellings_and_keeps_the_market_steady(city):
    scenario = abm.load_scenario(ROOT / "scenarios/renewal.toml", {"region": city, **NO_TRAVEL})
    model = abm.CityModel(scenario, **{"development.demolition_rate": 0})
    stock = model.dwellings.to_frame().set_index("dwelling_id")
    prices = stock["price"] / stock.groupby("zone_id")["price"].transform("mean")
    model.step()
    razed = events(model, "dwelling").query("event == 'demolished'")["agent_id"]
    assert len(razed) > 10 and prices[razed].mean() < 0.9 * prices.mean()
    assert set(events(model, "household").query("event == 'displaced'")["other_id"]) <= set(razed)
    projects = pd.concat(developer.projects for developer in model.developers).query(
        "started == 2026"
    )
    assert (projects["due"] == 2028 + (projects["type"] == "apartment")).all()
    assert (projects["expected_price"] > projects["cost"]).all()
    years = summaries(run_years(scenario, 12, {}))
    assert (
        years["dwellings_demolished"][1:].min() > 20
        and years["vacancy_rate"].between(0.035, 0.06).all()
    )


def test_developers_need_a_profit_and_respect_zoning(town, caplog):
    dear = run_years(town, 3, KEYS | {"development.cost_share": 5})
    assert summaries(dear)["dwellings_built"].sum() == 0
    assert "no profitable site" in caplog.text
    full = run_years(town, 12, KEYS | {"households.growth": 0.1})
    zones = full.city.zones
    assert (zones["dwellings"] == zones["dwelling_capacity"]).all()
    assert "no dwelling_capacity left" in caplog.text and full.summary["dwellings_unmet"] > 100


def test_projects_are_delivered_after_their_lag(town):
    model = run_years(town, 1, KEYS | {"development.lag": 3, "households.growth": 0.03})
    projects = pd.concat(developer.projects for developer in model.developers)
    assert set(projects["due"][projects["started"] == 2026]) == {2029}
    assert (projects["expected_price"] > projects["cost"]).all()
    model.step()
    assert model.summary["dwellings_built"] == projects["dwellings"][projects["due"] == 2027].sum()


@pytest.mark.slow
def test_a_boundary_sends_building_inwards_and_lowers_the_total(city):
    boundary = {"type": "growth_boundary", "year": 2026, "zones": "distance_to_centre < 2"}
    free, bounded = (run_years(city, 10, KEYS | more) for more in ({}, {"policies.edge": boundary}))
    base = abm.CityModel(city, **NO_TRAVEL).city.zones
    inside = base["distance_to_centre"] < 2
    usual, built = (model.city.zones["dwellings"] - base["dwellings"] for model in (free, bounded))
    assert 1.1 < built[inside].sum() / usual[inside].sum() < 2.5
    assert 0.6 < built.sum() / usual.sum() < 0.95
