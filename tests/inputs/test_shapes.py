"""Zones from GIS files, and zones with no coordinates."""

import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import NO_TRAVEL, region_at, shared_data, tiny, write_tables
from pyproj import Geod, Transformer
from scipy.spatial.distance import pdist, squareform

import abm
from abm.city.space.layout import completed, side_by_side
from abm.sources.loading import load_region

# Two zones in Seattle, side by side. The second has an island.
WEST, EAST = shapely.box(-122.34, 47.6, -122.32, 47.62), shapely.box(-122.32, 47.6, -122.28, 47.62)
ISLAND = shapely.box(-122.31, 47.63, -122.29, 47.64)
EARTH = Geod(ellps="WGS84")


def km2(shape):
    return abs(EARTH.geometry_area_perimeter(shape)[0]) / 1e6


def write_layer(path, crs="EPSG:4326", shapes=(WEST, EAST), stated=True, layer=None, **fields):
    carry = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    shapes = shapely.transform(np.array(shapes), carry, interleaved=False)
    fields = fields or {"TAZ": [10, 20]}
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        [np.array(one, object if isinstance(one[0], str) else None) for one in fields.values()],
        list(fields),
        layer=layer,
        geometry_type=shapes[0].geom_type,
        crs=crs,
    )
    if not stated:
        path.with_suffix(".prj").unlink()
    return path


def read(folder, **keys):
    region = load_region(abm.load_scenario(folder, keys))
    return pd.DataFrame(region.tables["zones"].columns), " ".join(region.notes)


@pytest.fixture
def bare(tmp_path):
    (folder := tiny(tmp_path)).joinpath("zones.csv").write_text("zone_id\n10\n20\n")
    return folder


def assert_seattle(zones):
    assert list(zones["lon"]) == pytest.approx([-122.33, -122.30], abs=2e-5)
    assert list(zones["area_km2"]) == pytest.approx([km2(WEST), km2(EAST)], rel=1e-3)
    apart = EARTH.inv(-122.33, 47.61, -122.30, 47.61)[2]
    assert pdist(zones[["x", "y"]])[0] == pytest.approx(apart, rel=5e-3)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32610", "EPSG:2285", "EPSG:3857"])
@pytest.mark.parametrize("name", ["zones.shp", "zones.gpkg", "zones.geojson"])
@pytest.mark.parametrize("has_table", [True, False])
def test_centres_and_areas_are_the_same_in_any_system(bare, name, crs, has_table):
    write_layer(bare / name, crs)
    if not has_table:
        (bare / "zones.csv").unlink()
    zones, notes = read(bare)
    assert_seattle(zones)
    assert "its field TAZ" in notes and "located" not in zones


def test_a_zip_with_a_folder_capitals_and_a_mac_s_litter(bare, tmp_path):
    write_layer(tmp_path / "t.shp", "EPSG:2285")
    with zipfile.ZipFile(bare / "zones.zip", "w") as archive:
        for part in tmp_path.glob("t.*"):
            archive.write(part, f"gis/TAZ{part.suffix.upper()}")
        archive.writestr("__MACOSX/gis/._TAZ.SHP", "x")
    assert_seattle(read(bare)[0])


@pytest.mark.parametrize("as_table", [True, False])
def test_a_zone_in_two_features_is_one(bare, as_table):
    fields = {"zone_id": [20, 10, 20], "Shape_Area": [1.0, 2.0, 3.0]}
    path = write_layer(bare / "parts.gpkg", shapes=(EAST, WEST, ISLAND), **fields)
    zones, _ = read(bare, **{"tables.zones.file" if as_table else "geography.file": path})
    assert zones["area_km2"][1] == pytest.approx(km2(EAST) + km2(ISLAND), rel=1e-3)
    assert zones["lat"][1] == pytest.approx(47.615, abs=1e-4)


def test_a_missing_or_wrong_system(bare):
    write_layer(bare / "zones.shp", "EPSG:2285", stated=False)
    zones, notes = read(bare)
    assert "so it is in metres; if not, set geography.crs" in notes and "lon" not in zones
    assert_seattle(read(bare, **{"geography.crs": 2285})[0])
    for crs, cause in (("EPSG:4326", "lies far outside"), ("Mars", "not a known")):
        with pytest.raises(abm.InputError, match=cause):
            read(bare, **{"geography.crs": crs})


def test_what_cannot_be_guessed_names_its_key(bare):
    write_layer(bare / "zones.gpkg", layer="a", old=[20, 10], new=[10, 20])
    write_layer(bare / "zones.gpkg", layer="b")
    with pytest.raises(abm.InputError, match=r"layers a, b; name one in geography\.layer"):
        read(bare)
    with pytest.raises(abm.InputError, match=r"old and new could each .* geography\.id"):
        read(bare, **{"geography.layer": "a"})
    assert_seattle(read(bare, **{"geography.layer": "A", "geography.id": "NEW"})[0])


@pytest.mark.parametrize(
    ("part", "content", "cause"),
    [
        (".dbf", None, "its .dbf must lie beside"),
        (".shp", b"<OGRVRT", "is not a shapefile"),
        (
            ".prj",
            b'GEOGCS["R\xe9seau",DATUM["D",SPHEROID["S",6378137,298]],PRIMEM["G",0],UNIT["Degree",0.01745]]',
            "prj as UTF-8",
        ),
    ],
)
def test_a_broken_shapefile(bare, part, content, cause):
    path = write_layer(bare / "zones.shp").with_suffix(part)
    path.write_bytes(content) if content else path.unlink()
    with pytest.raises(abm.InputError, match=cause):
        read(bare)


