"""A table as CSV, Parquet, xlsx or GeoJSON."""

import gzip
import io
import json
import logging
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from shapely.geometry import shape

from abm.errors import InputError
from abm.inputs.geography.plane import Plane, on_the_globe
from abm.inputs.geography.shapes import stored_shapes
from abm.store.folders import write_atomically
from abm.store.json_values import json_value

_FORMULA = re.compile(r"[=@]|[-+](?![0-9.]*$)")
_SHEET_ROWS = 1_048_575
logger = logging.getLogger("abm")

Zones = Callable[[], tuple[pd.DataFrame, Mapping[str, Any]]]  # their table, and the scenario


def export_table(
    frame: pd.DataFrame,
    path: Path,
    zones: Zones,
    crs: str | None = None,
    areas: pd.Series | None = None,
) -> None:
    """`areas` are by zone id, for a table of them."""
    name = path.name.lower()
    if name.endswith(".parquet"):
        mixed = [column for column in frame if frame[column].dtype == object]
        content = frame.astype(dict.fromkeys(mixed, "string")).to_parquet(index=False)
    elif name.endswith(".xlsx"):
        content = _workbook(frame, path)
    elif name.endswith(".geojson"):
        content = _features(frame, *zones(), crs, areas)
    elif name.endswith((".h5", ".omx", ".xml", ".xml.gz", ".json", ".xls", ".shp")):
        raise InputError(f"{path}: name the file .csv, .csv.gz, .parquet, .xlsx or .geojson")
    else:
        content = csv_text(frame, "\t" if name.endswith(".tsv") else ",").encode()
        content = gzip.compress(content, 3) if name.endswith(".gz") else content
    write_atomically(path, content)


def csv_text(frame: pd.DataFrame, separator: str = ",") -> str:
    """CSV cannot mark a cell as text, and an added quote would change the user's ids."""
    for name, column in frame.items():
        texts = [] if column.dtype.kind in "iufb" else column.dropna().unique()
        if starts := {str(text)[0] for text in [name, *texts] if _FORMULA.match(str(text))}:
            message = "%s has text that starts with %s; for a spreadsheet, export .xlsx"
            logger.warning(message, name, " or ".join(sorted(starts)))
    return frame.to_csv(index=False, sep=separator, lineterminator="\n")


def _workbook(frame: pd.DataFrame, path: Path) -> bytes:
    if len(frame) > _SHEET_ROWS:
        raise InputError(f"{path}: {len(frame):,} rows do not fit on a sheet; use .parquet or .csv")
    book, image = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("table")

    def cell(value: Any) -> Any:
        if not (isinstance(value, str) or (isinstance(value, int) and abs(value) >= 10**15)):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"  # never a formula, and a long id keeps its digits
        return text

    sheet.append([cell(name) for name in frame])
    for row in frame.astype(object).itertuples(index=False, name=None):
        sheet.append([cell(value) for value in json_value(row)])
    book.save(image)
    return image.getvalue()


def _features(
    frame: pd.DataFrame,
    zones: pd.DataFrame,
    scenario: Mapping[str, Any],
    crs: str | None,
    areas: pd.Series | None,
) -> bytes:
    zones = zones.drop_duplicates("zone_id")
    if "from_node_id" in frame:
        geometries = _of_links(frame, Plane.of(zones, scenario, crs))
    elif "zone_id" in frame:
        geometries = _in_zones(frame, zones, scenario, crs)
    elif areas is not None and areas.name in frame:
        own = pd.Series([one and shape(one) for one in _in_zones(zones, zones, scenario, crs)])
        joined = own.groupby(zones["zone_id"].map(areas).to_numpy()).agg(_joined)
        geometries = [joined[name].__geo_interface__ for name in frame[areas.name]]
    else:
        raise InputError("only links, or a table with a zone_id, can be written as GeoJSON")
    features = [
        {"type": "Feature", "geometry": geometry, "properties": record}
        for geometry, record in zip(geometries, json_value(frame), strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False).encode()


def _joined(shapes: pd.Series) -> Any:
    return shapely.orient_polygons(shapely.union_all(shapely.make_valid(shapes.to_numpy())))


def _of_links(links: pd.DataFrame, plane: Plane) -> list[Any]:
    """Straight lines."""
    points = links[["from_x", "from_y", "to_x", "to_y"]].to_numpy().reshape(-1, 2)
    if np.isnan(points).any():
        raise InputError("the network's nodes have no coordinates, so its links cannot be drawn")
    lines = shapely.linestrings(plane.in_degrees(points).reshape(-1, 2, 2))
    return [line.__geo_interface__ for line in lines]


def _in_zones(
    frame: pd.DataFrame, zones: pd.DataFrame, scenario: Mapping[str, Any], crs: str | None
) -> list[Any]:
    """Zones get their polygons where the region has them. Anything else is a point in its zone."""
    if found := stored_shapes(scenario, zones):
        is_of_zones = not {"household_id", "dwelling_id", "firm_id", "project_id"} & set(frame)
        shapes = shapely.transform(found.shapes, partial(on_the_globe, crs=found.crs or crs))
        shapes = (
            shapely.orient_polygons(shapes) if is_of_zones else shapely.point_on_surface(shapes)
        )
    elif "lon" in zones:
        shapes = shapely.points(zones[["lon", "lat"]].to_numpy())
    else:
        plane = Plane.of(zones, scenario, crs)
        shapes = shapely.points(plane.in_degrees(plane.centres))
    geometries = [*(one and one.__geo_interface__ for one in shapes), None]
    return [geometries[row] for row in pd.Index(zones["zone_id"]).get_indexer(frame["zone_id"])]
