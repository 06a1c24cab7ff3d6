"""The declarations of the columns, against what the phases write and what runs save."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    EQUATION,
    LIVES,
    NO_TRAVEL,
    assert_same_run,
    run_years,
    tiny_tables,
    write_tables,
)
from ownership import SEEN, declaration

import abm
from abm.city.state import State
from abm.city.tables.columns import declared_columns
from abm.city.tables.record_columns import RECORD_COLUMNS
from abm.housing import moving
from abm.parts import choose

DECLARED = declared_columns(choose(abm.load_scenario("demo")).columns)
POLICIES = {
    "plan": {"type": "rezone", "dwelling_capacity": "2 * dwellings", "job_capacity": "jobs + 900"},
    "plant": {"type": "employer_arrives", "sector": "retail", "jobs": 300},
    "closure": {"type": "employer_leaves", "jobs": 170},
    "social": {"type": "reserve", "households": "cars == 0", "share": 0.1},
    "vouchers": {"type": "subsidy", "households": "cars == 0", "share": 0.1},
}
BUSY = {
    "policies": {name: {"year": 2026, "zones": "true"} | one for name, one in POLICIES.items()},
    "development.demolition_rate": 0.01,
    "firms.relocation_rate": 0.3,
    "firms.growth": 0.2,
    "households.income_growth": 0.01,
}
SCORE = abm.Column("score", "number", "a test's own", owner="scoring", start=0)


@pytest.mark.slow
def test_every_declared_write_happens(town, families, tmp_path):
    """So that no phase keeps a right that it does not need."""
    tables = tiny_tables()
    tables["zones"] |= {"school_places": [5, 5], "school_places_tertiary": [5, 5]}
    tables["firms"] |= {"jobs": [200, 300], "jobs_held_outside": [100, 100]}
    outside = {"policies.closure": BUSY["policies"]["closure"], "firms.growth_spread": 0.5}
    SEEN.clear()
    (tmp_path / "trends.csv").write_text("zone_id,year,jobs\n10,2027,400\n20,2027,100\n")
    outside |= {"trends.file": tmp_path / "trends.csv"}
    run_years(write_tables(tmp_path / "tiny", **tables), 2, outside | {"day_paths.every": 1})
    no_spare_floor = {"development.floor_vacancy": 0, "firms.growth": 0.2}
    run_years(town, 1, no_spare_floor | {"policies.plan": BUSY["policies"]["plan"]})
    rules = {
        "forms": {"type": "rezone", "max_far": 3, "max_height": 30, "max_density": 200},
        "uses": {"type": "rezone", "permitted_uses": "housing"},
        "fee": {"type": "impact_fee", "amount": 100},
        "parking": {"type": "parking_minimum", "spaces": 0},
        "mixed": {"type": "inclusionary", "share": 0.2},
    }
    rules = {name: {"year": 2026, "zones": "true"} | one for name, one in rules.items()}
    run_years(town, 3, NO_TRAVEL | {"policies": rules, "households.growth": 0.03})
    for market in ("auction", "hedonic"):
        run_years(town, 3, BUSY | EQUATION | {"housing.market": market})
    cap = {"type": "rent_cap", "year": 2026, "zones": [1], "max_growth": 0}
    unlike = {"type": "project", "year": 2026, "zones": "true", "dwelling_type": "apartment"}
    run_years(town, 1, NO_TRAVEL | {"policies.flats": unlike | {"dwellings": 24}})
    crowded = {"households.growth": 0.1, "development.model": "none", "policies.cap": cap}
    run_years(town, 2, crowded | {"policies.fares": {"type": "fare", "year": 2026, "factor": 2}})
    region = shutil.copytree(families, tmp_path / "families")
    persons = pd.read_csv(region / "persons.csv")
    works, studies, odd = (
        (persons["role"] == "worker"),
        persons["role"] == "student",
        persons.index % 2 > 0,
    )
    persons.assign(
        **dict.fromkeys(["works_outside", "drops_off", "picks_up"], works & odd),
        studies_outside=studies & odd,
        school_level=np.where(studies, "primary", ""),
    ).iloc[::-1].to_csv(region / "persons.csv", index=False)
    run_years(region, 3, LIVES | NO_TRAVEL | {"demography.base_year_deaths": 150})
    tables["households"]["children"] = [0, 1, 2]
    tables["persons"] = {
        "person_id": [1, 2, 3],
        "household_id": [7, 8, 9],
        "age": np.nan,
        "role": "other",
    }
    tables["persons"] = pd.concat(
        [
            pd.DataFrame(tables["persons"]),
            pd.DataFrame(
                {"person_id": range(4, 20), "household_id": 9, "age": np.nan, "role": "student"}
            ),
        ]
    )
    model = run_years(write_tables(tmp_path / "ageless", **tables), 0, LIVES | NO_TRAVEL)
    model.city.persons["age"][2] = 114  # which leaves orphans
    model.step()
    declared = {
        (table, column.name, phase)
        for table, columns in DECLARED.items()
        for column in columns
        for phase in (column.owner, *column.shared_with)
        # Within the base year, attributes may be recomputed before they have changed.
        if phase and column.owner != "zone_attributes"
    }
    assert declared - SEEN == set()


def test_a_built_in_phase_may_not_write_another_s_column(town, monkeypatch):
    def rates_and_a_raise(city):
        city.households["income"][3] += 1
        return np.full(len(city.households), 0.1)

    model = abm.CityModel(town, **NO_TRAVEL)
    monkeypatch.setattr(moving, "_group_rates", rates_and_a_raise)
    with pytest.raises(AssertionError, match=r"relocation writes households\.income"):
        model.step()


def test_a_user_s_phase_may_write_anything(town):
    model = abm.CityModel(town, **NO_TRAVEL)
    model.phases.insert("gift", lambda model: model.city.households["cars"].fill(7))
    model.step()
    assert set(model.city.households["cars"]) == {7}


def test_every_saved_column_is_declared_with_its_type(tmp_path):
    (tmp_path / "counts.csv").write_text("origin,destination,most\n1,2,8\n")
    counts = {"workplace.cross_sections": tmp_path / "counts.csv", "workplace.area": "zone_id"}
    keys = BUSY | LIVES | counts | {"years": 1, "day_paths.sample": 0.5}
    keys |= {"demo.zones": 12, "demo.households": 1200}
    run = abm.run(abm.load_scenario("demo", keys), tmp_path / "run")
    for name, declared in (DECLARED | RECORD_COLUMNS).items():
        frame = run.table(name, 2026).drop(columns=["key", "rail_km"], errors="ignore")
        for header, values in frame.items():
            column = declaration(declared, header)
            assert column and column.saved, (name, header)
            assert values.empty or column.holds(values), (name, header, values.dtype)
        if name in RECORD_COLUMNS:
            assert {declaration(declared, header) for header in frame} == set(declared)


def scored(town, column=SCORE, years=2):
    def scoring(model):
        model.city.households["score"][:] += 1

    model = abm.CityModel(town, years=years, **NO_TRAVEL, **{"households.growth": 0.05})
    model.city.declare("households", column)
    model.phases.insert("scoring", scoring)
    return model


def test_new_agents_get_a_declared_column_s_start_and_not_their_model_s_value(town):
    (model := scored(town)).run_model()
    assert pd.Series(model.city.households["score"]).value_counts().to_dict() == {2: 1260, 1: 63}


def test_a_declared_reset_happens_every_year(town):
    (model := scored(town, replace(SCORE, reset=True))).run_model()
    assert set(model.city.households["score"]) == {1}


def test_a_year_saved_before_a_column_was_declared_gets_its_start(town, tmp_path):
    abm.run(abm.CityModel(town, years=1, **NO_TRAVEL, **{"households.growth": 0.05}), tmp_path)
    assert set(abm.run(scored(town), tmp_path, resume=True).table("households")["score"]) == {1}


def test_a_declared_link_is_saved_as_ids_mended_and_restored(town, tmp_path):
    link = abm.Column("first_firm_id", "link", "a test's own", links_to="firms", start=-1)

    def linked(years):
        model = abm.CityModel(town, years=years, **NO_TRAVEL, **{"firms.closure_rate": 0.2})
        model.city.declare("persons", link)
        model.city.persons["first_firm_index"] = model.city.persons["firm_index"]
        return model

    whole = abm.run(linked(2), tmp_path / "whole")
    first = whole.table("persons", 2025)["firm_id"]
    expected = first.where(first.isin(whole.table("firms")["firm_id"]))
    assert 0 < expected.count() < first.count()
    assert whole.table("persons")["first_firm_id"][: len(first)].equals(expected)
    abm.run(linked(1), tmp_path / "parts")
    assert_same_run(abm.run(linked(2), tmp_path / "parts", resume=True), whole)


def test_a_declared_column_keeps_its_type(town):
    model = scored(town)
    model.phases["scoring"] = lambda model: model.city.households.__setitem__("score", "high")
    with pytest.raises(RuntimeError, match=r"households\.score is not the number"):
        model.step()


@pytest.mark.parametrize(
    "table, changes, message",
    [
        ("household", {}, "did you mean 'households'"),
        ("households", {"name": "income"}, "already declared"),
        ("households", {"start": None}, "needs a start"),
        ("households", {"type": "numbr"}, "did you mean 'number'"),
        ("households", {"type": "link"}, "needs links_to"),
    ],
)
def test_faulty_declarations_are_named(town, table, changes, message):
    city = abm.CityModel(town, years=0, **NO_TRAVEL).city
    with pytest.raises(abm.InputError, match=message):
        city.declare(table, replace(SCORE, **changes))


def test_the_state_s_fields_have_distinct_names():
    names = [name for _, name in State()._fields()]
    assert len(names) == len(set(names)) > 10
