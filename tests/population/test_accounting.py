"""What holds in every year of any city with demography, checked on the tables that users get."""

import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import LIVES, NO_TRAVEL, costly_examples, tiny_tables, write_tables
from hypothesis import given
from hypothesis import strategies as st
from strategies import methods, regions

import abm


def write_rates(folder, death=0.0, birth=0.0, **others):
    folder.mkdir()
    (folder / "mortality.csv").write_text(f"age,female,male\n0,{death / 9},0\n18,{death},{death}")
    (folder / "fertility.csv").write_text(f"age,rate\n15,{birth}\n30,{birth}")
    for name, rate in others.items():
        (folder / f"{name}.csv").write_text(f"age,rate,female,male\n18,{rate},{rate},{rate}")
    return folder


@st.composite
def peopled_regions(draw):
    tables, rng = draw(regions()), np.random.default_rng(draw(st.integers(0, 2**32)))
    if draw(st.booleans()):
        homes = np.repeat(tables["households"]["household_id"], tables["households"]["size"])
        ids = rng.choice(1000, len(homes), replace=False)
        tables["persons"] = {
            "person_id": [f"p{one}" for one in ids] if draw(st.booleans()) else ids,
            "household_id": homes,
            "age": np.where(rng.random(len(ids)) < 0.1, np.nan, rng.integers(0, 70, len(ids))),
            "role": rng.choice(["worker", "student", "other"], len(ids)),
            "sex": rng.choice(["female", "M", ""], len(ids)),
        }
    return tables


RATES = st.fixed_dictionaries(
    dict.fromkeys(
        ["death", "birth", "partnering", "separation", "leaving_home"],
        st.sampled_from([0.3, 0.05, 0]),
    )
)
SCENARIOS = st.fixed_dictionaries(
    {
        "households.growth": st.sampled_from([0, -0.3, 0.1, 1]),
        "demography.migration": st.booleans(),
        "demography.turnover": st.sampled_from([0.03, 0, 0.2]),
        "day_paths.every": st.sampled_from([0, 0, 3]),
        "seed": st.integers(0, 100),
    }
)


def check_balance(run, year, used):
    """`used` holds every id so far, by kind of agent."""
    events, summary = run.table("events", year), run.table("summary", year).iloc[0]
    changes = {"person": ("born", "died"), "household": ("formed", "dissolved")}
    for kind, (starts, ends) in changes.items():
        before, after = (
            run.table(f"{kind}s", y)[f"{kind}_id"].astype(str) for y in (year - 1, year)
        )
        own = events[events["agent"] == kind]
        came, went = (
            own["agent_id"][own["event"].isin(names)].astype(str)
            for names in ([starts, "arrived"], [ends, "left"])
        )
        used[kind] |= set(before)
        assert came.is_unique and went.is_unique and not set(came) & used[kind]
        assert sorted(after) == sorted({*before, *came} - set(went))
        used[kind] |= set(came)
    counts = events["event"][events["agent"] == "person"].value_counts()
    flows = summary[["births", "deaths", "persons_arrived", "persons_left"]]
    assert list(flows) == [counts.get(name, 0) for name in ("born", "died", "arrived", "left")]
    assert summary["persons"] == len(run.table("persons", year - 1)) + flows @ [1, -1, 1, -1]


def check_households(run, year):
    persons, homes = run.table("persons", year), run.table("households", year)
    assert persons["key"].is_unique and homes["key"].is_unique
    members = persons.assign(
        size=1, workers=persons["role"] == "worker", children=persons["age"] < 18
    ).groupby("household_id")[["size", "workers", "children"]]
    homes = homes.set_index("household_id").sort_index()
    assert members.sum().equals(homes[["size", "workers", "children"]])
    assert np.isfinite(homes["income"]).all() and set(persons["sex"]) <= {"female", "male"}
    dwellings = run.table("dwellings", year)
    assert set(dwellings["household_id"].dropna()) == set(homes.dropna(subset="dwelling_id").index)
    homes = homes[~homes["dwelling_id"].isin(dwellings["dwelling_id"][~dwellings["on_market"]])]
    now, before = (
        run.table("persons", one).groupby("household_id")["age"].max().reindex(homes.index)
        for one in (year, year - 1)
    )
    has_adult = (now >= 18) | ((now >= 16) & ~(before >= 18))  # or a youth who kept house before
    deaths = run.table("summary", year)["deaths"][0]
    assert has_adult.all() or (deaths and not (now >= 18).any()) or (len(homes) < 3)
    by_id, coupled = persons.set_index("person_id"), persons.dropna(subset="partner_id")
    partners = by_id.loc[coupled["partner_id"]]
    assert list(partners["partner_id"]) == list(coupled["person_id"])
    assert list(partners["household_id"]) == list(coupled["household_id"])
    children = persons.dropna(subset="mother_id")
    assert (by_id["sex"][children["mother_id"]] == "female").all()
    assert (persons["role"][persons["firm_id"].notna()] == "worker").all()
    assert (persons["role"][persons["school_zone_id"].notna()] == "student").all()


