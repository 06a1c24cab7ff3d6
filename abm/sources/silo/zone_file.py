"""Reads SILO's zone system, whose file name and headers differ from one use case to the next."""

from pathlib import Path

import numpy as np

from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.table_files import Source, read_table
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.sources.silo.folders import TABLE
from abm.sources.silo.properties import DEFAULTS, ZONE_ID, ZONES
from abm.sources.silo.use_case import UseCase

# The headers that SILO's readers use, in order of preference. Maryland's file has both ZoneId and
# an ID that is not the zone's.
_IDS = ("Zone", "ZoneId", "oaID", "zone_id", "Id")
AREAS = {"Area": 2.589988, "area_km2": 1.0, "area_acres": 0.004046856}  # km² in a unit
CENTRES = (("popCentroid_x", "popCentroid_y"), ("centroidX", "centroidY"), ("x", "y"))
REGIONS = ("Region", "region_id", "msoaID")
_KNOWN = [*_IDS, *AREAS, *REGIONS, *(name for pair in CENTRES for name in pair)]


def read_zones(case: UseCase, faults: Faults) -> Sheet:
    """With the ids under `zone_id`."""
    own = [name] if (name := case.properties.get(ZONE_ID)) else []
    source = _source(case, [*_KNOWN, *own])
    if (header := next((one for one in (*own, *_IDS) if one in source.frame), None)) is None:
        raise InputError(
            f"{source.name}: no column is named {' or '.join(own or _IDS)}; name the zones' ids "
            f"with --set {ZONE_ID}=COLUMN; {suggest(name, source.frame)}"
        )
    if own and header != name:
        case.notes.append(f"{source.name} has no column {name}, so the zones' ids are its {header}")
    others = source.frame.drop(columns=[header, "zone_id"], errors="ignore")
    source.frame, source.headers = others.assign(zone_id=source.frame[header]), {"zone_id": header}
    number = Cells("number", required=False, empty=np.nan)
    return Sheet(source, {"zone_id": Cells("key"), **dict.fromkeys(AREAS, number)}, faults)


def _source(case: UseCase, expected: list[str]) -> Source:
    if not (path := case.named(ZONES)) and (given := case.properties.get(ZONES)):
        case.not_found(ZONES, given)
    if path := path or case.default(ZONES):
        return read_table(path, expected)
    paths = case.near(f"zone.?System.*{TABLE}", "input") or case.near(
        f"zones{TABLE}", "input", "input/zonesShapefile"
    )
    if not paths:
        raise InputError(
            f"{case.root / DEFAULTS[ZONES]}: not found; name yours with --set {ZONES}=FILE"
        )
    return _any_of(case, paths, expected)


def _any_of(case: UseCase, paths: list[Path], expected: list[str]) -> Source:
    """Files that differ only in SILO's regions describe the same zones."""
    sources = [read_table(path, expected) for path in paths]
    first, *others = (
        one.frame.drop(columns=list(REGIONS), errors="ignore").reset_index(drop=True)
        for one in sources
    )
    option = f"--set {ZONES}={paths[-1].relative_to(case.root).as_posix()}"
    if not all(map(first.equals, others)):
        names = ", ".join(path.name for path in paths)
        raise InputError(f"{case.root}: the zones differ in {names}; choose one, as with {option}")
    more = f"; {len(others)} more differ only in their regions, and {option} takes another"
    case.notes.append(f"the zones are those of {paths[0]}" + more * bool(others))
    return sources[0]
