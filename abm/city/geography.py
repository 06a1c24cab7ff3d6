"""Plane geometry of zone centres."""

import numpy as np
from scipy.spatial import KDTree

_EARTH_RADIUS = 6_371_008.8
_NEIGHBOURS = 4


def project(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Metres east and north of the zones' middle, on the plane that touches the globe there."""
    lon, lat = np.radians(lon), np.radians(lat)
    east, middle = lon - np.angle(np.exp(1j * lon).sum()), lat.mean()
    north = np.cos(middle) * np.sin(lat) - np.sin(middle) * np.cos(lat) * np.cos(east)
    return _EARTH_RADIUS * np.cos(lat) * np.sin(east), _EARTH_RADIUS * north


def spacing_km(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each zone's distance to its nearest neighbour: at least 100 m, and 1 km for a lone zone."""
    points = np.column_stack([x, y]) / 1000
    nearest = KDTree(points).query(points, k=2)[0][:, 1]
    return np.where(np.isfinite(nearest), np.maximum(nearest, 0.1), 1.0)


def straight_km(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Straight-line distances, with half the spacing for a trip inside a zone."""
    east, north = (((v - v.mean()) / 1000).astype(np.float32) for v in (x, y))
    distance = np.maximum(np.hypot(east[:, None] - east, north[:, None] - north), np.float32(0.05))
    np.fill_diagonal(distance, spacing_km(x, y) / 2)
    return distance


def split_districts(x: np.ndarray, y: np.ndarray, households: np.ndarray, size: int) -> np.ndarray:
    """Number compact groups of zones from 1, each with about `size` households or a little more."""
    district = np.zeros(len(x), np.int64)

    def split(zones: np.ndarray, parts: int) -> None:
        parts = min(parts, len(zones))
        if parts <= 1:
            district[zones] = district.max() + 1
            return
        along = x if x[zones].std() >= y[zones].std() else y
        zones = zones[np.argsort(along[zones], kind="stable")]
        running = np.cumsum(households[zones])
        cut = 1 + np.abs(running[:-1] - running[-1] * (parts // 2) / parts).argmin()
        split(zones[:cut], parts // 2)
        split(zones[cut:], parts - parts // 2)

    split(np.arange(len(x)), int(households.sum() // size))
    return district


def from_nearby(x: np.ndarray, y: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row of NaN becomes the mean of the nearest known ones, by inverse squared distance."""
    gaps, points = np.isnan(values).reshape(len(x), -1).any(axis=1), np.column_stack([x, y])
    if gaps.all() or not gaps.any():
        return values
    ranks = range(1, min(_NEIGHBOURS, int((~gaps).sum())) + 1)
    metres, nearest = KDTree(points[~gaps]).query(points[gaps], k=list(ranks))
    weights, filled = 1 / np.maximum(metres, 1) ** 2, values.copy()
    weights /= weights.sum(axis=1, keepdims=True)
    filled[gaps] = np.einsum("gk,gk...->g...", weights, values[~gaps][nearest])
    return filled