def test_utf8_names_without_a_code_page(bare):
    path = write_layer(bare / "z.shp", zone_id=[10, 20], name=["Żabka", "Süd"])
    path.with_suffix(".cpg").unlink()
    assert list(read(bare, **{"tables.zones.file": path})[0]["name"]) == ["Żabka", "Süd"]


def test_given_centres_stay_and_areas_can_be_switched_off(tmp_path):
    write_layer((folder := tiny(tmp_path)) / "zones.shp")
    zones, _ = read(folder)
    assert list(zones["x"]) == [0, 1500] and zones["area_km2"][0] == pytest.approx(km2(WEST), 1e-3)
    assert list(read(folder, **{"geography.areas": False})[0]["area_km2"]) == pytest.approx(
        [2.5] * 2
    )


def test_the_missing_extra_is_named(bare, command, monkeypatch):
    write_layer(bare / "zones.shp")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    status, _, said = command("check", bare)
    assert status == 2 and said.count("urban-abm[gis]") == 1
    (bare / "zones.csv").write_text("zone_id,x,y\n10,0,0\n20,900,0\n")
    status, _, said = command("check", bare)
    assert status == 0 and said.count("urban-abm[gis]") == 1


@pytest.mark.slow
def test_reports_and_exports_draw_a_file_elsewhere(bare, command, tmp_path):
    keys = NO_TRAVEL | {"geography.file": write_layer(tmp_path / "taz.shp", "EPSG:2285")}
    run = abm.run(abm.load_scenario(bare, keys), "run", years=0)
    assert "The zones have no shapes" not in (page := abm.report(run).read_text("utf-8"))
    assert "Households" in abm.figures(run) and "There is no map" not in page
    assert command("export", "run", "zones", "--out", "z.geojson")[0] == 0
    drawn = json.loads((tmp_path / "z.geojson").read_text())["features"][1]["geometry"]
    assert shapely.geometry.shape(drawn).bounds == pytest.approx(EAST.bounds)


def test_zones_with_only_skims_run_and_have_no_map(tmp_path):
    points = np.random.default_rng(1).random((6, 2)) * 9000
    km = 1.3 * squareform(pdist(points)) / 1000
    for name, matrix in (("distance", km), ("car_time", 2 * km)):
        folder = region_at(tmp_path / name, {name: matrix}, district=[1] * 6)
        zones, notes = read(folder)
        assert pdist(zones[["x", "y"]]) == pytest.approx(pdist(points), abs=2)
        assert "laid out from the skims" in notes and not zones["located"].any()
    run = abm.run(abm.load_scenario(folder, NO_TRAVEL), tmp_path / "run", years=1)
    assert "There is no map, since the zones have no" in abm.report(run).read_text("utf-8")
    assert "Households" not in abm.figures(run)

    x, y = np.where(np.arange(6) == 2, np.nan, points.T)
    zones, _ = read(region_at(tmp_path / "one", {"distance": km}, x=x, y=y))
    assert zones[["x", "y"]].to_numpy() == pytest.approx(points, abs=2)
    assert list(zones["located"]) == [True, True, False, True, True, True]


def test_zones_with_nothing_need_the_stand_in(tmp_path):
    folder = region_at(tmp_path / "r", area_km2=[4] * 4, district=[1, 2, 1, 2])
    with pytest.raises(abm.InputError, match=r"have no place.*geography\.stand_in"):
        read(folder)
    zones, notes = read(folder, **{"geography.stand_in": True})
    assert "distances are invented" in notes
    assert list(zones["x"]) == [-1000, 1000, -1000, 1000] and set(zones["y"]) == {-1000, 1000}


def test_layouts():
    areas = np.random.default_rng(2).random(50) + 0.1
    places = side_by_side(areas)
    assert abs(places @ areas) < 1e-6 and np.abs(places.real).max() < 500 * np.sqrt(areas.sum())
    given = np.where(np.arange(50) % 2, np.nan, 70 + 1j * places.conj())
    assert completed(given, places) == pytest.approx(70 + 1j * places.conj())


@pytest.mark.slow
def test_puget_sound_from_its_shapefile(tmp_path):
    data = shared_data("puget_sound")
    centres = pd.read_csv(data / "fazxy.txt", sep="\t").sort_values("faz_id")
    ids = centres["faz_id"].to_numpy()
    people = {"size": 1, "income": 40_000, "cars": 1, "workers": 1}
    folder = write_tables(
        tmp_path / "r", households={"household_id": ids, "zone_id": ids, **people}
    )
    keys = {"geography.file": data / "FAZ_2010_WGS84.shp", "tables.zones.columns.jobs.default": 2}
    run = abm.run(abm.load_scenario(folder, NO_TRAVEL | keys), tmp_path / "run", years=1)
    zones = run.table("zones")
    assert list(zones["zone_id"]) == list(ids)
    gaps = EARTH.inv(zones["lon"], zones["lat"], centres["long"], centres["lat"])[2]
    assert np.median(gaps) < 50  # metres from the agency's own centres
    assert len(abm.figures(run)["Households"].to_json().split('"MultiPolygon"')) == 1 + 219
