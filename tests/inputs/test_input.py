import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import tiny_tables, write_tables

import abm
from abm.sources.loading import load_region

PERSONS = {
    "person_id": [1, 2, 3],
    "household_id": [7, 8, 9],
    "age": [30, 40, 50],
    "role": ["worker"] * 3,
    "firm_id": [1, 1, 2],
}


def load(folder):
    return load_region(abm.load_scenario(folder))


@pytest.mark.parametrize(
    ("table", "column", "values", "message"),
    [
        ("households", "income", None, "households.csv, row 1, column income: missing column"),
        ("zones", "y", None, "zones.csv, row 1, column y: missing column"),
        (
            "dwellings",
            "dwelling_id",
            [1, 2, 3, 2],
            "dwellings.csv, row 5, column dwelling_id: '2' is also in row 3",
        ),
        (
            "dwellings",
            "zone_id",
            [10, 99, 20, 20],
            "dwellings.csv, row 3, column zone_id: '99' is not in",
        ),
        (
            "households",
            "dwelling_id",
            [1, 2, "x"],
            "households.csv, row 4, column dwelling_id: 'x' is not in",
        ),
        (
            "households",
            "dwelling_id",
            [1, 3, 3],
            "row 4, column dwelling_id: '3' is also in row 3; a dwelling holds one",
        ),
        ("households", "household_id", [7, None, 9], "row 3, column household_id: the empty cell"),
        (
            "households",
            "income",
            [1, "lots", 3],
            "row 3, column income: 'lots' is not clearly a number",
        ),
        ("households", "income", [1, "inf", 3], "row 3, column income: 'inf'"),
        (
            "households",
            "income",
            [1, None, 3],
            "row 3, column income: the empty cell needs a number",
        ),
        ("households", "cars", [0, 1.5, 2], "row 3, column cars: '1.5' is not a whole number"),
        ("households", "size", [0, 2, 4], "row 2, column size: '0' is below"),
        (
            "households",
            "workers",
            [2, 1, 1],
            "row 2, column workers: '2' is more than the row's size",
        ),
        ("dwellings", "price", [1, 2, -3, 4], "row 4, column price: '-3' is below"),
        ("dwellings", "on_market", [1, 0, "maybe", 1], "row 4, column on_market: 'maybe'"),
        (
            "persons",
            "household_id",
            [7, 8, 5],
            "persons.csv, row 4, column household_id: '5' is not in",
        ),
        ("persons", "firm_id", [1, 1, 1], "row 4, column firm_id: '1' has more workers than jobs"),
        (
            "persons",
            "role",
            ["worker", "boss", "worker"],
            "row 3, column role: 'boss' is not one of",
        ),
        (
            "persons",
            "works_outside",
            [1, 0, 0],
            "row 2, column firm_id: '1' is given, but the person works outside",
        ),
    ],
)
@pytest.mark.parametrize("verb", ["run", "check"])
def test_bad_input_is_refused_by_file_row_and_column(
    command, tmp_path, verb, table, column, values, message
):
    tables = tiny_tables() | {"persons": dict(PERSONS)}
    tables[table][column] = values
    if values is None:
        del tables[table][column]
    status, out, error = command(verb, write_tables(tmp_path / "r", **tables))
    assert (status, out) == (2, "")
    assert message in error
    assert not (tmp_path / "outputs").exists()


def test_faults_in_several_files_come_together(tmp_path):
    tables = tiny_tables()
    tables["dwellings"]["zone_id"][0], tables["households"]["cars"][0] = 5, -1
    del tables["firms"]
    with pytest.raises(abm.InputError) as raised:
        load(write_tables(tmp_path / "r", **tables))
    assert len(raised.value.faults) == 3


CLEAN = """household_id,dwelling_id,size,income,cars,workers,note
7,1,1,20000,0,1,Å
8,,2,45000.5,1,1,b
"""
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "carriage returns": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal comma": CLEAN.replace(",", ";").replace("45000.5", "45.000,5").encode(),
    "thousands": CLEAN.replace("20000", '"20,000"').encode(),
    "spaced thousands": CLEAN.replace(",", ";").replace("45000.5", "45\u00a0000,5").encode(),
    "title and gaps": ("Households, 2025\n\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
    "untidy header": CLEAN.replace("household_id", " Household ID ").encode(),
    "ids as decimals": CLEAN.replace("7,1,", "7.0,1.0,").encode(),
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
}


