"""Places in the coordinate systems that other tools expect."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import shapely

from abm.inputs.geography.coordinate_systems import DEGREES, transformer, utm_zone


def from_plane(shapes: np.ndarray, crs: str | None) -> np.ndarray:
    """To WGS84, the only system of GeoJSON (RFC 7946). An unknown plane keeps its scale."""
    if crs is None:
        logging.getLogger("abm").warning(
            "x and y are in an unknown system, so the region is drawn around longitude and "
            "latitude 0; name the system with --crs"
        )
        x, y = shapely.get_coordinates(shapes).mean(axis=0)
        crs = f"+proj=aeqd +x_0={x} +y_0={y} +datum=WGS84"
    return shapely.transform(shapes, transformer(crs, DEGREES).transform, interleaved=False)


def in_metres(zones: pd.DataFrame, crs: str | None) -> tuple[Any, Any, str | None]:
    """The zones' x, y and system: `crs` if it is given, or else the UTM zone of any lon and lat."""
    if crs or "lon" not in zones:
        transformer(crs or DEGREES, DEGREES)
        return zones["x"], zones["y"], crs
    crs = utm_zone(zones["lon"], zones["lat"])
    return *transformer(DEGREES, crs).transform(zones["lon"], zones["lat"]), crs
