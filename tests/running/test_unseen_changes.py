"""What nobody's utility sees changes nothing, and a small change moves few."""

from functools import cache, reduce

import pandas as pd
import pytest
from helpers import NO_TRAVEL, costly_examples, run_years
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.scenario.schema import Scenario
from abm.store.year_tables import year_tables

AGENTS = {"housing.bids": "income", "housing.choice": "income", "housing.prices": "area"}
AGENTS |= {"workplace.utility": "age", "school.utility": "age", "firms.utility": "jobs"}
AGENTS |= {"development.utility": "1", "development.floor_space_utility": "1"}
DATED = {"year": 2026, "zones": "x > 0"}
IDLE_POLICIES = [
    DATED | {"type": "subsidy", "households": "size > 99", "share": 0.3},
    DATED | {"type": "reserve", "households": "size > 2", "dwellings": "area < 0"},
    {"year": 2026, "type": "home_working", "share": 0.5, "persons": "age > 200"},
    {"year": 2026, "type": "fare", "factor": 1},
]


def tables(keys):
    model = abm.CityModel(Scenario.model_validate(keys))
    model.run_model()
    return {name: pd.DataFrame(table) for name, table in year_tables(model.city, model.summary)}


def plain(town, market):
    keys = {"years": 2, "day_paths.every": 2, "housing.market": market}
    return abm.load_scenario(town, keys).model_dump(mode="json")


@cache
def baseline(town, market):
    return tables(plain(town, market))


@costly_examples(6)
@given(st.sampled_from(["auction", "hedonic"]), st.randoms(use_true_random=True))
@pytest.mark.slow
def test_every_table_is_identical(town, market, random):
    keys = plain(town, market)
    for key, agent in AGENTS.items():
        utility = reduce(dict.get, key.split("."), keys)
        terms = list(utility["terms"].values())
        for place in random.sample(["0 * x", "x * (year > 2030)", "y > 1e9"], random.randint(0, 2)):
            terms.append({"coefficient": random.uniform(-2, 2), "agent": agent, "place": place})
        random.shuffle(terms)
        utility["preset"] = "none"
        utility["terms"] = {f"term_{n}": term for n, term in enumerate(terms)}
    keys["policies"] = {f"p{n}": one for n, one in enumerate(random.sample(IDLE_POLICIES, 2))}
    found = tables(keys)
    for name, table in baseline(town, market).items():
        if name != "warnings":
            pd.testing.assert_frame_equal(
                found[name][list(table)], table, check_exact=True, obj=name
            )


@pytest.mark.slow
def test_a_small_subsidy_in_one_district_changes_few_homes():
    aid = {
        "type": "subsidy",
        "year": 2026,
        "zones": "district == 3",
        "households": "true",
        "share": 0.01,
    }
    without, aided = (
        run_years("demo", 1, NO_TRAVEL | {"policies": policies}).city.households
        for policies in ({}, {"aid": aid})
    )
    changed = (without["dwelling_index"] != aided["dwelling_index"])[without["clearing_round"] > 0]
    assert 0 < changed.mean() < 0.1
