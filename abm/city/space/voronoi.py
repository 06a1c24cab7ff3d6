"""Polygons for zones of which only the centres are known."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from abm.city.tables.arrays import rank_within

_NEIGHBOURS = 4  # a cell reaches about as far as this many other centres


def voronoi_cells(x: np.ndarray, y: np.ndarray, outline: shapely.Geometry | None) -> np.ndarray:
    """The land nearest to each centre. Without an `outline`, it ends where centres thin out."""
    points = _apart(x + 1j * y)
    centres = shapely.points(points.real, points.imag)
    limits = outline or shapely.buffer(centres, _reach(points), quad_segs=6)
    box = shapely.box(*shapely.total_bounds(limits))
    if len(points) == 1:
        return np.atleast_1d(limits)
    cells = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=box, ordered=True)
    return shapely.intersection(shapely.make_valid(shapely.get_parts(cells)), limits)


def _apart(points: np.ndarray) -> np.ndarray:
    """Zones on one spot get a slice of its cell each."""
    _, spot, counts = np.unique(points.round(), return_inverse=True, return_counts=True)
    ring = points.round() + 0.4 * np.exp(2j * np.pi * rank_within(spot) / counts[spot])
    return np.where(counts[spot] > 1, ring, points)


def _reach(points: np.ndarray) -> np.ndarray:
    """In metres. A lone outlier gets no more than the sparsest of the others."""
    spots, spot = np.unique(points.round(), return_inverse=True)
    if len(spots) == 1:
        return np.full(len(points), 500.0)
    plane = np.column_stack([spots.real, spots.imag])
    ranks = range(2, min(_NEIGHBOURS + 1, len(spots)) + 1)
    reach = 0.9 * KDTree(plane).query(plane, k=list(ranks))[0].mean(axis=1)
    return np.minimum(reach, 1.5 * np.quantile(reach, 0.98, method="lower"))[spot]
