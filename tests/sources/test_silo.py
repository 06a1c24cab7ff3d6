"""SILO's use cases, as they are laid out."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import NO_TRAVEL, run_years, shared_data

import abm
from abm.inputs.formats.omx import read_omx, write_omx
from abm.sources.loading import load_region
from abm.sources.silo import import_silo

EAST, NORTH = 4_480_000, 5_360_000  # in Gauss-Krüger zone 4
XS = [EAST, EAST + 3000, EAST + 6000]
MINUTES = np.array([[2.0, 6, 12], [7, 2, 6], [12, 6, 2]])
PLACES = {"id": [1, 2, 3], "zone": [1, 2, 3], "coordX": XS, "coordY": NORTH}
UNPLACED = {"coordX": None, "coordY": None}
TABLES = {
    "zones": {"Zone": [1, 2, 3], "Area": 3.5, "Region": [1, 1, 2]},
    "hh": {"id": [1, 2], "dwelling": [1, 2], "hhSize": [2, 1], "autos": [1, 0]},
    "pp": {
        **{"id": [1, 2, 3], "hhID": [1, 1, 2], "age": [40, 9, 50], "occupation": [1, 3, 1]},
        **{"workplace": [2, -1, 3], "income": [30_000, 0, 20_000]},
    },
    "dd": PLACES | {"type": "SFD", "monthlyCost": 900},
    "jj": PLACES | {"type": "IND"},
}


def table(path, name, **changes):
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = {k: v for k, v in (TABLES.get(name, {}) | changes).items() if v is not None}
    pd.DataFrame(columns).to_csv(path, index=False)


def population(pattern, **changes):
    for name in ("hh", "pp", "dd", "jj"):
        table(pattern.with_name(pattern.name.format(name)), name, **changes.get(name, {}))


def use_case(root, micro="microData", year=2011, zones=(), **changes):
    table(root / "input/zoneSystem.csv", "zones", **dict(zones))
    population(root / micro / f"{{}}_{year}.csv", **changes)
    return root


def text(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding))
    return path


def skim(root, name, **matrices):
    (root / "skims").mkdir(exist_ok=True)
    write_omx(root / "skims" / name, matrices, np.array([1, 2, 3]))


def shapefile(path, **fields):
    """Three squares of 9 km² in a row."""
    raw = pytest.importorskip("pyogrio.raw")
    path.parent.mkdir(parents=True, exist_ok=True)
    squares = [shapely.box(x - 1500, NORTH - 1400, x + 1500, NORTH + 1600) for x in XS]
    values = [np.array(one) for one in fields.values()]
    keys = {"geometry_type": "Polygon", "crs": "EPSG:31468"}
    raw.write(str(path), shapely.to_wkb(squares), values, list(fields), **keys)


class Imported:
    def __init__(self, source, folder, properties):
        self.folder, self.notes = folder, "\n".join(import_silo(source, folder, properties))
        self.zones, self.dwellings, self.households, self.persons, self.firms = (
            pd.read_csv(folder / f"{name}.csv")
            for name in ("zones", "dwellings", "households", "persons", "firms")
        )
        self.scenario = abm.load_scenario(folder)
        self.cars = self.households["cars"].tolist()
        skims = read_omx(folder / "skims.omx") if (folder / "skims.omx").exists() else {}
        self.skims = {name: matrix.to_numpy() for name, matrix in skims.items()}


@pytest.fixture
def imported(tmp_path_factory):
    def call(source, properties=()):
        return Imported(source, tmp_path_factory.mktemp("region"), dict(properties))

    return call


@pytest.mark.parametrize("micro", ["microdata", "microData_reduced"])
@pytest.mark.parametrize("source", ["", "a/b", "a/b/{}", "a/b/input", "a/b/silo.properties"])
def test_any_part_of_a_use_case_leads_to_it(tmp_path, imported, micro, source):
    use_case(tmp_path / "a/b", micro, year=0)
    text(tmp_path / "a/b/silo.properties", "base.year = 0")
    region = imported(tmp_path / source.format(micro))
    assert region.scenario.start_year == 0 and region.zones["x"].tolist() == XS
    assert region.households["income"].tolist() == [30_000, 20_000]


def test_the_working_folder_may_be_the_micro_data(tmp_path, imported, monkeypatch):
    monkeypatch.chdir(use_case(tmp_path) / "microData")
    assert imported(type(tmp_path)(".")).cars == [1, 0]


def test_a_run_s_output_is_read_with_the_use_case_s_zones(tmp_path, imported):
    text(use_case(tmp_path) / "silo.properties", "base.year = 2011")
    population(tmp_path / "scenOutput/a/microData/{}_2020.csv", hh={"autos": 3})
    region = imported(tmp_path / "scenOutput/a/microData")
    assert (region.scenario.start_year, region.cars) == (2020, [3, 3])


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("base", ["./test/town/", "C:\\\\models\\\\town"])
def test_properties_name_the_files(tmp_path, imported, encoding, base):
    root = use_case(tmp_path / "test/town")
    population(root / "größer/{}_2015.csv", hh={"autos": 2})
    table(root / "input/other zones.csv", "zones", Area=1)
    lines = [
        *(f"base.directory = {base}", "base.year 2011", "start.year:2015  # later"),
        *("# household.file.ascii = microData/hh", "household.file.ascii = größer\\\\hh"),
        *("person.file.ascii = gr\\u00f6\\u00dfer/pp", "zonal.data.file = input/other \\"),
        "    zones.csv",
    ]
    region = imported(text(root / "javaFiles/a.properties", "\r\n".join(lines), encoding))
    assert (region.scenario.start_year, region.cars) == (2015, [2, 2])
    assert region.zones["area_km2"].tolist() == pytest.approx([2.59] * 3, abs=0.001)


def test_of_several_populations_silo_s_default_is_taken(tmp_path, imported):
    population(use_case(tmp_path) / "microData/{}_2x_2011.csv", hh={"autos": 2}, pp={"age": 30})
    text(tmp_path / "a.properties", "base.year = 2011\nhousehold.file.ascii = microData/hh_2x")
    text(tmp_path / "b.properties", "base.year = 2011")
    text(tmp_path / "mito.properties", "scale.factor = 0.1")
    region = imported(tmp_path)
    assert region.cars == [1, 0] and "scale.factor" not in region.notes
    assert "2 properties files differ in household.file.ascii" in region.notes
    assert "--set household.file.ascii=microData/hh_2x" in region.notes
    region = imported(tmp_path, {"household.file.ascii": "microData/hh_2x"})
    assert (region.cars, region.persons["age"].tolist()) == ([2, 2], [30] * 3)
    region = imported(tmp_path / "a.properties")  # which leaves the persons at SILO's default
    assert (region.cars, region.persons["age"].tolist()) == ([2, 2], [40, 9, 50])


def test_the_earliest_year_is_taken_unless_one_is_set(tmp_path, imported):
    text(use_case(use_case(tmp_path), year=2013, hh={"autos": 2}) / "a.properties", "")
    assert imported(tmp_path).cars == [1, 0]
    text(tmp_path / "a.properties", "start.year = 2011")
    assert imported(tmp_path, {"base.year": "2013"}).cars == [2, 2]


def test_what_cannot_be_guessed_is_one_option_away(tmp_path, command):
    root = use_case(use_case(tmp_path / "s", "microData_a"), "microData_b", hh={"autos": 2})
    (root / "input/zoneSystem.csv").unlink()
    table(root / "input/zoneSystem_a.csv", "zones")
    table(root / "input/zoneSystem_b.csv", "zones", Zone=None, SA1=[1, 2, 3])
    options = []
    for option in [
        "household.file.ascii=microData_a/hh",
        "zonal.data.file=input/zoneSystem_b.csv",
        "zone.id.field=COLUMN",
    ]:
        status, _, said = command("import", "silo", root, "out", *options)
        assert status == 2 and f"--set {option}" in said and not (tmp_path / "out").exists()
        options += ["--set", option.replace("COLUMN", "sa1")]
    assert command("import", "silo", root, "out", *options)[0] == 0


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"zonal.data.fil": "a"}, "did you mean 'zonal.data.file'"),
        ({"start.year": "soon"}, "should be a year, not 'soon'"),
        ({"start.year": "1999"}, "hh_1999.csv is not there"),
        ({"zones.shapefile": "a.shp"}, "a.shp is not there"),
        ({"skims.factor.car": "0.0"}, "should be a number above 0"),
        ({"auto.peak.sov.skim.matrix.name": "mat2"}, "did you mean 'mat1'"),
        ({"auto.peak.sov.skim.2012": "a.omx"}, "the year imported is 2011"),
    ],
)
def test_a_wrong_setting_is_refused(tmp_path, imported, properties, message):
    skim(use_case(tmp_path), "a.omx", mat1=MINUTES)
    with pytest.raises(abm.InputError, match=message):
        imported(tmp_path, properties)


def test_all_missing_files_are_named_at_once(tmp_path, imported):
    for name in ("microData/jj_2011.csv", "input/zoneSystem.csv"):
        (use_case(tmp_path) if "jj" in name else tmp_path).joinpath(name).unlink()
    with pytest.raises(abm.InputError, match=r"(?s)zoneSystem.csv: not found.*jj_2011.csv: not f"):
        imported(tmp_path)


def test_a_use_case_with_no_jobs_runs(tmp_path, imported):
    (use_case(tmp_path) / "microData/jj_2011.csv").unlink()
    region = imported(tmp_path, {"job.file.ascii": ""})
    assert region.persons["works_outside"].tolist() == [True, False, True]
    assert len(run_years(region.folder, 1, NO_TRAVEL).city.households) == 2


@pytest.mark.parametrize(
    ("columns", "km2"),
    [
        ({"Zone": None, "ID": [3, 1, 2], "ZoneId": [1, 2, 3]}, 9.065),
        ({"Zone": None, "id": [1, 2, 3], "Area": 9e6}, 9),
        ({"Zone": None, "oaID": [1, 2, 3], "Area": None, "Area_km2": 9}, 9),
        ({"Area": None, "area_acres": 1000}, 4.047),
    ],
)
def test_the_use_cases_headers(tmp_path, imported, columns, km2):
    zones = imported(use_case(tmp_path, zones=columns, hh={"hhSize": None})).zones
    assert zones["zone_id"].tolist() == [1, 2, 3] and "district" not in zones
    assert zones["area_km2"].tolist() == pytest.approx([km2] * 3, abs=0.001)


def test_a_reduced_sample_s_workplaces_and_schools_are_outside(tmp_path, imported):
    use_case(tmp_path, pp={"workplace": [2, 3, 77], "schoolId": [0, 8, 0]})
    table(tmp_path / "microData/ss_2011.csv", "ss", id=[1], zone=1, type=1, capacity=5)
    region = imported(tmp_path)
    assert region.persons["works_outside"].tolist() == [False, False, True]
    assert region.persons["studies_outside"].tolist() == [False, True, False]
    assert region.firms["jobs_held_outside"].tolist() == [1, 0, 1]
    assert "column workplace: 1 of 2 are not in" in region.notes and "77 in row 4" in region.notes


def test_mangled_ids_are_not_taken_for_a_reduced_sample(tmp_path, imported):
    use_case(
        tmp_path, pp={"workplace": [1002, -1, 1003]}, jj={"id": ["1.001E3", "1.002E3", "1.003E3"]}
    )
    table(tmp_path / "input/development.csv", "", Zone=["1", "2,000"], DevLandUse=3)
    with pytest.raises(abm.InputError, match="row 2, column workplace: '1002' is not in"):
        imported(tmp_path)
    with pytest.raises(abm.InputError, match="row 3, column Zone: '2,000' is not a zone's number"):
        imported(use_case(tmp_path))


def test_children_go_to_school_where_nobody_is_marked_a_student(tmp_path, imported):
    region = imported(use_case(tmp_path, pp={"occupation": [1, 0, 0]}, hh={"hhSize": None}))
    assert region.persons["role"].tolist() == ["worker", "student", "other"]
    assert region.households["size"].tolist() == [2, 1]


def test_land_is_shared_at_the_use_case_s_own_acres(tmp_path, imported):
    use_case(tmp_path, dd={"type": ["SF", "MF", "MF"]})
    table(tmp_path / "input/development.csv", "", ZONE=[2, 1], sf=[0, 1], mf=[1, 0], DevLandUse=3)
    region = imported(tmp_path)
    assert region.zones["dwelling_capacity"].tolist() == [11, 31, 1]
    assert "lacks 1 of the zones, such as 3" in region.notes


@pytest.mark.parametrize("blank", [None, 0, "NULL"])
def test_with_no_place_at_all_the_zones_get_a_stand_in(tmp_path, imported, blank):
    nowhere = {"coordX": blank, "coordY": blank}
    region = imported(use_case(tmp_path, dd=nowhere, jj=nowhere))
    assert region.scenario.geography.stand_in and region.zones["district"].tolist() == [1, 1, 2]
    assert "zones.shp" in region.notes and "--set auto.peak.sov.skim.2011=" in region.notes
    assert "invented" in " ".join(load_region(region.scenario).notes)


def test_an_empty_zone_leaves_the_others_where_they_are(tmp_path, imported):
    region = imported(use_case(tmp_path, zones={"Zone": [1, 2, 3, 4], "Region": 1}))
    zones = load_region(region.scenario).tables["zones"]
    assert zones["x"][:3].tolist() == XS and zones["located"].tolist() == [True] * 3 + [False]


def test_skims_need_no_stand_in(tmp_path, imported):
    skim(use_case(tmp_path, dd=UNPLACED, jj=UNPLACED), "a.omx", mat1=60 * MINUTES)
    region = imported(tmp_path)
    assert not region.scenario.geography.stand_in
    np.testing.assert_allclose(load_region(region.scenario).skims.get("car_time"), MINUTES)


@pytest.mark.parametrize(
    ("points", "north"),
    [
        ({}, [0, 0, 0]),
        (UNPLACED, [100, 100, 100]),
        ({"coordX": [XS[0], XS[1], 0], "coordY": [NORTH, NORTH, 0]}, [0, 0, 0]),
        ({"coordX": np.array(XS) / 0.3048}, [100, 100, 100]),
    ],
)
def test_the_shapefile_places_what_the_dwellings_do_not(tmp_path, imported, points, north):
    use_case(tmp_path, zones={"Area": [3.5, 0, 3.5]}, dd=points, jj=points)
    shapefile(tmp_path / "input/zonesShapefile/town.shp", row=[3, 2, 1], ID_cell=[1, 2, 3])
    region = imported(tmp_path)
    assert region.zones["x"].tolist() == pytest.approx(XS, abs=1)
    assert (region.zones["y"] - NORTH).tolist() == pytest.approx(north, abs=1)
    assert region.zones["area_km2"].tolist() == pytest.approx([9.065, 9, 9.065], abs=0.01)
    assert (
        shapely.get_num_geometries(
            shapely.from_geojson((region.folder / "zones.geojson").read_text())
        )
        == 3
    )


@pytest.mark.parametrize(("area", "km2"), [(9, 9), (900, 9), (20, 51.8)])
def test_the_shapes_show_areas_in_another_unit(tmp_path, imported, area, km2):
    shapefile(
        use_case(tmp_path, zones={"Area": area}) / "input/zonesShapefile/zones.shp", id=[1, 2, 3]
    )
    assert imported(tmp_path).zones["area_km2"].tolist() == pytest.approx([km2] * 3, abs=0.01)


def test_the_zone_file_s_centres_and_degrees(tmp_path, imported):
    centres = {"centroidX": XS, "centroidY": 5}
    zones = imported(use_case(tmp_path, zones=centres, dd=UNPLACED, jj=UNPLACED)).zones
    assert zones["x"].tolist() == XS
    degrees = {"coordX": 11.7, "coordY": [48.40, 48.41, 48.42]}
    zones = imported(use_case(tmp_path, dd=degrees, jj=degrees)).zones
    assert np.diff(zones["y"]) == pytest.approx(1112, abs=1)


def test_without_the_extra_the_import_goes_on_if_it_can(tmp_path, imported, monkeypatch):
    shapefile(use_case(tmp_path) / "input/zonesShapefile/zones.shp", id=[1, 2, 3])
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    region = imported(tmp_path)
    assert "urban-abm[gis]" in region.notes and region.zones["x"].tolist() == XS
    with pytest.raises(abm.InputError, match=r"urban-abm\[gis\].*--set zones.shapefile="):
        imported(use_case(tmp_path, dd=UNPLACED, jj=UNPLACED))
    assert imported(tmp_path, {"zones.shapefile": ""}).scenario.geography.stand_in


def test_skims_by_properties_and_by_their_matrices(tmp_path, imported):
    skim(use_case(tmp_path), "road.omx", HOVTime=MINUTES, other=5 * MINUTES)
    skim(tmp_path, "rail.omx", CheapJrnyTime=120 * MINUTES, mat1=180 * MINUTES)
    skims = imported(tmp_path).skims
    np.testing.assert_allclose([skims["car_time"], skims["transit_time"]], [MINUTES, 2 * MINUTES])
    keys = ["auto.peak.sov.skim.2011 = road.omx", "auto.peak.sov.skim.matrix.name = other"]
    keys += ["skims.factor.car = 0.1", "transit.peak.time.2011 = rail.omx"]
    text(tmp_path / "a.properties", "\n".join([*keys, "transit.peak.time.matrix.name = mat1"]))
    skims = imported(tmp_path).skims
    np.testing.assert_allclose(list(skims.values()), [MINUTES / 2, 3 * MINUTES])
    same = {"transit.peak.time.2011": "road.omx", "transit.peak.time.matrix.name": "other"}
    assert list(imported(tmp_path, same).skims) == ["car_time"]
    (tmp_path / "skims/road.omx").unlink()
    region = imported(tmp_path / "a.properties")
    assert list(region.skims) == ["transit_time"] and "road.omx is not there" in region.notes


def test_a_skim_may_be_a_table(tmp_path, imported):
    pairs = {"FROM": np.repeat([1, 2, 3], 3), "TO": [1, 2, 3] * 3}
    table(use_case(tmp_path) / "skims/car.csv.gz", "", **pairs, VALUE=60 * MINUTES.ravel())
    region = imported(tmp_path, {"auto.peak.sov.skim.2011": "car.csv.gz"})
    np.testing.assert_allclose(region.skims["car_time"], MINUTES)


def test_silo_s_forecast_is_named_in_our_keys(tmp_path, imported):
    keys = "base.year = 2011\npopulation.growth.rate = 0.5\njob.growth.rate = 2"
    notes = imported(text(use_case(tmp_path) / "a.properties", keys)).notes
    assert "households.growth = 0.005" in notes and "firms.growth = 0.02" in notes


def test_files_as_people_save_them(tmp_path, imported):
    clean = imported(use_case(tmp_path / "clean", pp={"gender": [1, 2, 2]}))
    for path in sorted(shutil.copytree(tmp_path / "clean", tmp_path / "saved").rglob("*.csv")):
        header, *rows = path.read_text().replace(",", ";").replace(".", ",").splitlines()
        header = header.replace("coord", "coord ")
        path.unlink()
        saved = "\r\n".join(["Base year", "", header.upper(), *rows, ""])
        text(path.with_name(path.name.upper()), saved, "utf-16")
    saved = imported(tmp_path / "saved")
    for name in ("zones", "dwellings", "households", "persons", "firms"):
        pd.testing.assert_frame_equal(getattr(saved, name), getattr(clean, name))


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("fabiland", "microData/{}_0.csv"),
        pytest.param("annapolis", "microData_reduced/{}_2000.csv", marks=pytest.mark.slow),
    ],
)
def test_published_use_cases_keep_their_totals(tmp_path, imported, name, files):
    source = shared_data(f"imports/silo_{name}")
    hh, dd, jj = (pd.read_csv(source / files.format(n), index_col="id") for n in ("hh", "dd", "jj"))
    region = imported(source)
    run = abm.run(abm.load_scenario(region.folder, NO_TRAVEL | {"years": 2}), tmp_path / "run")
    zones = run.table("zones", region.scenario.start_year).set_index("zone_id")
    homes = dd["zone"].reindex(hh["dwelling"])
    for column, expected in {
        "households": homes.value_counts(),
        "population": hh["hhSize"].groupby(homes.to_numpy()).sum(),
        "dwellings": dd["zone"].value_counts(),
        "jobs": jj["zone"].value_counts(),
    }.items():
        assert zones[column][zones[column] > 0].to_dict() == expected.to_dict()
    assert len(run.years) == 3
