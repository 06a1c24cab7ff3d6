"""A table as CSV, Parquet, xlsx or GeoJSON."""

import gzip
import io
import json
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from abm.errors import InputError
from abm.inputs.shapes import read_shapes
from abm.store.folders import write_atomically
from abm.store.json_values import json_value

_SHEET_ROWS = 1_048_575
logger = logging.getLogger("abm")

Zones = Callable[[], tuple[pd.DataFrame, str]]  # the zones' table, and the region's folder


def export_table(frame: pd.DataFrame, path: Path, zones: Zones) -> None:
    name = path.name.lower()
    if name.endswith(".parquet"):
        mixed = [column for column in frame if frame[column].dtype == object]
        content = frame.astype(dict.fromkeys(mixed, "string")).to_parquet(index=False)
    elif name.endswith(".xlsx"):
        content = _workbook(frame, path)
    elif name.endswith(".geojson"):
        content = _features(frame, *zones())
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
        if any(str(text).startswith("=") for text in [name, *texts]):
            logger.warning("%s has text that starts with =; for a spreadsheet, export .xlsx", name)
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


def _features(frame: pd.DataFrame, zones: pd.DataFrame, region: str) -> bytes:
    """Zones get their polygons where the region has them. Anything else is a point in its zone."""
    if "zone_id" not in frame:
        raise InputError("only a table with a zone_id can be written as GeoJSON")
    zones, extra = zones.drop_duplicates("zone_id"), {}
    if found := read_shapes(region, zones["zone_id"].to_numpy()):
        is_of_zones = not {"household_id", "dwelling_id", "firm_id", "project_id"} & set(frame)
        shapes = (
            shapely.orient_polygons(found[0]) if is_of_zones else shapely.point_on_surface(found[0])
        )
        extra = {"crs": found[1]} if found[1] else {}
    else:
        if "lon" not in zones:
            logger.warning("the zones have no lon and lat, so points are in the region's x and y")
        shapes = shapely.points(zones[["lon", "lat"] if "lon" in zones else ["x", "y"]].to_numpy())
    geometries = [*(one and one.__geo_interface__ for one in shapes), None]
    rows = pd.Index(zones["zone_id"]).get_indexer(frame["zone_id"])
    features = [
        {"type": "Feature", "geometry": geometries[row], "properties": record}
        for row, record in zip(rows, json_value(frame), strict=True)
    ]
    collection = {"type": "FeatureCollection", **extra, "features": features}
    return json.dumps(collection, ensure_ascii=False).encode()
