"""Coordinate systems by name. Nothing else converts between them. Points are rows of x and y."""

from functools import partial

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from abm.errors import InputError

DEGREES = "OGC:CRS84"


def system_named(name: str) -> CRS:
    try:
        return CRS(name)
    except ProjError:
        raise InputError(
            f"'{name[:60]}' is not a known coordinate system, such as EPSG:25832"
        ) from None


def converted(points: np.ndarray, source: str, target: str) -> np.ndarray:
    """East comes first, whatever the systems' own order. NaN where a point has no place."""
    try:
        carrier = Transformer.from_crs(system_named(source), system_named(target), always_xy=True)
    except ProjError:
        raise InputError(f"'{source[:60]}' cannot be converted to '{target[:60]}'") from None
    found = np.column_stack(carrier.transform(*np.asarray(points, float).T.tolist()))
    return np.where(np.isfinite(found), found, np.nan)


def converted_shapes(shapes: np.ndarray, source: str, target: str) -> np.ndarray:
    if source == target:
        return shapes
    return shapely.transform(shapes, partial(converted, source=source, target=target))


def metres_a_unit(name: str) -> float:
    """1 for degrees, which are no length."""
    system = system_named(name)
    return system.axis_info[0].unit_conversion_factor if system.is_projected else 1.0


def could_be_degrees(points: np.ndarray) -> bool:
    return not (np.abs(points) > (180, 90)).any()


def utm_zone(degrees: np.ndarray) -> str:
    """That of the middle of these places."""
    lon, lat = np.nanmedian(degrees, axis=0)
    return f"EPSG:{(32600 if lat >= 0 else 32700) + int((lon + 180) // 6) % 60 + 1}"
