"""Names that match nothing, totals that disagree, and prices that run away."""

import numpy as np
import pytest
from helpers import EQUATION, NO_TRAVEL, run_years

import abm
from abm.parts import choose
from abm.running.checks import check_expressions
from abm.scenario.changes import changed_keys
from abm.sources.loading import load_region

SUBSIDY = {"type": "subsidy", "year": 2026, "zones": "true", "share": 0.1}


def warnings_of(region, keys):
    scenario = abm.load_scenario(region, keys)
    return check_expressions(scenario, load_region(scenario))


@pytest.mark.parametrize(
    ("key", "nearest"),
    [
        ("workplace.utility.terms.car_logtime.coefficient", "car_log_time"),
        ("housing.bids.terms.acessibility.coefficient", "accessibility"),
        ("day_paths.activities.recreaton.constant", "recreation"),
    ],
)
def test_a_misspelt_entry_of_a_preset_is_refused(key, nearest):
    with pytest.raises(abm.InputError, match=f"did you mean '{nearest}'"):
        abm.load_scenario("demo", {key: -5})


def test_a_run_that_held_a_misspelt_term_goes_on_without_it():
    stored = abm.load_scenario("demo").model_dump(mode="json")
    stored["workplace"]["utility"]["terms"]["car_logtime"] = {"coefficient": -5}
    assert changed_keys(stored, abm.load_scenario("demo")) == {}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"housing.bids.terms.a": {"coefficient": 1, "place": "type == 'villa'"}},
            "a.place is 0 for all",
        ),
        (
            {"firms.utility.terms.a": {"coefficient": 1, "agent": "sector == 'Office'"}},
            "a.agent is 0",
        ),
        ({"variables.dwellings.apartmnt": "area < 50"}, "did you mean 'apartment'"),
        ({"households.groups.a.where": "size > 99"}, "groups.a has no members"),
        ({"policies.a": SUBSIDY | {"households": "income < 0"}}, "a.households selects none"),
        (
            {
                "policies.a": {
                    "type": "home_working",
                    "year": 2026,
                    "share": 1,
                    "persons": "age > 200",
                }
            },
            "selects none",
        ),
        ({"households.income_breaks": [1, 2, 30000, 50000]}, "income level 1 and 2 has nobody"),
        (
            {"housing.bids.terms.a": {"coefficient": 1, "place": "zone_id == 1 and year > 2026"}},
            None,
        ),
    ],
)
def test_what_selects_nothing_is_warned_of(town, keys, words):
    assert [words in one for one in warnings_of(town, keys)] == [True] * bool(words)


@pytest.mark.parametrize(
    ("section", "rows", "words"),
    [
        (
            "households",
            "households\n2025,1380\n2035,1380",
            "1,380 households for 2025, and the region has 1,200",
        ),
        ("households", "households\n2026,12000\n2035,12500", "12,000 households for 2026"),
        ("firms", "jobs,sector\n2020,900,retail\n2035,900,retail", "900 jobs of retail for 2025"),
        ("households", "households\n2025,1200\n2035,1300.5", None),
    ],
)
def test_totals_that_disagree_with_the_region_get_both_figures(
    town, tmp_path, section, rows, words
):
    (tmp_path / "t.csv").write_text(f"year,{rows}")
    found = warnings_of(town, {f"{section}.totals": tmp_path / "t.csv"})
    assert [words in one for one in found] == [True] * bool(words)


def test_an_empty_column_of_totals_is_blamed(town, tmp_path):
    (tmp_path / "t.csv").write_text("year,households\n2025,\n2035,")
    with pytest.raises(abm.InputError, match="column households: every cell is empty"):
        abm.CityModel(town, **{"households.totals": tmp_path / "t.csv"})


@pytest.mark.parametrize("scale", [1, 11])
def test_a_sample_is_not_scored_against_full_counts_in_silence(town_run, caplog, scale):
    zones = town_run.table("zones")[["zone_id", "households"]]
    abm.validate(town_run, zones * [1, scale])
    total = zones["households"].sum()
    assert (f"{total:,} in the run and {11 * total:,} in the table" in caplog.text) == (scale > 1)


@pytest.mark.parametrize(("market", "key"), [("auction", "bids"), ("hedonic", "prices")])
def test_a_price_that_runs_away_names_its_term(town, market, key):
    def run(coefficient):
        park = {"coefficient": coefficient, "place": "zone_id == 5 and year >= 2026"}
        keys = {"housing.market": market, f"housing.{key}.terms.park": park}
        return run_years(town, 1, NO_TRAVEL | EQUATION | keys).city.warnings

    assert f"housing.{key}.terms.park, which spans 100 units" in run(100)[0]
    for coefficient in (500, 1e6):
        with pytest.raises(abm.InputError, match=f"housing.{key}.terms.park"):
            run(coefficient)


def test_estimated_terms_are_not_called_borrowed():
    def sources(*names):
        keys = [f"school.utility.terms.{name}.coefficient" for name in names]
        spread = {"keys": keys, "covariance": np.eye(len(keys)).tolist()}
        scenario = abm.load_scenario("demo", {"estimates.a": spread})
        return choose(scenario).borrowed(scenario)

    assert sources("time")["school.utility"] == "assumed; only size"
    assert "school.utility" not in sources("time", "size")
