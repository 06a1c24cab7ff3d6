"""Places in the coordinate systems that other tools expect."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from abm.errors import InputError

_DEGREES = "OGC:CRS84"


def _transformer(source: str, target: str) -> Transformer:
    try:
        return Transformer.from_crs(CRS(source), CRS(target), always_xy=True)
    except ProjError:
        raise InputError(
            f"'{source}' is not a known coordinate system, such as EPSG:25832"
        ) from None


def in_degrees(shapes: np.ndarray, own_crs: str | None, crs: str | None) -> np.ndarray:
    """A file's shapes, in the system that it names, or in degrees, or else in `crs`."""
    is_angle = (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all()
    return shapes if is_angle and not own_crs else from_plane(shapes, own_crs or crs)


def from_plane(shapes: np.ndarray, crs: str | None) -> np.ndarray:
    """To WGS84, the only system of GeoJSON (RFC 7946). An unknown plane keeps its scale."""
    if crs is None:
        logging.getLogger("abm").warning(
            "x and y are in an unknown system, so the region is drawn around longitude and "
            "latitude 0; name the system with --crs"
        )
        x, y = shapely.get_coordinates(shapes).mean(axis=0)
        crs = f"+proj=aeqd +x_0={x} +y_0={y} +datum=WGS84"
    return shapely.transform(shapes, _transformer(crs, _DEGREES).transform, interleaved=False)


def in_metres(zones: pd.DataFrame, crs: str | None) -> tuple[Any, Any, str | None]:
    """The zones' x, y and system: `crs` if it is given, or else the UTM zone of any lon and lat."""
    if crs or "lon" not in zones:
        _transformer(crs or _DEGREES, _DEGREES)
        return zones["x"], zones["y"], crs
    band = int((zones["lon"].median() + 180) // 6) % 60 + 1
    crs = f"EPSG:{(32600 if zones['lat'].median() >= 0 else 32700) + band}"
    return *_transformer(_DEGREES, crs).transform(zones["lon"], zones["lat"]), crs
