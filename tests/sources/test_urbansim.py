import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL

import abm
from abm.sources.urbansim import import_urbansim

pytestmark = pytest.mark.filterwarnings("ignore")  # PyTables' on text columns and years as names


def parcel_model():
    """Building 2 is overfull, 4 is on no known parcel, and household 5 and job 6 are unplaced."""
    tables = {
        "parcels": {
            "parcel_id": [1, 2, 3],
            "zone_id": [10, 10, 20],
            "x": [-122.40, -122.42, -122.30],
            "y": [37.70, 37.72, 37.80],
            "acres": [1, 2, 4.5],
            "max_dua": [10, 0, 2],
        },
        "buildings": {
            "building_id": [1, 2, 3, 4],
            "parcel_id": [1, 3, 2, 99],
            "building_type": ["HM", "HS", "OF", "HS"],
            "residential_units": [4, 1, 0, 1],
            "residential_sqft": [4000, 2000, 0, 900],
            "residential_price": [300.0, 400, 0, 100],
        },
        "households": {
            "household_id": [1, 2, 3, 4, 5],
            "building_id": [1, 2, 2, 1, -1],
            "persons": [1, 2, 1, 1, 1],
            "income": [30000, 90000, np.nan, 30000, 30000],
            "cars": [0, 2, 1, 1, 0],
            "tenure": [2, 1, 1, 2, 2],
        },
        "persons": {
            "person_id": [1, 2, 3, 4, 5, 6],
            "household_id": [1, 2, 2, 3, 4, 5],
            "age": [30, 45, 9, 50, 70, 22],
            "sex": [1, 2, 1, 2, 2, 1],
            "worker": [1, 1, 0, 1, 0, 1],
            "job_id": [1, 5, -1, -1, -1, -1],
        },
        "jobs": {
            "job_id": range(1, 7),
            "building_id": [3, 3, 3, 1, 2, -1],
            "sector_id": [4, 4, 4, 7, 8, 7],
        },
    }
    return {name: pd.DataFrame(one).set_index(f"{name[:-1]}_id") for name, one in tables.items()}


def saved(folder, tables, form="csv", prefix=""):
    folder.mkdir(exist_ok=True)
    for name, frame in tables.items():
        if form == "csv":
            frame.to_csv(folder / f"{name}.csv")
        else:
            frame.to_hdf(folder / "model_data.h5", key=prefix + name, format=form)
    return folder


def imported(source, **options):
    notes = import_urbansim(source, folder := source.with_name(f"{source.name}-region"), **options)
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    return tables, tomllib.loads((folder / "region.toml").read_text()), "\n".join(notes)


def test_a_parcel_model(tmp_path):
    tables, settings, notes = imported(saved(tmp_path / "s", parcel_model()))
    zones, dwellings, households, persons, firms = (
        tables[name] for name in ("zones", "dwellings", "households", "persons", "firms")
    )
    assert zones.to_numpy() == pytest.approx(
        np.array([[10, -122.41, 37.71, 0.012141, 10], [20, -122.3, 37.8, 0.018211, 9]])
    )
    assert list(dwellings["zone_id"]) == [10] * 4 + [20] * 2
    assert list(dwellings["price"]) == [300_000] * 4 + [800_000] * 2
    assert dwellings["area"][0] == 92.9 and settings == {"housing": {"annual_cost": 0.05}}
    assert list(households["dwelling_id"].fillna(0)) == [1, 5, 6, 2, 0]
    assert list(households["workers"]) == [1, 1, 1, 0, 1] and households["income"][2] == 30000
    assert list(households["tenure"][:2]) == ["rent", "own"] and persons["sex"][1] == "female"
    assert list(persons["role"][1:5]) == ["worker", "student", "worker", "other"]
    assert firms.groupby(["zone_id", "sector"])["jobs"].sum().to_dict() == {
        (10, 4): 3,
        (10, 7): 2,
        (20, 8): 1,
    }
    assert list(firms.set_index("firm_id")["sector"][persons["firm_id"][:2]]) == [4, 8]
    for said in (
        "1 buildings, such as 4",
        "1 dwellings were added",
        "start unhoused",
        "1 jobs have",
    ):
        assert said in notes
    run = abm.run(abm.load_scenario(tmp_path / "s-region", NO_TRAVEL), tmp_path / "run", years=2)
    assert list(run.table("summary").loc[0, ["households", "persons", "jobs"]]) == [5, 6, 6]


