"""The zones' polygons, from a region's zones.geojson."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from abm.errors import InputError
from abm.inputs.decoding import read_text
from abm.inputs.sheet import match_ids


def read_shapes(region: str | Path | None, zone_ids: np.ndarray) -> tuple[np.ndarray, Any] | None:
    """A geometry, or None, for each zone, and the file's `crs` if it has one. None with no file."""
    if region is None or not (path := Path(region) / "zones.geojson").is_file():
        return None
    try:
        collection = json.loads(read_text(path, None)[0])
        features = [feature for feature in collection["features"] if feature["geometry"]]
        ids = [{k.lower(): v for k, v in one["properties"].items()}["zone_id"] for one in features]
        parts = np.array([shape(feature["geometry"]) for feature in features], object)
    except (ValueError, KeyError, TypeError, AttributeError, ShapelyError) as error:
        raise InputError(
            f"{path}: needs GeoJSON features with a zone_id property: {error!r}"
        ) from None
    labels = np.array([str(one).removesuffix(".0") for one in ids], object)
    shapes = np.full(len(zone_ids), None, object)
    for zone, part in zip(match_ids(labels, zone_ids), parts, strict=True):
        if zone >= 0 and part.geom_type in ("Polygon", "MultiPolygon"):
            pieces = list(shapely.get_parts([shapes[zone], part]))
            shapes[zone] = pieces[0] if len(pieces) == 1 else shapely.MultiPolygon(pieces)
    if not shapely.is_geometry(shapes).any():
        raise InputError(f"{path}: has no polygon for any of the region's zones")
    return shapes, collection.get("crs")
