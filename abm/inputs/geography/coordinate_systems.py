"""Coordinate systems by name."""

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from abm.errors import InputError

DEGREES = "OGC:CRS84"


def transformer(source: str, target: str) -> Transformer:
    try:
        return Transformer.from_crs(CRS(source), CRS(target), always_xy=True)
    except ProjError:
        unknown = target if source == DEGREES else source
        raise InputError(
            f"'{unknown}' is not a known coordinate system, such as EPSG:25832"
        ) from None


def utm_zone(lon: np.ndarray, lat: np.ndarray) -> str:
    """That of the middle of these places."""
    band = int((np.median(lon) + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if np.median(lat) >= 0 else 32700) + band}"