@costly_examples(16)
@given(peopled_regions(), RATES, SCENARIOS, methods())
@pytest.mark.slow
def test_everybody_is_accounted_for(tables, rates, keys, chosen):
    with tempfile.TemporaryDirectory() as folder:
        keys = keys | chosen | {"demography.rates": write_rates(Path(folder) / "rates", **rates)}
        scenario = abm.load_scenario(write_tables(Path(folder) / "region", **tables), keys)
        run, used = abm.run(scenario, Path(folder) / "run", years=3), defaultdict(set)
        for year in run.years[1:]:
            check_balance(run, year, used)
            check_households(run, year)


def village(tmp_path, ages, roles, homes, **dwellings):
    """Those of 114 die in the first year, and nobody else. Nobody moves, and nothing is built."""
    tables = tiny_tables()
    tables["zones"]["school_places"] = [1, 0]
    tables["firms"]["jobs"] = [1, 0]
    tables["dwellings"] |= dwellings
    people = {
        "person_id": range(1, len(ages) + 1),
        "age": ages,
        "role": roles,
        "household_id": homes,
    }
    rates = write_rates(tmp_path / "rates", partnering=0, separation=0, leaving_home=0)
    keys = {"demography": {"rates": rates, "migration": False, "hold_headship": False}}
    keys["firms"] = dict.fromkeys(["growth", "closure_rate", "growth_spread", "relocation_rate"], 0)
    keys |= {"households.relocation_rate": 0, "development.model": "none", **NO_TRAVEL}
    model = abm.CityModel(write_tables(tmp_path / "r", **tables, persons=people), **keys)
    del model.phases["careers"]
    return model


@pytest.mark.parametrize("role, link", [("worker", "firm_index"), ("student", "school_zone_index")])
def test_a_death_frees_a_job_or_a_school_place_and_a_dwelling(tmp_path, role, link):
    model = village(tmp_path, [114, 40, 50], [role, role, "other"], [7, 8, 9])
    model.city.persons[link] = [0, -1, -1]
    model.step()
    assert list(model.city.persons.ids) == [2, 3] and list(model.city.persons[link]) == [0, -1]
    assert 7 not in model.households and model.dwellings[1].household is None


def test_orphans_stay_together_and_go_to_their_grandmother(tmp_path):
    model = village(tmp_path, [114, 3, 5, 40, 80], ["other"] * 5, [7, 7, 7, 8, 9])
    model.city.persons["mother_index"] = [4, 0, 0, -1, -1]
    model.step()
    assert list(model.households.to_frame()["size"]) == [1, 3]


def test_group_quarters_keep_their_ages(tmp_path):
    model = village(tmp_path, [114, 40, 20], ["other"] * 3, [7, 8, 9], on_market=[0, 1, 0, 1])
    model.step()
    assert list(model.city.persons["age"]) == [114, 41, 20]


def test_input_columns_of_the_same_names_are_the_user_s_until_demography_is_on(families, tmp_path):
    region = shutil.copytree(families, tmp_path / "r")
    persons = pd.read_csv(region / "persons.csv")
    persons.assign(partner_id=-5, sex=persons.index % 2 + 1).to_csv(
        region / "persons.csv", index=False
    )
    off, on = (abm.CityModel(region, **NO_TRAVEL, **keys).city.persons for keys in ({}, LIVES))
    assert set(off["partner_id"]) == set(on["input_partner_id"]) == {-5}
    assert (list(off["sex"][:2]), list(on["sex"][:2])) == ([1, 2], ["male", "female"])
