"""Shapes' centres and areas, on the ground, from any coordinate system."""

import json
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS, Proj
from pyproj.exceptions import ProjError

from abm.city.space.geography import project
from abm.errors import InputError
from abm.inputs.formats.gis_files import Layer
from abm.inputs.geography.coordinate_systems import (
    DEGREES,
    converted,
    converted_shapes,
    metres_a_unit,
)

_TRUE_TO_SCALE = 0.01  # how far a file's plane may stretch distances, and still give x and y
_FAR_OUTSIDE = 10  # degrees beyond where a system is meant to be used


@dataclass(frozen=True)
class ZoneShapes:
    ids: np.ndarray
    shapes: np.ndarray  # None for a zone that has none
    crs: str | None  # None for metres at no known place on Earth

    @property
    def are_polygons(self) -> bool:
        return bool((shapely.get_dimensions(self.shapes) == 2).any())

    def in_degrees(self) -> np.ndarray:
        return converted_shapes(self.shapes, str(self.crs), DEGREES)

    def columns(self) -> dict[str, np.ndarray]:
        """`x`, `y`, `area_km2` and, if they are known, `lon` and `lat`. NaN with no shape."""
        if self.crs is None:
            x, y, area = _measured(self.shapes)
            return {"x": x.round(1), "y": y.round(1), "area_km2": area}
        lon, lat = _middle(degrees := self.in_degrees())
        equal_area = f"+proj=laea +lon_0={lon:.2f} +lat_0={lat:.2f} +datum=WGS84"
        east, north, area = _measured(converted_shapes(degrees, DEGREES, equal_area))
        has, (x, y, lons, lats) = ~np.isnan(east), np.full((4, len(east)), np.nan)
        centres = converted(np.column_stack([east, north])[has], equal_area, DEGREES)
        lons[has], lats[has] = centres.T
        if _is_true_to_scale(CRS(self.crs), lon, lat):
            x[has], y[has] = converted(centres, DEGREES, self.crs).T * metres_a_unit(self.crs)
        else:
            x[has], y[has] = project(lons[has], lats[has])
        places = {"x": x.round(1), "y": y.round(1), "lon": lons.round(7), "lat": lats.round(7)}
        return places | {"area_km2": area}

    def geojson(self) -> bytes:
        shapes = self.shapes if self.crs is None else self.in_degrees()
        shapes = shapely.transform(shapes, lambda points: points.round(7 if self.crs else 2))
        features = [
            {"type": "Feature", "properties": {"zone_id": zone}, "geometry": one.__geo_interface__}
            for zone, one in zip(self.ids.tolist(), shapely.orient_polygons(shapes), strict=True)
            if one is not None
        ]
        return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def grounded(layer: Layer, crs: str | None, notes: list[str]) -> tuple[np.ndarray, str | None]:
    """A layer's shapes, and the system that they are in: `crs`, or the file's if it can be."""
    points, advice = shapely.get_coordinates(layer.shapes), "if not, set geography.crs"
    if not len(points) or not np.isfinite(points).all():
        raise InputError(f"{layer.name}: has no shapes, or corners that are not numbers")
    could_be_degrees = (np.abs(points) <= (360, 90)).all()
    if not (name := crs or layer.crs):
        if not (could_be_degrees and layer.name.lower().endswith("json")):
            unit = "degrees" if could_be_degrees else "metres"
            notes.append(f"{layer.name} names no coordinate system, so it is in {unit}; {advice}")
        return layer.shapes, DEGREES if could_be_degrees else None
    try:
        system = CRS(name)
    except ProjError:
        raise InputError(
            f"{layer.name}: '{name[:60]}' is not a known coordinate system; set geography.crs to "
            "one such as EPSG:25832"
        ) from None
    if could_be_degrees if system.is_geographic else _lies_within(system, points):
        return layer.shapes, name
    if crs:
        raise InputError(f"geography.crs: {layer.name} lies far outside {system.name}")
    notes.append(
        f"{layer.name} lies far outside its system, {system.name}, so it is a flat plan at no "
        f"place on Earth; {advice}"
    )
    metres = metres_a_unit(name)
    return shapely.transform(layer.shapes, lambda corners: corners * metres), None


def _lies_within(system: CRS, points: np.ndarray) -> bool:
    if not system.is_projected:
        return False
    ((lon, lat),) = converted(np.median(points, axis=0)[None], system.to_wkt(), DEGREES)
    west, south, east, north = ((area := system.area_of_use) and area.bounds) or (
        -180,
        -90,
        180,
        90,
    )
    width = (east - west) % 360 or 360
    return bool(
        np.isfinite(lon)
        and (lon - west + _FAR_OUTSIDE) % 360 <= width + 2 * _FAR_OUTSIDE
        and south - _FAR_OUTSIDE <= lat <= north + _FAR_OUTSIDE
    )


def _is_true_to_scale(system: CRS, lon: float, lat: float) -> bool:
    """Web Mercator, for one, makes Seattle half as wide again."""
    if not system.is_projected:
        return False
    factors = Proj(system).get_factors(lon, lat)
    return max(factors.tissot_semimajor - 1, 1 - factors.tissot_semiminor) < _TRUE_TO_SCALE


def _middle(degrees: np.ndarray) -> tuple[float, float]:
    lon, lat = shapely.get_coordinates(degrees).T
    return float(np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True)), float(lat.mean())


def _measured(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Outlines that cross themselves are mended first, or their lobes would cancel."""
    shapes = shapely.make_valid(shapes)
    x, y, *_ = shapely.bounds(_centres(shapes)).T
    area = (shapely.area(shapes) / 1e6).round(6)
    return x, y, np.where(area > 0, area, np.nan)


def _centres(shapes: np.ndarray) -> np.ndarray:
    """A centroid that lies outside its zone, as an islet can make it, gives way to a point inside
    the largest part."""
    centres = shapely.centroid(shapes)
    for zone in np.flatnonzero((shapely.area(shapes) > 0) & ~shapely.intersects(shapes, centres)):
        parts = shapely.get_parts(shapely.get_parts(shapes[zone]))
        main = parts[shapely.area(parts).argmax()]
        centres[zone] = main.centroid if main.contains(main.centroid) else main.point_on_surface()
    return centres
