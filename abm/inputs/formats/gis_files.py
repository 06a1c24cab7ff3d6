"""Reads a layer of a shapefile, GeoPackage or GeoJSON file, zipped or not."""

import json
import tempfile
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from abm.errors import InputError, optional_module, suggest
from abm.inputs.formats.archives import packed_files
from abm.inputs.formats.decoding import read_text
from abm.inputs.region.limits import require_memory

GIS_SUFFIXES = (".geojson", ".gpkg", ".shp", ".zip")
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# GDAL goes by a file's content, and some of its formats name other files or hosts.
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0"}


@dataclass(frozen=True)
class Layer:
    name: str
    attributes: pd.DataFrame
    shapes: np.ndarray  # None for a feature that has none
    crs: str | None  # as the file states it


def is_gis(path: object) -> bool:
    return isinstance(path, Path) and path.suffix.lower() in (*GIS_SUFFIXES, ".json")


def parts_of(path: Path) -> dict[str, Path]:
    """By suffix, the files that make up a shapefile; any other file is its only part."""
    if path.suffix.lower() != ".shp":
        return {path.suffix.lower(): path}
    beside = (one for one in path.parent.iterdir() if one.stem.lower() == path.stem.lower())
    found = {one.suffix.lower(): one for one in sorted(beside)} | {".shp": path}
    return {suffix: found[suffix] for suffix in SHAPEFILE_PARTS if suffix in found}


def read_layer(path: Path, layer: str | None = None, encoding: str | None = None) -> Layer:
    if not path.is_file():
        raise InputError(f"{path}: not found")
    if not is_gis(path):
        raise InputError(f"{path}: shapes are read from {', '.join(GIS_SUFFIXES)}")
    require_memory(12.0 * path.stat().st_size, f"reading {path}")
    if path.suffix.lower() != ".zip":
        return _read(path, str(path), layer, encoding)
    files = {PurePosixPath(one.entry.filename): one for one in packed_files(path)}
    found = {
        name.stem: name
        for name in files
        if name.suffix.lower() in GIS_SUFFIXES[:-1] and not name.name.startswith("._")
    }
    chosen = found[_one_layer(list(found), layer if len(found) > 1 else None, str(path))]
    with tempfile.TemporaryDirectory() as folder:
        for name, file in files.items():
            suffix = name.suffix.lower()
            is_part = suffix in (*SHAPEFILE_PARTS, chosen.suffix.lower())
            if is_part and str(name.with_suffix("")).lower() == str(chosen.with_suffix("")).lower():
                Path(folder, f"layer{suffix}").write_bytes(file.read_bytes())
        unpacked = Path(folder, f"layer{chosen.suffix.lower()}")
        return _read(unpacked, f"{path}/{chosen}", layer if len(found) == 1 else None, encoding)


def _one_layer(names: list[str], wanted: str | None, where: str) -> str:
    if not names:
        raise InputError(f"{where}: holds no layer of shapes")
    if wanted is None and len(names) == 1:
        return names[0]
    for name in names:
        if name.lower() == (wanted or "zones").lower():
            return name
    if wanted:
        raise InputError(f"{where}: has no layer '{wanted}'; {suggest(wanted, names)}")
    raise InputError(
        f"{where}: has the layers {', '.join(names)}; name one in geography.layer, or in the "
        "key table where the file is read as a table"
    )


def _read(path: Path, where: str, layer: str | None, encoding: str | None) -> Layer:
    if (suffix := path.suffix.lower()) not in _SIGNATURES:
        return _read_geojson(path, where, encoding)
    kind, parts = "a shapefile" if suffix == ".shp" else "a GeoPackage", parts_of(path)
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[suffix]):
            raise InputError(f"{where}: is not {kind}, or is damaged")
    if suffix == ".shp" and (lost := [one for one in (".shx", ".dbf") if one not in parts]):
        raise InputError(f"{where}: its {' and '.join(lost)} must lie beside it, under its name")
    pyogrio = optional_module("pyogrio", "gis", f"{where}: reading {kind}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on rings' directions and the like
            names = [name for name, geometry in pyogrio.list_layers(path.resolve()) if geometry]
            about, ids, shapes, columns = pyogrio.raw.read(
                path.resolve(),
                layer=_one_layer(names, layer if suffix == ".gpkg" else None, where),
                encoding=encoding if suffix == ".shp" else None,
                force_2d=True,
                return_fids=True,
                datetime_as_string=True,
            )
        attributes = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), range(len(ids)))
        if suffix == ".gpkg":  # its primary key is no field, and may be the zones' id
            key = pyogrio.read_info(path.resolve(), _one_layer(names, layer, where))["fid_column"]
            attributes = attributes.assign(**{key: ids} if key.lower() != "fid" else {})
        elif not encoding and about["encoding"].upper() != "UTF-8":
            attributes = attributes.apply(_as_utf8)
        return Layer(where, attributes, shapely.from_wkb(shapes, on_invalid="fix"), about["crs"])
    except InputError:
        raise
    except UnboundLocalError:  # how pyogrio fails on a coordinate system that is not UTF-8
        raise InputError(
            f"{where}: save its .prj as UTF-8, or else set geography.crs without it"
        ) from None
    except (RuntimeError, ValueError, LookupError, ShapelyError) as error:
        raise InputError(f"{where}: cannot be read as {kind}: {error}") from None


def _as_utf8(column: pd.Series) -> pd.Series:
    """Without a .cpg file GDAL reads Latin-1. Text that is valid UTF-8 was surely meant as that."""
    with suppress(UnicodeError):
        if column.dtype.kind not in "iufb":
            return column.map(lambda text: text.encode("latin-1").decode(), na_action="ignore")
    return column


def _read_geojson(path: Path, where: str, encoding: str | None) -> Layer:
    text = read_text(path, encoding)[0]
    try:
        features = (collection := json.loads(text))["features"]
        shapes = [one["geometry"] and shape(one["geometry"]) for one in features]
        attributes = pd.DataFrame([_properties(one) for one in features], dtype=object)
        crs = ((collection.get("crs") or {}).get("properties") or {}).get("name")
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, ShapelyError) as e:
        raise InputError(f"{where}: is not a collection of GeoJSON features: {e!r}") from None
    found = shapely.force_2d(np.array([one or None for one in shapes], object))
    return Layer(where, attributes, found, crs and str(crs))


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    own = {"id": feature["id"]} if "id" in feature else {}
    given = feature.get("properties") or {}
    return own | {k: str(v) if isinstance(v, list | dict) else v for k, v in given.items()}