@pytest.mark.parametrize("form", ["fixed", "table"])
def test_a_store_gives_what_tables_do(tmp_path, form):
    expected = imported(saved(tmp_path / "csv", parcel_model()))[0]
    later = parcel_model() | {"jobs": parcel_model()["jobs"][:2]}
    saved(tmp_path / "h5", later, form, "2015/")
    shuffled = {name: frame[::-1] for name, frame in parcel_model().items()}
    found, settings, _ = imported(saved(tmp_path / "h5", shuffled, form, "2010/"))
    assert settings["start_year"] == 2010
    assert {k: v.to_csv() for k, v in found.items()} == {k: v.to_csv() for k, v in expected.items()}
    import_urbansim(tmp_path / "h5/model_data.h5", tmp_path / "later", year=2015)
    assert pd.read_csv(tmp_path / "later/firms.csv")["jobs"].sum() == 2


def test_a_block_model(tmp_path):
    ids = ["060014001001000", "060014001001001", "060014002001000"]
    blocks = {"block_id": ids, "x": [-122.2, -122.22, -122.3], "y": 37.8, "square_meters_land": 5e5}
    people = {"persons": 2, "workers": 1, "cars": 1, "income": 50_000}
    tables = {
        "blocks": pd.DataFrame(blocks),
        "residential_units": pd.DataFrame(
            {"block_id": [ids[0], ids[2], ids[2]], "building_type_id": 2}
        ),
        "households": pd.DataFrame({"household_id": [1, 2], "block_id": ids[1:], **people}),
        "jobs": pd.DataFrame({"block_id": [int(ids[0])] * 2, "sector_id": "44-45"}),
    }
    found, _, notes = imported(saved(tmp_path / "s", tables))
    assert list(found["zones"]["area_km2"]) == [1, 0.5] and "census tracts" in notes
    assert list(found["dwellings"]["zone_id"]) == [6001400100] * 2 + [6001400200] * 2
    assert found["firms"].values.tolist() == [[1, 6001400100, "44-45", 2, 0]]


def test_what_is_missing_is_one_option_away(command, tmp_path):
    tables = parcel_model()
    tables["households"] = tables["households"].rename(columns={"cars": "veh"})
    tables["work"] = tables.pop("jobs")
    tables["parcels"] = tables["parcels"].assign(x=[1.27e6, 1.27e6, 1.28e6], y=2.2e5)
    saved(tmp_path / "s", tables)
    status, _, said = command("import", "urbansim", "s", "r")
    assert status == 2 and "--file jobs=" in said and "--column households.cars=" in said
    assert not (tmp_path / "r").exists()
    options = ["--file", "jobs=work.csv", "--column", "households.cars=min(VEH, 1)"]
    assert command("import", "urbansim", "s", "r", *options, "--crs", "EPSG:2285")[0] == 0
    assert list(pd.read_csv("r/households.csv")["cars"]) == [0, 1, 1, 1, 0]
    assert np.diff(pd.read_csv("r/zones.csv")["lon"])[0] == pytest.approx(3.048 / 75.1, rel=0.01)


def test_the_census_s_tenures_and_a_blank_limit(tmp_path):
    model = parcel_model()
    model["households"]["tenure"] = [1, 2, 3, 4, 9]
    model["parcels"][["max_dua", "max_far"]] = [[np.nan, 2], [0, 5], [np.nan, np.nan]]
    tables, _, notes = imported(saved(tmp_path / "s", model))
    assert tables["households"]["tenure"].fillna("").tolist() == ["own", "own", "rent", "rent", ""]
    by_floor = 2 * 4046.86 // tables["dwellings"]["area"].mean()
    assert tables["zones"]["dwelling_capacity"].fillna(-1).tolist() == [by_floor, -1]
    assert "9 (1 row) is not a known code" in notes and "1 zones have land with a blank" in notes
