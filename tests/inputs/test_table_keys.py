"""Filters, formulas, missing values, bands and wide surveys; dwellings and firms from totals."""

import numpy as np
import pandas as pd
import pytest
from helpers import tiny, tiny_tables, write_tables

import abm
from abm.sources.loading import load_region


def read(folder, text=""):
    (folder / "region.toml").write_text(text, "utf-8")
    region = load_region(abm.load_scenario(folder))
    tables = {name: pd.DataFrame(table.columns) for name, table in region.tables.items()}
    return tables, "\n".join(region.notes)


def survey(folder, order=slice(None), **columns):
    """Households in one zone, with no dwellings or firms."""
    rows = pd.DataFrame({"zone_id": 1, "size": 1, "cars": 1, "workers": 0, **columns})
    rows = rows.assign(household_id=rows.index + 1).iloc[order]
    return write_tables(folder, zones={"zone_id": [1], "x": 0, "y": 0, "jobs": 5}, households=rows)


def test_formulas_and_defaults(tmp_path):
    folder = tiny(tmp_path, households={"WAGE": [10, 20, 30], "Other Pay": [1, 2, 3]})
    keys = """
        [tables.households.columns]
        income = { formula = "12 * (wage + other_pay)", scale = 100 }
        tenure = { formula = "wage > 15", values = { 1 = "own", 0 = "rent" } }
        children = { default = 1 }
    """
    households = read(folder, keys)[0]["households"]
    assert list(households["income"]) == [13200, 26400, 39600]
    assert list(households["tenure"]) == ["rent", "own", "own"]
    assert list(households["children"]) == [1, 1, 1]


def test_a_filter_takes_what_lies_in_its_rows(tmp_path):
    persons = {"person_id": [1, 2, 3], "household_id": [7, 8, 9], "age": 40, "role": "worker"}
    tables = tiny_tables() | {"persons": persons | {"firm_id": [2, 1, 2]}}
    tables["zones"] |= {"county": ["King", "Kitsap"]}
    tables, notes = read(
        write_tables(tmp_path / "r", **tables), "tables.zones.where = \"COUNTY == 'King'\""
    )
    assert {name: len(table) for name, table in tables.items()} == {
        "zones": 1,
        "dwellings": 2,
        "households": 2,
        "persons": 2,
        "firms": 1,
    }
    assert list(tables["persons"]["firm_index"]) == [-1, 0]
    assert "tables.zones.where keeps 1 of 2 rows, and leaves out Kitsap (1 row)" in notes


@pytest.mark.parametrize(
    "keys", ["missing = [-1, 'Refused']", "columns.income.missing = [-1, 'refused']"]
)
def test_a_missing_income_is_drawn_from_like_households_in_any_order(tmp_path, keys):
    size = np.arange(600) % 2 + 1
    income = (10_000 * size + np.arange(600)).astype(object)
    income[:100], income[100:120] = -1, "refused"
    (tables, notes), (again, _) = (
        read(
            survey(tmp_path / str(k), order, size=size, income=income),
            f"[tables.households]\n{keys}",
        )
        for k, order in enumerate([slice(None), slice(None, None, -1)])
    )
    found = tables["households"]["income"]
    assert list(found // 10_000) == list(size) and list(found[120:]) == list(income[120:])
    assert found[:120].nunique() > 90 and found.equals(again["households"]["income"])
    assert "120 missing values are each drawn from a row of the same size and workers" in notes


def test_mending_one_code_leaves_grouped_thousands_alone(tmp_path):
    folder = tiny(tmp_path, households={"income": ["45.000", "-9", "7,25"]})
    keys = "[tables.households]\ndecimal = ','\ncolumns.income.values = { -9 = 0 }"
    assert list(read(folder, keys)[0]["households"]["income"]) == [45000, 0, 7.25]


def test_a_missing_code_with_a_default_among_decimal_commas(tmp_path):
    folder = tiny(tmp_path)
    rows = pd.DataFrame(tiny_tables()["households"]).assign(income=[-9, 45000.5, 7.25])
    rows.to_csv(folder / "households.csv", sep=";", decimal=",", index=False)
    keys = "tables.households.columns.income = { missing = -9, default = 1000.5 }"
    assert list(read(folder, keys)[0]["households"]["income"]) == [1000.5, 45000.5, 7.25]


@pytest.mark.parametrize(
    ("codes", "keys"),
    [
        ([1, 2, 3], "bands = { 1 = [0, 50000], 2 = [50000, 100000], 3 = [100000] }"),
        (["Under $50,000", "$50,000-$99,999", "$100,000 or more"], "band_labels = true"),
        (["<50k", "50-100k", "100k+"], "band_labels = true"),
    ],
)
def test_incomes_in_bands(tmp_path, codes, keys):
    """An eighth of those above 50,000 are above 100,000, so Pareto's exponent is 3."""
    folder = survey(tmp_path / "r", income=np.repeat(codes, [2000, 7000, 1000]))
    income = read(folder, f"[tables.households.columns.income]\n{keys}")[0]["households"]["income"]
    low, middle, top = np.split(income.to_numpy(), [2000, 9000])
    assert low.max() < 50_000 <= middle.min() and middle.max() < 100_000 <= top.min()
    assert [low.mean(), middle.mean(), top.mean()] == pytest.approx([25e3, 75e3, 150e3], rel=0.05)


def test_every_faulty_key_is_named_at_once(tmp_path):
    folder = tiny(tmp_path, households={"pay": ["1", "2", "lots"]})
    keys = """
        [tables.households.columns]
        income = { formula = "pay * 12" }
        cars = { bands = { 0 = [0, 1] } }
        workers = "wrkers"
        [tables.firms]
        where = "job > 0"
    """
    with pytest.raises(abm.InputError) as error:
        read(folder, keys)
    causes = ["row 4, column pay: 'lots'", "no band for 1 (1 row), 2", "'workers'?", "'jobs'?"]
    assert len(error.value.faults) == 4
    assert all(cause in fault for cause, fault in zip(causes, error.value.faults, strict=True))


@pytest.mark.parametrize("form", ["{}_{}", "{}0{}", "P{1}_{0}"])
def test_persons_in_wide_form(tmp_path, form):
    members = {
        ("AGE", 1): [30, 41, 52],
        ("AGE", 2): [None, 10, 9],
        ("AGE", 3): [-1, -1, 7],
        ("EMP", 1): [1, 1, 1],
        ("EMP", 2): [None, 2, 2],
        ("EMP", 3): [-1, -1, 2],
    }
    folder = tiny(tmp_path, households={form.format(*k): v for k, v in members.items()})
    keys = """
        [tables.persons]
        file = "households.csv"
        wide = true
        missing = -1
        columns.role = { name = "emp", values = { 1 = "worker", 2 = "student" } }
    """
    persons = read(folder, keys)[0]["persons"]
    assert list(persons["person_id"]) == ["7-1", "8-1", "8-2", "9-1", "9-2", "9-3"]
    assert list(persons["age"]) == [30, 41, 10, 52, 9, 7]
    assert list(persons["role"] == "worker") == [True, True, False, True, False, False]


def test_a_workbook_s_sheets(tmp_path):
    (folder := tmp_path / "r").mkdir()
    with pd.ExcelWriter(folder / "all.xlsx") as book:
        for name, columns in tiny_tables().items():
            pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)
        pd.DataFrame(tiny_tables()["firms"]).assign(jobs=9).to_excel(book, sheet_name="Jobs 2030")
    keys = "".join(f"tables.{name}.file = 'all.xlsx'\n" for name in tiny_tables())
    assert read(folder, keys)[0]["firms"]["jobs"].sum() == 5
    assert read(folder, keys + "tables.firms.table = 'jobs 2030'")[0]["firms"]["jobs"].sum() == 18


