"""Centres, in metres, for zones whose own are not known. Places are complex numbers, x + iy."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.csgraph import shortest_path

from abm.scenario.schema import Skims

_DETOUR = Skims().detour


def from_distances(km: np.ndarray, detour: float = _DETOUR) -> np.ndarray:
    """x and y by classical scaling (Torgerson 1952) of distances by road."""
    if len(km) < 2:
        return np.zeros((2, 1))
    known = np.isfinite(km) & (km > 0)
    if not (known | np.eye(len(km), dtype=bool)).all():  # take the way round
        km = np.where(known, km, shortest_path(np.where(known, km, 0), directed=False))
    km = np.where(np.isfinite(km), km, km.max(where=known, initial=1)).astype(float)
    squares = ((km + km.T) / 2 / detour) ** 2 * (1 - np.eye(len(km)))
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    sizes, axes = eigh(-centred / 2, subset_by_index=(len(km) - 2, len(km) - 1))
    return np.round(1000 * (axes * np.sqrt(np.maximum(sizes, 0))).T[::-1])


def side_by_side(area_km2: np.ndarray) -> np.ndarray:
    """The middles of rectangles of these areas that fill a square around 0. Neighbours in the
    order given lie together."""
    places, before = np.zeros(len(area_km2), complex), np.append(0, np.cumsum(area_km2))
    side = 1000 * np.sqrt(before[-1]) * (1 + 1j)
    boxes = [(0, len(places), -side / 2, side)]
    while boxes:
        first, end, corner, size = boxes.pop()
        if end - first == 1:
            places[first] = corner + size / 2
            continue
        shares = (before[first + 1 : end] - before[first]) / (before[end] - before[first])
        cut = int(np.abs(shares - 0.5).argmin())
        along = size.real if size.real >= size.imag else 1j * size.imag
        step = along * shares[cut]
        boxes.append((first, first + cut + 1, corner, size - along + step))
        boxes.append((first + cut + 1, end, corner + step, size - step))
    return places


def completed(given: np.ndarray, layout: np.ndarray) -> np.ndarray:
    """Each NaN in `given` from `layout`, moved, turned and perhaps mirrored to fit the others."""
    if not (both := ~np.isnan(given + layout)).any():
        return layout if np.isnan(given).all() else given
    fits = []
    for image in (layout, layout.conj()):
        centred = image - image[both].mean()
        turn = np.exp(1j * np.angle((centred[both].conj() * given[both]).sum()))
        fits.append(given[both].mean() + turn * centred)
    best = min(fits, key=lambda fit: np.abs(fit - given)[both].sum().round())
    return np.where(np.isnan(given), best, given)
