"""Users' own rates, and totals of persons."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import LIVES, NO_TRAVEL, ROOT, run_years, shared_data, study, summaries

import abm
from abm.city.people.households import oldest_ages
from abm.errors import Faults
from abm.inputs.region.rate_tables import read_rates

PRESET = ROOT / "abm/scenario/presets/demography/united_states"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(PRESET, tmp_path / "rates")


def test_a_folder_beside_the_scenario_gives_what_its_preset_does(town, folder):
    for name in ("partnering", "separation", "leaving_home"):
        (folder / f"{name}.csv").unlink()
    (folder / "seperation.csv").write_text("age,rate\n18,1")
    (path := folder.parent / "own.toml").write_text(
        f"region = '{town}'\ndemography.rates = 'rates'"
    )
    notes = " ".join(abm.CityModel(path, **NO_TRAVEL).city.warnings)
    assert "partnering, separation, leaving_home are" in notes and "mean 'separation'" in notes
    assert summaries(run_years(path, 2, NO_TRAVEL)).equals(
        summaries(run_years(town, 2, NO_TRAVEL | LIVES))
    )


def test_rows_last_until_the_next_age_and_year(folder):
    rows = "year,age,rate\n2030,25,0.2\n2020,20,0.1\n2020,23,0.3\n2030,26,0.4"
    (folder / "fertility.csv").write_text(rows)
    table = read_rates(str(folder), {}, Faults(), [])["fertility"]
    assert list(table.in_year(2000)[0, 19:28]) == [0, 0.1, 0.1, 0.1, 0.3, 0.3, 0.3, 0, 0]
    assert table.in_year(2029).sum() == pytest.approx(1.2)
    assert list(table.since_last_year(2030)[0, 24:29]) == pytest.approx([0, 0.1, 0.3, 0.2, 0])


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("fertility", "age,rate\n20,0.1\n25,95.5", "row 3, column rate: '95.5' is above 1"),
        ("fertility", "age,rate\n20,0.1\n70,0.1", "row 3, column age: '70' has births"),
        ("fertility", "age,rate\n20,0.1\n20,0.2", "row 3, column age: '20' is also in row 2"),
        ("fertility", "age,rate\nyoung,0.1", "row 2, column age: 'young' is not clearly a number"),
        ("fertility", "age,rate\n", "no rows"),
        ("mortality", "age,female,male\n0,-0.1,0", "row 2, column female: '-0.1' is below"),
        ("mortality", "age,female,male\n0,0,0\n5,,0", "row 3, column female: the empty cell"),
        ("mortality", "age,female,male\n20,0,0", "row 2, column age: '20' is the first"),
        ("mortality", "age,female\n0,0", "row 1, column male: missing column"),
        ("mortality", None, "mortality.csv: not found"),
        ("migration", "age,arriving,leaving\n18,0,0.1", "column arriving: no age"),
    ],
)
def test_a_bad_table_is_refused_by_its_row(town, folder, command, name, text, message):
    path = folder / f"{name}.csv"
    path.write_text(text) if text else path.unlink()
    status, _, error = command("check", town, "--set", f"demography.rates={folder}")
    assert status == 2 and f"{name}.csv" in error and message in error


@pytest.mark.parametrize(
    "column, value, message",
    [
        ("sex", 0, "row 2, column sex: '0' is not female or male"),
        ("age", 999, "row 2, column age: '999' is no age"),
        ("household_id", 1, "row 3, column household_id: '2' has nobody"),
    ],
)
@pytest.mark.one_in(3)
def test_persons_who_cannot_live_are_named(town, tmp_path, command, column, value, message):
    path = shutil.copytree(town, tmp_path / "r") / "persons.csv"
    pd.read_csv(path).assign(**{column: value}).to_csv(path, index=False)
    assert message in command("check", "r", "--set", "demography.rates=germany")[2]
    assert command("check", "r")[0] == 0


def test_a_misspelt_preset_is_named(town, command):
    assert "did you mean 'germany'" in command("check", town, "--set", "demography.rates=germny")[2]


def with_totals(region, path, rows, years=4, **keys):
    path.write_text(rows)
    return run_years(region, years, LIVES | NO_TRAVEL | {"demography.totals": path} | keys)


def by_band(model):
    return np.histogram(model.city.persons["age"], [0, 20, 65, 200])[0]


@pytest.mark.parametrize("turnover", [0.03, 0])
@pytest.mark.slow
def test_totals_by_age_are_met_along_with_the_households(families, tmp_path, turnover):
    base = by_band(abm.CityModel(families, **LIVES, **NO_TRAVEL))
    wanted = np.round(base * [1.12, 1.06, 1.0])
    rows = "".join(f"2029,{age},{count}\n" for age, count in zip([0, 20, 65], wanted, strict=True))
    keys = {"demography.turnover": turnover}
    model = with_totals(families, tmp_path / "t.csv", "year,age,persons\n" + rows, **keys)
    assert by_band(model) == pytest.approx(wanted, abs=3 if turnover else 20)
    assert model.summary["households"] == round(4000 * 1.01**4)


def test_totals_far_from_the_rates_are_told_with_both_figures(families, tmp_path):
    keys = {"households.growth": 0.1}
    model = with_totals(families, tmp_path / "t.csv", "year,persons\n2026,9500", 1, **keys)
    assert model.summary["persons"] == 9500
    own = (
        model.summary["persons"] - model.summary["persons_arrived"] + model.summary["persons_left"]
    )
    warnings = " ".join(model.city.warnings)
    assert f"give {own:,} persons aged 0 or more and the total is 9,500" in warnings
    assert re.search("give 4,0.. households and the total is 4,400", warnings)
    model = with_totals(families, tmp_path / "t.csv", "year,persons\n2026,500", 1)
    assert f"migration reaches {model.summary['persons']:,}" in " ".join(model.city.warnings)


@pytest.mark.parametrize(
    "rows, keys, message",
    [
        ("2026,0,5", {}, "must reach the last year, 2029"),
        ("2030,5,5", {}, "must start at 0"),
        ("2030,0,5\n2030,9,5\n2035,0,9", {}, "2035 has no row for age 9"),
        ("2030,0,5", {"demography.migration": False}, "met by migration"),
    ],
)
def test_bad_totals_are_refused(town, tmp_path, rows, keys, message):
    with pytest.raises(abm.InputError, match=message):
        with_totals(town, tmp_path / "t.csv", "year,age,persons\n" + rows, **keys)


def test_migrants_are_young_and_three_in_a_hundred(families):
    model = abm.CityModel(families, **LIVES, **NO_TRAVEL, **{"demography.hold_young_adults": False})
    model.step()
    flows = pd.concat(model.city.events).query("agent == 'household'").groupby("event")["agent_id"]
    assert np.sqrt(flows.size()["arrived"] * flows.size()["left"]) == pytest.approx(120, rel=0.05)
    new = np.isin(model.city.households.ids, flows.get_group("arrived"))
    assert 0.45 < (oldest_ages(model.city)[new] < 35).mean() < 0.68


def test_the_presets_are_what_their_sources_give(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "calibration")
    made = study("demographic_rates")["vital_rates"](shared_data("demography").parent, 840)
    for name, table in made.items():
        kept = pd.read_csv(PRESET / f"{name}.csv", index_col=["year", "age"])
        pd.testing.assert_frame_equal(table, kept, rtol=1e-3, check_index_type=False)
    assert 5 * made["fertility"]["rate"][2015].sum() == pytest.approx(1.7764, abs=1e-3)


def test_a_group_s_total_is_met_and_told_by_name(families):
    keys = {"households.groups.single": {"where": "size == 1", "growth": -0.2}}
    before = abm.CityModel(families, **LIVES, **NO_TRAVEL).city.households["size"]
    city = run_years(families, 1, LIVES | NO_TRAVEL | keys).city
    assert (city.households["size"] == 1).sum() == (total := round(0.8 * (before == 1).sum()))
    assert f"in the group single and the total is {total:,}" in " ".join(city.warnings)
