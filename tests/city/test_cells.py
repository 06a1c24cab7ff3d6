import json

import numpy as np
import pytest
import shapely
from helpers import NO_TRAVEL
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.city.space.voronoi import voronoi_cells
from abm.inputs.geography.shapes import stored_shapes

_STEPS = st.integers(0, 6)  # few, so that centres coincide, line up and lie on circles


@given(st.lists(st.tuples(_STEPS, _STEPS), min_size=1, max_size=25), st.sampled_from([0, 5e6]))
def test_a_cell_holds_only_land_that_is_nearest_to_its_centre(steps, offset):
    x, y = offset + 700.0 * np.array(steps).T
    cells = voronoi_cells(x, y, None)
    assert len(cells) == len(x) and shapely.area(cells).min() > 1000
    assert shapely.distance(cells, shapely.points(x, y)).max() < 1
    places = offset + np.random.default_rng(1).uniform(-1000, 5000, (2, 300, 1))
    metres, is_inside = np.hypot(places[0] - x, places[1] - y), shapely.contains_xy(cells, *places)
    assert is_inside.sum(axis=1).max() <= 1
    assert (metres - metres.min(axis=1, keepdims=True))[is_inside].max(initial=0) < 1


def test_a_far_centre_does_not_take_all_the_land_between():
    x, y = 1000.0 * np.array([*np.ndindex(5, 5), (200, 0)]).T
    areas = shapely.area(voronoi_cells(x, y, None)) / 1e6
    assert areas[12] == pytest.approx(1) and areas[-1] < 15


def test_the_demo_s_polygons_have_its_zones_areas(command, tmp_path):
    run = abm.run(abm.load_scenario("demo", NO_TRAVEL | {"demo.households": 1500}), "run", years=0)
    areas = shapely.area(stored_shapes(run.scenario, zones := run.table("zones")).shapes) / 1e6
    assert areas.sum() == pytest.approx(zones["area_km2"].sum(), rel=0.001)
    assert np.median(np.abs(areas / zones["area_km2"] - 1)) < 0.05
    assert command("export", "run", "zones", "--out", "z.geojson")[0] == 0
    features = json.loads((tmp_path / "z.geojson").read_text())["features"]
    assert {one["geometry"]["type"] for one in features} == {"Polygon"}
    assert stored_shapes(run.scenario | {"demo": {"shapes": False}}, zones) is None
