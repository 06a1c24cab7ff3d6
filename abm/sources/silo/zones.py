"""Where SILO's zones lie and how large they are. Places are complex numbers, x + iy."""

import numpy as np
import pandas as pd

from abm.city.space.geography import project
from abm.city.space.layout import completed
from abm.sources.silo.micro_data import MicroData
from abm.sources.silo.use_case import UseCase
from abm.sources.silo.zone_file import AREAS, CENTRES
from abm.sources.silo.zone_shapes import find_shapes, read_shapes

_LARGEST_AREA = 10_000  # square miles, for the median zone; beyond, the numbers are square metres
_OTHER_UNITS = {"km²": 1, "hectares": 0.01, "acres": AREAS["area_acres"]}
_FAR_FROM_ORIGIN = 100_000  # metres


def zone_table(case: UseCase, data: MicroData) -> tuple[pd.DataFrame, bytes | None]:
    """The zones, with NaN where a place is not known, and their polygons as GeoJSON."""
    zones = _with_areas(data.zones, case.notes)
    ids, points = zones["zone_id"].to_numpy(), _middles(data, case.notes)
    centres, geojson, path = _own_centres(zones), None, find_shapes(case)
    is_ours = path == case.root / "zones.geojson"
    if path and not (is_ours and np.isfinite(points).all()):
        in_use = np.isin(ids, np.append(data.tables["dd"]["zone"], data.tables["jj"]["zone"]))
        needed = bool((np.isnan(points) & np.isnan(centres) & in_use).any())
        if shapes := read_shapes(case, path, ids, needed):
            columns = shapes.columns()
            centres = completed(columns["x"] + 1j * columns["y"], centres)
            geojson = shapes.geojson() if shapes.are_polygons else None
            _check_areas(zones, columns["area_km2"], case.notes)
            if "lon" in columns and np.isnan(points).any():
                zones["lon"], zones["lat"] = columns["lon"], columns["lat"]
    elif path:
        geojson = path.read_bytes()
    places = _places(points, centres, zones, case.notes)
    zones["x"], zones["y"] = places.real, places.imag
    return zones, geojson


def _with_areas(zones: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if (header := next((name for name in AREAS if name in zones), None)) is None:
        return zones.copy()
    area, km2 = zones[header].where(zones[header] > 0), AREAS[header]
    if header == "Area" and area.median() > _LARGEST_AREA:
        notes.append("Area is too large for SILO's square miles, so it is read as square metres")
        km2 = 1e-6
    others = zones.drop(columns={"area_km2"} - {header}, errors="ignore")
    return others.rename(columns={header: "area_km2"}).assign(area_km2=area * km2)


def _check_areas(zones: pd.DataFrame, measured: np.ndarray, notes: list[str]) -> None:
    """The shapes fill the gaps, and show where areas are in some other unit than SILO's."""
    if np.isnan(measured).all():
        return
    given = zones.get("area_km2", pd.Series(np.nan, zones.index))
    ratios = (given / measured).dropna()
    for unit, km2 in _OTHER_UNITS.items():
        if ratios.size and abs(ratios.median() * km2 / AREAS["Area"] - 1) < 0.1:
            notes.append(f"by the shapes, Area is in {unit} and not SILO's square miles")
            given = given * km2 / AREAS["Area"]
    zones["area_km2"] = given.where(given.notna(), measured)


def _middles(data: MicroData, notes: list[str]) -> np.ndarray:
    """Of each zone's dwellings and jobs."""
    tables = (
        data.tables[name].reindex(columns=["zone", "coordX", "coordY"]) for name in ("dd", "jj")
    )
    points = pd.concat(table for table in tables if len(table)).dropna()
    points = points[~_are_placeholders(points["coordX"], points["coordY"])]
    x, y = points["coordX"], points["coordY"]
    if (
        len(points)
        and x.abs().max() <= 180
        and y.abs().max() <= 90
        and max(np.ptp(x), np.ptp(y)) < 5
    ):
        notes.append("coordX and coordY are read as degrees of longitude and latitude")
        points["coordX"], points["coordY"] = project(x.to_numpy(), y.to_numpy())
    middles = points.groupby("zone").mean().round().reindex(data.zones["zone_id"])
    return (middles["coordX"] + 1j * middles["coordY"]).to_numpy(complex)


def _are_placeholders(x: pd.Series, y: pd.Series) -> pd.Series:
    """0, 0 and −1, −1 stand for no place, unless the region lies around them."""
    is_blank = (x == y) & x.isin([0, -1])
    others = np.hypot(x[~is_blank], y[~is_blank])
    is_near = others.size and others.max() > 180 and others.min() < _FAR_FROM_ORIGIN
    return is_blank & (not is_near and x.size > 1)


def _own_centres(zones: pd.DataFrame) -> np.ndarray:
    for x, y in CENTRES:
        if (
            x in zones
            and y in zones
            and zones[x].dtype.kind in "if"
            and zones[y].dtype.kind in "if"
        ):
            return (zones[x] + 1j * zones[y]).to_numpy(complex)
    return np.full(len(zones["zone_id"]), complex(np.nan, np.nan))


def _places(
    points: np.ndarray, centres: np.ndarray, zones: pd.DataFrame, notes: list[str]
) -> np.ndarray:
    """The middle of a zone's dwellings and jobs, or else its centre."""
    width = 1000 * np.sqrt(np.nan_to_num(zones.get("area_km2", pd.Series([0.0])).mean()))
    if not _agree(points, centres, width):
        notes.append(
            "coordX and coordY do not fit the zones' centres, as if in another unit, so the zones "
            "lie at their centres"
        )
        return centres
    if count := (np.isnan(points) & ~np.isnan(centres)).sum():
        notes.append(f"{count:,} zones with no coordX and coordY in them lie at their centres")
    return completed(points, centres)


def _agree(points: np.ndarray, centres: np.ndarray, zone_width: float) -> bool:
    """By distances from the middle, which no shift or turn of the plane changes."""
    if (both := ~np.isnan(points + centres)).sum() < 2:
        return True
    ours, theirs = (np.abs(places[both] - places[both].mean()) for places in (points, centres))
    return bool(np.abs(ours - theirs).mean() <= 0.25 * theirs.mean() + zone_width / 4)
