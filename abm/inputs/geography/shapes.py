"""Finds a region's shapes, and matches them to its zones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from abm.city.space.voronoi import voronoi_cells
from abm.errors import InputError, suggest
from abm.inputs.formats.gis_files import GIS_SUFFIXES, Layer, is_gis, read_layer
from abm.inputs.formats.table_files import TEXT
from abm.inputs.geography.measures import ZoneShapes, grounded
from abm.inputs.tables.typed_columns import match_ids
from abm.scenario.schema import DEMO
from abm.scenario.table_keys import Geography

PLACE_KEYS = {"region", "geography", "tables"}  # of a scenario, those that say where zones are


def shape_keys(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that say where a stored scenario's shapes are. The zones' table may be the file."""
    keys, table = dict(scenario.get("geography", {})), scenario.get("tables", {}).get("zones", {})
    if not keys.get("file"):
        keys["id"] = keys.get("id") or table.get("columns", {}).get("zone_id", {}).get("name")
        if is_gis(Path(table.get("file") or "")):
            keys |= {"file": table["file"], "layer": table.get("table") or keys.get("layer")}
        elif not scenario.get("geography", {}).get("id"):
            del keys["id"]  # a header in another file
    return {"region": scenario.get("region"), "geography": keys}


def find_shapes(folder: Path) -> Path | None:
    files = {path.name.lower(): path for path in folder.iterdir()} if folder.is_dir() else {}
    names = [f"zones{suffix}" for suffix in (*GIS_SUFFIXES, ".shp.zip")]
    return next((files[name] for name in names if name in files), None)


def shape_file(scenario: Mapping[str, Any]) -> Geography:
    """With `file` filled in, if there is one."""
    keys = shape_keys(scenario)
    file = keys["geography"].get("file") or (keys["region"] and find_shapes(Path(keys["region"])))
    return Geography.model_validate(keys["geography"] | {"file": file})


def stored_shapes(scenario: Mapping[str, Any], zones: pd.DataFrame) -> ZoneShapes | None:
    """For a saved table of zones. The demo's zones share out a disc of their whole area."""
    where, ids = shape_file(scenario), zones["zone_id"].to_numpy()
    if where.file or scenario.get("region") != DEMO or not scenario.get("demo", {}).get("shapes"):
        return read_shapes(where, ids, [])
    disc = shapely.Point(0, 0).buffer(1000 * np.sqrt(zones["area_km2"].sum() / np.pi), 32)
    return ZoneShapes(ids, voronoi_cells(zones["x"].to_numpy(), zones["y"].to_numpy(), disc), None)


def read_shapes(where: Geography, zone_ids: np.ndarray, notes: list[str]) -> ZoneShapes | None:
    if where.file is None:
        return None
    return zone_shapes(where.file, zone_ids, notes, where.id, where.layer, where.crs)


def zone_shapes(
    path: Path,
    zone_ids: np.ndarray,
    notes: list[str],
    id_column: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
) -> ZoneShapes:
    """Features of one zone are joined, and those of other zones are left out."""
    found = read_layer(path, layer)
    shapes, system = grounded(found, crs, notes)
    joined = joined_by_zone(shapes, _zone_of_feature(found, zone_ids, id_column, notes), zone_ids)
    if (lacking := shapely.is_missing(joined)).all():
        raise InputError(f"{found.name}: has no shape for any of the region's zones")
    if lacking.any():
        notes.append(
            f"{found.name} has no shape for {lacking.sum():,} zones, such as {zone_ids[lacking][0]}"
        )
    return ZoneShapes(zone_ids, joined, system)


def joined_by_zone(shapes: np.ndarray, zone: np.ndarray, zone_ids: np.ndarray) -> np.ndarray:
    """Polygons, or else points."""
    parts, feature = shapely.get_parts(shapes, return_index=True)
    parts, part = shapely.get_parts(parts, return_index=True)  # a collection's own multipolygons
    zone, dimensions = zone[feature[part]], shapely.get_dimensions(parts)
    is_used = (zone >= 0) & ~shapely.is_empty(parts)
    has_polygons = (dimensions[is_used] == 2).any()
    is_used &= dimensions == (2 if has_polygons else 0)
    joined = np.full(len(zone_ids), None, object)
    for one, pieces in pd.Series(parts[is_used]).groupby(zone[is_used]):
        several = shapely.MultiPolygon if has_polygons else shapely.MultiPoint
        joined[one] = pieces.iloc[0] if len(pieces) == 1 else several(list(pieces))
    return joined


def _zone_of_feature(
    layer: Layer, zone_ids: np.ndarray, named: str | None, notes: list[str]
) -> np.ndarray:
    """By the field named, or zone_id, or else the one that holds most of the zones' ids."""
    fields = {
        str(name): match_ids(as_labels(cells), zone_ids) for name, cells in layer.attributes.items()
    }
    for name, zones in fields.items():
        if name.lower() == (named or "zone_id").lower():
            return zones
    if named:
        raise InputError(f"{layer.name}: has no field '{named}'; {suggest(named, fields)}")
    counts = {name: len(np.unique(zones[zones >= 0])) for name, zones in fields.items()}
    best = [name for name in fields if counts[name] == max(counts.values())]
    best = [name for name in best if name.lower() not in ("fid", "objectid")] or best
    if not best or 2 * counts[best[0]] < len(zone_ids):
        cause = f"no field holds the zones' ids, such as {zone_ids[0]}"
    elif any((fields[name] != fields[best[0]]).any() for name in best):
        cause = f"{' and '.join(best)} could each hold the zones' ids"
    else:
        notes.append(f"{layer.name}: the zones' ids are taken from its field {best[0]}")
        return fields[best[0]]
    raise InputError(f"{layer.name}: {cause}; name one in geography.id: {', '.join(fields)}")


def as_labels(cells: pd.Series) -> np.ndarray:
    text = cells.map(str, na_action="ignore").astype(TEXT).fillna("")
    return text.str.strip().str.removesuffix(".0").to_numpy(object)