@pytest.mark.parametrize("form", [*FORMS, "xlsx", "parquet"])
def test_files_as_people_save_them(tmp_path, form):
    path = write_tables(tmp_path / "r", **tiny_tables()) / "households.csv"
    path.write_bytes(FORMS.get(form, CLEAN.encode()))
    if form not in FORMS:
        frame = pd.read_csv(path)
        (frame.to_excel if form == "xlsx" else frame.to_parquet)(path.with_suffix(f".{form}"))
        path.unlink()
    households = load(path.parent).tables["households"]
    assert households.ids.tolist() == [7, 8]
    assert households["dwelling_index"].tolist() == [0, -1]
    assert households["income"].tolist() == [20000, 45000.5]
    assert households["note"].tolist() == ["Å", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(",", ";").replace("45000.5", "45.000"), "row 3, column income: '45.000'"),
        ("Title\n\n" + CLEAN.replace("20000", "x"), "row 4, column income"),
        (CLEAN.replace("20000", "20,000"), "row 2, column 8: 'Å' has no header"),
        (CLEAN.replace("45000.5", "4,5,0"), "row 3: more values than the header"),
        (CLEAN.replace("note", "Cars"), "column cars: the header names it twice"),
        (CLEAN.splitlines()[0], "no rows"),
        ("", "empty"),
        (CLEAN.replace("20000", '"1,234,5"'), "row 2, column income"),
        (CLEAN + "Total,,3,65000,1,2,", "row 4, column household_id: 'Total' looks like a row of"),
        (CLEAN.replace("20000", "\uff12\uff10"), "row 2, column income"),
        (CLEAN.replace(",b", ",\udcff"), "row 3: unreadable text"),
    ],
)
def test_unclear_files_are_refused(tmp_path, text, message):
    folder = write_tables(tmp_path / "r", **tiny_tables())
    (folder / "households.csv").write_text(text, "utf-8", "surrogateescape")
    with pytest.raises(abm.InputError, match=message):
        load(folder)


def test_ids_and_extra_columns_come_out_as_they_went_in(tmp_path):
    tables, ids = tiny_tables(), ["007", "NA", "ü 1"]
    tables["households"] |= {"household_id": ids, "pets/kids.n": [0, 2, 1], "zone_id": [1, 2, 3]}
    tables["zones"]["zone_id"] = tables["firms"]["zone_id"] = [0, -1]
    tables["dwellings"] |= {"zone_id": [0, 0, -1, -1], "dwelling_id": [1, 2, 3, 2**62]}
    run = abm.run(write_tables(tmp_path / "r", **tables), tmp_path / "run", years=0)
    households = run.table("households")
    assert households["household_id"].tolist() == ids
    assert households["zone_id"].tolist() == [0, 0, -1]
    assert households["pets/kids.n"].tolist() == [0, 2, 1]
    assert households["input_zone_id"].tolist() == [1, 2, 3]
    assert str(run.table("dwellings")["dwelling_id"].iloc[-1]) == str(2**62)
    assert run.history("household", "007")["size"].tolist() == [1]


def test_longitude_and_latitude_become_metres(tmp_path):
    tables = tiny_tables() | {
        "zones": {"zone_id": [10, 20], "lon": [179.95, -179.95], "lat": [60, 60]}
    }
    zones = load(write_tables(tmp_path / "r", **tables)).tables["zones"]
    assert np.diff(zones["x"]) == pytest.approx(111_195 * 0.1 * 0.5, rel=1e-3)


def test_a_column_with_spaces_is_usable_in_expressions(tmp_path):
    tables = tiny_tables()
    tables["households"]["Pet Count"] = [0, 2, 0]
    model = abm.CityModel(write_tables(tmp_path / "r", **tables))
    assert model.households.select("pet_count > 0").get("unique_id") == [8]


def test_a_guessed_encoding_is_always_mentioned(tmp_path):
    folder = write_tables(tmp_path / "r", **tiny_tables())
    (folder / "households.csv").write_bytes(FORMS["code page"])
    (tmp_path / "t.csv").write_bytes("year,jobs,note\n2040,9,é\n".encode("cp1252"))
    notes = load_region(abm.load_scenario(folder, {"firms.totals": tmp_path / "t.csv"})).notes
    assert sum("read as cp1252" in note for note in notes) == 2