def test_dwellings_and_firms_from_totals(tmp_path):
    zones = {"zone_id": [2, 1], "x": [0, 900], "y": 0, "mean_price": [700, 1100]}
    zones |= {"dwellings_house": [30, 0], "dwellings_flat": [10, 8]}
    zones |= {"jobs_retail": [40.5, 3.5], "JOBS_office": [0, 100], "jobs_2040": 999}
    home = np.repeat([2, 1, -1], [20, 10, 1])
    people = {"household_id": np.arange(31), "size": 1, "income": 1, "cars": 0, "workers": 1}
    folder = write_tables(tmp_path / "r", zones=zones, households=people | {"zone_id": home})
    tables, notes = read(folder)
    dwellings, homes = tables["dwellings"], tables["households"]["dwelling_index"]
    stock = dwellings.groupby(["zone_index", "type", "price"]).size().to_dict()
    assert stock == {(0, "flat", 1100): 10, (1, "flat", 700): 10, (1, "house", 700): 30}
    assert list(dwellings["zone_index"][homes[:30]] + 1) == list(home[:30]) and homes[30] == -1
    assert (dwellings["type"][homes[:20]] == "house").sum() == 15
    jobs = tables["firms"].groupby(["zone_index", "sector"])["jobs"].sum().to_dict()
    assert jobs == {(0, "office"): 100, (0, "retail"): 4, (1, "retail"): 40}
    assert "2 were added where households outnumber them" in notes and "144 jobs" in notes


def test_without_totals_a_twentieth_stand_vacant_and_jobs_are_asked_for(tmp_path):
    folder = survey(tmp_path / "r", income=[1000] * 95)
    assert len(read(folder)[0]["dwellings"]) == 100
    (folder / "zones.csv").write_text("zone_id,x,y\n1,0,0\n")
    with pytest.raises(abm.InputError, match="or give the zones a column jobs") as error:
        read(folder)
    assert len(error.value.faults) == 1


def test_ages_in_bands_are_named_and_can_be_spread(tmp_path):
    folder, ids = survey(tmp_path / "r", income=[1000] * 600), np.arange(600) + 1
    persons = pd.DataFrame({"person_id": ids, "household_id": ids, "age": 30, "role": "other"})
    persons.to_csv(folder / "persons.csv", index=False)
    keys = "demography.rates = 'germany'\n"
    assert "will come in waves" in read(folder, keys)[1]
    tables, notes = read(folder, keys + "tables.persons.columns.age.bands.30 = [20, 45]")
    assert set(tables["persons"]["age"]) == set(range(20, 45)) and "waves" not in notes


def test_ids_that_a_spreadsheet_has_grouped(tmp_path):
    homes = {"zone_id": ["1,604", "1,604", "22 635", "22 635"]}
    folder = tiny(
        tmp_path, zones={"zone_id": [1604, 22635]}, dwellings=homes, firms={"zone_id": 1604}
    )
    assert list(read(folder)[0]["dwellings"]["zone_index"]) == [0, 0, 1, 1]
