"""Plane geometry of zone centres."""

import numpy as np
from scipy.spatial import KDTree

from abm.city.tables.table import Table

_EARTH_RADIUS = 6_371_008.8
_NEIGHBOURS = 4


def project(
    lon: np.ndarray, lat: np.ndarray, around: tuple[np.ndarray, np.ndarray] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Metres east and north of the middle of these places, or of those `around`, on the plane that
    touches the globe there."""
    meridian, middle = _middle(*around or (lon, lat))
    east, lat = np.radians(lon) - meridian, np.radians(lat)
    north = np.cos(middle) * np.sin(lat) - np.sin(middle) * np.cos(lat) * np.cos(east)
    return _EARTH_RADIUS * np.cos(lat) * np.sin(east), _EARTH_RADIUS * north


def in_plane_of(zones: Table, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Rows of x and y, by the shift, turn and scale that best carry the zones' own lon and lat to
    their x and y."""
    (east, north), (shift, turn) = project(lon, lat, (zones["lon"], zones["lat"])), _fit(zones)
    places = shift + turn * (east + 1j * north)
    return np.column_stack([places.real, places.imag])


def in_degrees_of(zones: Table, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The way back: rows of lon and lat."""
    (shift, turn), (east, middle) = _fit(zones), _middle(zones["lon"], zones["lat"])
    places = (x + 1j * y - shift) / (turn * _EARTH_RADIUS)
    up = np.sqrt(1 - np.abs(places) ** 2)
    lon = east + np.arctan2(places.real, up * np.cos(middle) - places.imag * np.sin(middle))
    lat = np.arcsin(up * np.sin(middle) + places.imag * np.cos(middle))
    return np.degrees(np.column_stack([np.angle(np.exp(1j * lon)), lat]))


def _fit(zones: Table) -> tuple[complex, complex]:
    east, north = project(zones["lon"], zones["lat"])
    known, own = east + 1j * north, zones["x"] + 1j * zones["y"]
    spread = known - known.mean()
    turn = (spread.conj() * own).sum() / (np.abs(spread) ** 2).sum() if spread.any() else 1
    return own.mean() - turn * known.mean(), turn


def _middle(lon: np.ndarray, lat: np.ndarray) -> tuple[float, float]:
    """In radians."""
    return np.angle(np.exp(1j * np.radians(lon)).sum()), np.radians(lat).mean()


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
