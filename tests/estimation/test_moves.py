"""Ties, from the moves of a simulated year and from a survey."""

import pandas as pd
import pytest
from helpers import NO_TRAVEL, QUIET, assert_recovers, shared_data, study

import abm
from abm.city.people.tenure import _OWNING
from abm.store.year_tables import table_frame


@pytest.fixture(scope="module")
def moves(city):
    """With the jobs that the movers held when they bid."""
    keys = {"housing.ties": {"distance": -1.5, "commute": -0.8}, "households.relocation_rate": 0.4}
    keys |= {"housing.bids.preset": "none", "housing.fit_constants": False}
    model = abm.CityModel(city, **QUIET, **NO_TRAVEL, **keys)
    del model.phases["workplace"]
    model.step()
    workers = table_frame(model.city, "persons").dropna(subset="work_zone_id")
    movers = model.households.to_frame().query("clearing_round > 0").set_index("household_id")
    jobs = workers.groupby("household_id")
    table = pd.DataFrame({"from_zone_id": movers["last_zone_id"], "to_zone_id": movers["zone_id"]})
    for rank, name in enumerate(["work_zone_id", "work_zone_id_2"]):
        table[name] = jobs.nth(rank).set_index("household_id")["work_zone_id"]
    table["has_car"] = movers["cars"] > 0
    return table[(movers["cars"] == 0) | (movers["cars"] >= movers["workers"])]


def test_the_simulation_s_own_ties_are_recovered_and_go_back_in(city, moves, tmp_path):
    result = abm.calibrate(estimator="moves", scenario=city, observations=moves)
    assert_recovers(result, {"distance": -1.5, "commute": -0.8})
    result.save(tmp_path / "fit")
    (tmp_path / "s.toml").write_text('region = "demo"\ninclude = ["fit/parameters.toml"]')
    assert dict(
        abm.load_scenario(tmp_path / "s.toml").housing.ties
    ) == result.coefficients.to_dict() | {"job_prospects": True}


def test_without_workplaces_distance_stands_for_both(city, moves):
    result = abm.calibrate(estimator="moves", scenario=city, observations=moves.iloc[:, :2])
    assert result.settings["housing.ties.commute"] == 0 and result.coefficients["distance"] < -1.4


def test_an_unknown_zone_is_named(city, moves):
    with pytest.raises(abm.InputError, match="to_zone_id: '999' is not in the region's zones"):
        abm.calibrate(estimator="moves", scenario=city, observations=moves.assign(to_zone_id=999))


def test_the_defaults_are_puget_sound_s():
    script = study("puget_sound_moves")
    survey = script["read"](shared_data("puget_sound"))
    ties, owning = script["ties"](*survey), script["owning"](*survey[:2])
    less_sorting = (ties.coefficients * [0.9, 1]).to_dict()
    assert abm.load_scenario("demo").housing.ties.model_dump(
        exclude={"job_prospects"}
    ) == pytest.approx(less_sorting, abs=0.01)
    assert pytest.approx(owning.coefficients.drop("constant").to_dict(), abs=0.01) == _OWNING
