"""Zones as light polygons on a map's grid: their own shapes, or else Voronoi cells."""

import logging
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from abm.city.space.geography import project
from abm.city.space.layout import completed
from abm.city.space.voronoi import voronoi_cells
from abm.city.tables.table import Table
from abm.errors import InputError
from abm.exports.charts import Spec
from abm.inputs.geography.measures import ZoneShapes
from abm.inputs.geography.shapes import stored_shapes
from abm.inputs.geography.zone_places import located

_GRID = 20_000  # steps across a map, to which corners are rounded
_MOST_CORNERS, _SLIVER = 120_000, 4
_CELLS = "The zones have no shapes, so each is drawn as the land nearest to its centre."
_UNLOCATED = " Those with no coordinates are left out."


class Outlines:
    """`shapes` are in metres, and `anchors` are the zones' centres among them, as x + iy."""

    def __init__(self, zones: Table, shapes: np.ndarray, anchors: np.ndarray, remark: str) -> None:
        self.zones, self.remark, self._anchors = zones, remark, anchors
        west, south, east, north = shapely.total_bounds(shapes)
        self._corner, self.metres = complex(west, south), max(east - west, north - south) / _GRID
        self.size = [round((east - west) / self.metres), round((north - south) / self.metres)]
        self.shapes = _light(
            shapely.transform(shapes, lambda xy: np.round((xy - [west, south]) / self.metres))
        )

    def on_grid(self, places: np.ndarray) -> np.ndarray:
        """From x + iy in the zones' plane, which may lie at an angle to that of the shapes."""
        centres, unknown = self.zones["x"] + 1j * self.zones["y"], np.full(len(places), np.nan)
        found = completed(np.append(self._anchors, unknown), np.append(centres, places))
        return np.round((found[len(centres) :] - self._corner) / self.metres)


def features(names: Iterable[Any], shapes: Iterable[Any]) -> list[Spec]:
    """As GeoJSON."""
    found = []
    for name, shape in zip(names, shapely.orient_polygons(list(shapes)), strict=True):
        corners = [
            [shapely.get_coordinates(ring).astype(int).tolist() for ring in rings]
            for rings in map(shapely.get_rings, shapely.get_parts(shape))
        ]
        geometry = {"type": "MultiPolygon", "coordinates": corners}
        found.append({"type": "Feature", "id": str(name), "geometry": geometry})
    return found


def joined(shapes: np.ndarray) -> Any:
    """As one, without the slivers that rounding leaves between neighbours."""
    grown = shapely.buffer(shapes, _SLIVER, join_style="mitre", mitre_limit=2)
    return shapely.simplify(shapely.union_all(grown), 1)


def outlines(frame: pd.DataFrame, scenario: Mapping[str, Any]) -> Outlines | None:
    """None if nothing says where the zones are."""
    zones = Table("zone", {name: frame[name].to_numpy() for name in frame})
    is_located = np.broadcast_to(located(zones), len(zones))
    try:
        found = stored_shapes(scenario, frame)
    except InputError as error:
        found = None
        logging.getLogger("abm").warning("maps show Voronoi cells, since %s", error)
    if found and found.are_polygons:
        return Outlines(zones, *_flat(found, zones), "")
    if not is_located.any():
        return None
    x, y, cells = zones["x"], zones["y"], np.full(len(zones), None, object)
    cells[is_located] = voronoi_cells(x[is_located], y[is_located], None)
    return Outlines(zones, cells, x + 1j * y, _CELLS + _UNLOCATED * (not is_located.all()))


def _flat(found: ZoneShapes, zones: Table) -> tuple[np.ndarray, np.ndarray]:
    """The shapes in metres, and the zones' centres among them."""
    shapes, x, y = found.shapes, zones["x"], zones["y"]
    if found.crs:
        degrees = found.in_degrees()
        flat = partial(project, around=tuple(shapely.get_coordinates(degrees).T))
        shapes = shapely.transform(degrees, flat, interleaved=False)
        x, y = flat(zones["lon"], zones["lat"]) if "lon" in zones and "lat" in zones else (x, y)
    if shapely.contains_xy(shapes, x, y).mean() < 0.5:  # they are in another plane
        x, y, *_ = shapely.bounds(shapely.centroid(shapes)).T
    return shapes, x + 1j * y


def _light(shapes: np.ndarray) -> np.ndarray:
    tolerance, most = 1.0, max(_MOST_CORNERS, 10 * len(shapes))
    while shapely.get_num_coordinates(shapes).sum() > most and tolerance < 200:
        shapes, tolerance = shapely.simplify(shapes, tolerance), 2 * tolerance
    return shapes
