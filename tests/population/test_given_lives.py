"""Rates, ages and kin as censuses and surveys give them."""

import numpy as np
import pandas as pd
import pytest
from helpers import LIVES, NO_TRAVEL, QUIET, tiny_tables, write_tables

import abm
from abm.errors import Faults
from abm.inputs.region.rate_tables import read_rates
from abm.store.reader import Run

MORTALITY = "age,female,male\n<1,0.4%,5‰\n1-59,0.1%,0.1 %\n60 to 84,3%,3%\n85+,15%,15%\n"
FERTILITY = "age,rate\n15\u201329,5%\n30-39,0.09\n40-44,1%\n"
STILL = LIVES | NO_TRAVEL | QUIET | {"demography.migration": False}


def rates_of(folder, mortality=MORTALITY, fertility=FERTILITY):
    (folder / "mortality.csv").write_text(mortality, "utf-8")
    (folder / "fertility.csv").write_text(fertility, "utf-8")
    rates = read_rates(str(folder), {}, faults := Faults(), notes := [])
    assert not faults.found
    return rates, " ".join(notes)


def test_bands_and_percentages(tmp_path):
    rates, said = rates_of(tmp_path)
    assert rates["mortality"].values[0, 1, [0, 59, 60, 99]] == pytest.approx(
        [0.005, 0.001, 0.03, 0.15]
    )
    assert rates["fertility"].values.sum() == pytest.approx(0.75 + 0.9 + 0.05)
    assert "these rates give" not in said


def test_rates_of_another_kind_are_told_by_what_they_imply(tmp_path):
    _, said = rates_of(tmp_path, "age,female,male\n0,0.99,0.99\n", "age,rate\n20-39,0.4\n")
    assert "a life expectancy of 1.0 years" in said and "8.00 children a woman" in said


def region(folder, households, **persons):
    tables, count = tiny_tables(), max(households) + 1
    ids = {"dwelling_id": range(count)}
    tables["dwellings"] = ids | {"zone_id": 10, "type": "house"}
    tables["households"] = ids | {"household_id": range(count), "size": np.bincount(households)}
    tables["households"] |= {"income": 3e4, "cars": 1, "workers": 0}
    own = {"person_id": np.arange(len(households)) + 1, "household_id": households, "role": "other"}
    return write_tables(folder, persons=own | persons, **tables)


def test_a_youth_who_keeps_house_goes_on_and_a_child_is_taken_in(tmp_path):
    model = abm.CityModel(region(tmp_path / "r", [0, 1, 1, 2], age=[40, 16, 1, 9]), **STILL)
    model.step()
    assert model.city.persons["household_index"][:4].tolist() == [0, 1, 1, 0]


def test_given_links_are_used(tmp_path):
    """A couple 18 years apart and her son, two siblings, and two women."""
    folder = region(
        tmp_path / "r",
        [0, 0, 0, 1, 1, 2, 2],
        age=[52, 34, 5, 41, 40, 30, 31],
        sex=["m", "f", "m", "m", "f", "f", "f"],
        Partner_ID=[2, None, None, -1, 99, 7, 6],
    )
    city = abm.CityModel(folder, **STILL).city
    assert city.persons["partner_index"].tolist() == [1, 0, -1, -1, -1, 6, 5]
    assert city.persons["father_index"].tolist() == [-1, -1, 0, -1, -1, -1, -1]
    assert city.persons["mother_index"][2] == 1
    assert "for 1 persons, such as 5, so those links are left out" in " ".join(city.warnings)


def test_capped_ages_are_noticed_and_can_be_spread(tmp_path):
    folder = region(tmp_path / "r", range(460), age=[*range(25, 85), *[85] * 400])
    assert "set demography.top_age = 85" in " ".join(abm.CityModel(folder, **STILL).city.warnings)
    city = abm.CityModel(folder, **STILL, **{"demography.top_age": 85}).city
    ages = city.persons["age"]
    assert ages[:60].tolist() == list(range(25, 85)) and "top_age" not in " ".join(city.warnings)
    assert ages[60:].mean() == pytest.approx(90, abs=1.2)


def test_each_spell_with_a_partner_stands_by_itself():
    class Lives(Run):
        _has_lives = True

        def __init__(self):
            self.rows = pd.DataFrame({"year": range(4), "partner_id": [7, 7, 8, 7], "person_id": 1})
            self.rows[["mother_id", "father_id"]] = np.nan

        def history(self, *_):
            return self.rows

        def _where(self, *_):
            return self.rows[:0]

    spells = Lives().family(1)[["person_id", "first_year", "last_year"]]
    assert spells.to_numpy().tolist() == [[7, 0, 1], [8, 2, 2], [7, 3, 3]]
