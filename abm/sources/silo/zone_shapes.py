"""Finds and reads a use case's zone shapefile."""

from pathlib import Path

import numpy as np

from abm.errors import InputError, MissingExtra
from abm.inputs.geography.measures import ZoneShapes
from abm.inputs.geography.shapes import zone_shapes
from abm.sources.silo.properties import SHAPES, ZONE_ID
from abm.sources.silo.use_case import UseCase

_GIS = r"\.(shp|gpkg|geojson|zip)"
_FIELDS = ("SMZRMZ", "ID_cell", "id", "zone")  # SILO's own, for where the values leave a doubt
_WAYS_ON = {  # the region's keys, as the importer offers them
    "name one in geography.id": f"name one with --set {ZONE_ID}=FIELD",
    "set geography.crs": "correct its .prj file",
}


def find_shapes(case: UseCase) -> Path | None:
    if case.properties.is_off(SHAPES):
        return None
    if path := case.named(SHAPES):
        return path
    if given := case.properties.get(SHAPES):
        case.not_found(SHAPES, given, is_needed=False)
    if own := case.near(r"zones\.geojson"):
        return own[0]
    paths = case.near(rf"zones(\.shp)?{_GIS}", "input/zonesShapefile", "input")[:1] or case.near(
        rf".*zon.*{_GIS}|.*\.shp", "input/zonesShapefile", "zonesShapefile", "input"
    )
    paths = [path for path in paths if path.suffix.lower() == ".shp"] or paths
    paths = [path for path in paths if not path.name.lower().startswith(("school", "._"))]
    if len(paths) > 1:
        case.notes.append(
            f"the zones' shapes could be {' or '.join(path.name for path in paths)}; choose one "
            f"with --set {SHAPES}={paths[0].relative_to(case.root).as_posix()}"
        )
    return paths[0] if len(paths) == 1 else None


def read_shapes(case: UseCase, path: Path, zone_ids: np.ndarray, needed: bool) -> ZoneShapes | None:
    """Shapes that only maps need do not stop the import."""
    try:
        shapes, notes = _matched(path, zone_ids, case.properties.get(ZONE_ID))
    except InputError as error:
        cause = _reworded(str(error))
        if needed or SHAPES in case.properties.overridden:
            raise InputError(f"{cause}; or go without shapes, with --set {SHAPES}=") from None
        case.notes.append(f"the region has no polygons for its maps, since {cause}")
        return None
    case.notes += map(_reworded, notes)
    return shapes


def _matched(path: Path, zone_ids: np.ndarray, named: str) -> tuple[ZoneShapes, list[str]]:
    errors = []
    for field in (*filter(None, [named]), None, *_FIELDS):
        notes: list[str] = []
        try:
            shapes = zone_shapes(path, zone_ids, notes, field)
        except MissingExtra:
            raise
        except InputError as error:
            errors.append(error)
            continue
        if field in (named, None):
            return shapes, notes
        if all(shape is not None for shape in shapes.shapes):
            return shapes, [*notes, f"{path}: the zones' ids are taken from its field {field}"]
    raise errors[0]


def _reworded(message: str) -> str:
    for key, option in _WAYS_ON.items():
        message = message.replace(key, option)
    return message
