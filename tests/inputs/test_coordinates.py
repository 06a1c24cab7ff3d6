"""Zones, nodes, stops and exports meet in one plane, whatever systems they came in."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import region_at
from pyproj import Transformer

import abm
from abm.inputs.geography.measures import ZoneShapes
from abm.sources.loading import load_region

FEET, UTM = "EPSG:2263", "EPSG:32618"
LON, LAT = np.array([-74.0, -73.96, -73.93]), np.array([40.7, 40.72, 40.76])
IN_FEET = {"tables.zones.columns": {"x": {"unit": "feet"}, "y": {"unit": "feet"}}}


def in_system(crs):
    return Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(LON, LAT)


def town(folder, zones, nodes, stated):
    """Its three junctions lie at the zones' centres."""
    names = ("lon", "lat") if zones == "EPSG:4326" else "xy"
    region_at(folder, **dict(zip(names, in_system(zones), strict=True)))
    (roads := folder / "roads").mkdir()
    x, y = in_system(nodes)
    pd.DataFrame({"node_id": list("abc"), "x_coord": x, "y_coord": y}).to_csv(roads / "node.csv")
    links = "from_node_id,to_node_id,directed,minutes,capacity\na,b,0,5,900\nb,c,0,5,900\n"
    (roads / "link.csv").write_text(links)
    (roads / "config.csv").write_text(f"dataset_name,crs\ntown,{nodes * stated}\n")
    return folder


@pytest.mark.parametrize(
    ("zones", "keys", "nodes", "stated"),
    [
        (FEET, {}, FEET, True),
        (FEET, IN_FEET, FEET, False),
        (FEET, IN_FEET, FEET, True),
        (FEET, {"geography.crs": FEET}, FEET, False),
        (FEET, {"roads.crs": FEET}, FEET, False),
        (FEET, {"geography.crs": FEET}, "EPSG:4326", False),
        ("EPSG:4326", {}, FEET, True),
        ("EPSG:4326", {}, UTM, False),
        ("EPSG:3857", {}, "EPSG:3857", True),
        (UTM, {}, "EPSG:4326", False),
        (UTM, {}, FEET, True),
    ],
)
def test_nodes_land_on_their_zones(tmp_path, zones, keys, nodes, stated):
    region = load_region(abm.load_scenario(town(tmp_path / "town", zones, nodes, stated), keys))
    roads, zones = region.network.roads, region.tables["zones"]
    assert roads.place[:3] == pytest.approx(np.column_stack([zones["x"], zones["y"]]), abs=2)
    assert roads.km[:2] == pytest.approx([4.04, 5.11], abs=0.02)


def test_shapes_and_nodes_in_feet_come_out_where_they_are(command, tmp_path):
    folder, (x, y) = town(tmp_path / "town", FEET, FEET, False), in_system(FEET)
    (folder / "zones.csv").write_text("zone_id\n1\n2\n3\n")
    squares = [one.__geo_interface__ for one in shapely.box(x - 900, y - 900, x + 900, y + 900)]
    features = [
        {"type": "Feature", "properties": {"zone_id": n}, "geometry": one}
        for n, one in enumerate(squares, 1)
    ]
    crs = {"type": "name", "properties": {"name": FEET}}
    layer = {"type": "FeatureCollection", "crs": crs, "features": features}
    (folder / "zones.geojson").write_text(json.dumps(layer))
    assert command("run", "town", "--years", 0, "--out", "run")[0] == 0
    assert command("export", "run", "links", "--out", "links.geojson")[0] == 0
    first = json.loads((tmp_path / "links.geojson").read_text())["features"][0]["geometry"]
    assert first["coordinates"] == pytest.approx(np.column_stack([LON, LAT])[:2], abs=2e-4)
    for crs, near in ((FEET, 1), (UTM, 1), ("EPSG:4326", 1e-5)):
        assert command("export", "run", "trips", "--out", "plans.xml", "--crs", crs)[0] == 0
        home = re.search(r'"home" x="(.*?)" y="(.*?)"', (tmp_path / "plans.xml").read_text())
        assert list(map(float, home.groups())) == pytest.approx(
            np.array(in_system(crs))[:, 0], abs=near
        )


def test_stops_are_in_the_zones_own_unit(tmp_path):
    x, y = in_system(FEET)
    (lines := region_at(tmp_path / "town", x=x, y=y) / "transit/bus").mkdir(parents=True)
    pd.DataFrame({"line_id": 1, "minutes": [0, 10, 20], "x": x, "y": y}).to_csv(lines / "stops.csv")
    (lines / "headways.csv").write_text("line_id,start,end,headway\n1,0,24,10\n")
    skims = load_region(abm.load_scenario(tmp_path / "town", IN_FEET)).skims
    assert skims.get("transit_time")[0, 1:] == pytest.approx([10, 20])


def test_a_centre_lies_inside_its_zone():
    main, islet = shapely.box(0, 0, 2000, 2000), shapely.box(29_000, 0, 30_000, 1000)
    bay = shapely.box(0, 0, 3000, 3000) - shapely.box(500, 500, 3000, 2500)
    shapes = np.array([shapely.MultiPolygon([main, islet]), bay, main])
    found = ZoneShapes(np.arange(3), shapes, None).columns()
    assert shapely.contains_xy(shapes, found["x"], found["y"]).all()
    assert (found["x"][0], found["y"][0], found["area_km2"][0]) == (1000, 1000, 5)
