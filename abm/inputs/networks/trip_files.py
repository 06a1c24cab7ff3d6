"""Reads vehicle trips between zones: TNTP, OMX or a table. And those at gateways."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pandas as pd

from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.omx import missing_marks, open_omx, usable_lookups, zone_labels
from abm.inputs.formats.table_files import Source, read_table
from abm.inputs.formats.tntp import is_tntp, read_tntp_trips
from abm.inputs.region.limits import MOST_ZONES, require_memory, require_rows
from abm.inputs.tables.recoding import is_among
from abm.inputs.tables.typed_columns import UNKNOWN, YES, Cells, Sheet, match_ids
from abm.inputs.tables.wide_tables import from_square

_MOST_TRIPS = 1e12
_ENDS = ("origin", "destination")
_OTHER_NAMES = {
    "origin": ["o_zone_id", "orig_taz", "from_zone_id", "from_node_id", "from", "o"],
    "destination": ["d_zone_id", "dest_taz", "to_zone_id", "to_node_id", "to", "d"],
    "trips": ["volume", "flow", "demand", "vehicles", "total"],
}
_GATEWAYS = {
    "node_id": Cells("label"),
    "vehicles": Cells("number", low=0, high=1e7),
    "through": Cells("number", required=False, empty=0.0, low=0, high=1),
}


class GatewayCounts(NamedTuple):
    ids: np.ndarray
    vehicles: np.ndarray
    through: np.ndarray


def read_gateways(path: Path, zones: np.ndarray, notes: list[str]) -> GatewayCounts:
    source, faults = read_table(path, _GATEWAYS), Faults()
    sheet = Sheet(source.only(_GATEWAYS), _GATEWAYS, faults)
    faults.raise_any()
    notes += sheet.source.notes
    ids, vehicles = sheet.columns["node_id"], sheet.columns["vehicles"]
    if not len(ids):
        raise InputError(f"{path}: has no gateways")
    through = sheet.columns.get("through", np.zeros(len(ids)))
    sheet.refuse("node_id", pd.Index(ids).duplicated(), "is listed twice; add up both directions")
    sheet.refuse("node_id", match_ids(ids, zones) >= 0, "is a zone's id, so it can be no gateway")
    passing = vehicles * through
    too_many = passing > 1.001 * (passing.sum() - passing)
    if too_many.any():
        sheet.refuse("through", too_many, "is more traffic than passes all other gateways")
    faults.raise_any()
    return GatewayCounts(ids, vehicles, through)


class Lookup(NamedTuple):
    """How to choose among an OMX file's lookups."""

    name: str | None = None
    key: str = "--lookup"  # that names it
    known: Sequence[np.ndarray] = ()  # the ids of zones and of nodes


_ONLY_ONE = Lookup()


def read_trips(
    path: Path, names: list[str], notes: list[str], lookup: Lookup = _ONLY_ONE
) -> tuple[np.ndarray, np.ndarray]:
    """The ids of the zones that have trips, and the trips between them: the sum of the matrices or
    columns with these `names`, or else the file's only one."""
    if not path.is_file():
        raise InputError(f"{path}: not found")
    if path.suffix.lower() in (".omx", ".h5"):
        ids, trips = _from_omx(path, names, lookup, notes)
    elif is_tntp(path):
        source, stated = read_tntp_trips(path)
        ids, trips = trips_from(source, ["trips"])
        if stated and abs(trips.sum() / stated - 1) > 1e-3:
            notes.append(f"{path}: TOTAL OD FLOW is {stated:,.0f}, but it has {trips.sum():,.0f}")
    else:
        known = [one for name, others in _OTHER_NAMES.items() for one in (name, *others)]
        source = read_table(path, [*known, *names])
        others = {name: more for name, more in _OTHER_NAMES.items() if not names or name in _ENDS}
        source = from_square(source.also_named(others), (*_ENDS, "trips"))
        ids, trips = trips_from(source, names or ["trips"])
        notes += source.unread_notes([*_ENDS, *(names or ["trips"])]) + source.notes
    if not (used := trips.any(axis=0) | trips.any(axis=1)).any():
        raise InputError(f"{path}: has no trips")
    return ids[used], trips[np.ix_(used, used)]


def _require_room(zones: int, where: object) -> None:
    require_rows(zones, str(where), MOST_ZONES, "zones")
    require_memory(50.0 * zones**2, f"assigning {where}")


def trips_from(source: Source, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Rows for one pair add up."""
    spec = dict.fromkeys(names, Cells("number", empty=0, low=0, high=_MOST_TRIPS))
    spec |= dict.fromkeys(_ENDS, Cells("label"))
    sheet = Sheet(source.only(spec), spec, Faults())
    for name in (name for name in names if name in source.frame):
        is_marked = is_among(source.frame[name], filter(None, UNKNOWN))
        sheet.refuse(name, is_marked, "is no number of trips; write 0, or leave it empty")
    sheet.faults.raise_any()
    ids = sheet.ids_in(*_ENDS)
    _require_room(len(ids), source.name)
    trips = np.zeros((len(ids), len(ids)))
    for name in (name for name in spec if name not in _ENDS):
        np.add.at(
            trips, tuple(match_ids(sheet.columns[e], ids) for e in _ENDS), sheet.columns[name]
        )
    return ids, trips


def _from_omx(
    path: Path, names: list[str], lookup: Lookup, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    with open_omx(path) as file:
        data = file["data"]
        if not names and len(data) != 1:
            raise InputError(f"{path}: say with --matrix which to assign; {suggest('', data)}")
        total, size = np.zeros(()), 0
        for name in names or data:
            if name not in data:
                raise InputError(f"{path}: has no matrix '{name}'; {suggest(name, data)}")
            if data[name].shape != (size := size or len(data[name]), size):
                raise InputError(f"{path}, matrix {name}: it is not {size} by {size}")
            _require_room(size, path)
            rows, columns = (_zone_ids(file, size, axis, lookup) for axis in (0, 1))
            if rows.tolist() != columns.tolist():
                raise InputError(f"{path}: its rows and columns have different zones")
            trips = data[name][()]
            trips = np.where(np.isin(trips, missing_marks(data[name])), 0, trips).astype(float)
            if str(np.ravel(data[name].attrs.get("pa-format", 0)).astype(str)[0]).lower() in YES:
                notes.append(
                    f"{path}, matrix {name}: it is by production and attraction, so it has no way "
                    "back; give trips by origin and destination"
                )
            for i, j in np.argwhere(~((trips >= 0) & (trips <= _MOST_TRIPS)))[:1]:
                raise InputError(
                    f"{path}, matrix {name}: {trips[i, j]:g} from zone {rows[i]} to {rows[j]} is "
                    "no number of trips"
                )
            total = total + trips
        return rows, total


def _zone_ids(file: h5py.File, size: int, axis: int, lookup: Lookup) -> np.ndarray:
    """Of several lookups, the only one whose ids are all known."""
    usable = [] if lookup.name else usable_lookups(file, size, axis)
    fitting = {}
    for ids in (zone_labels(file, size, axis, one).to_numpy() for one in usable):
        if np.any([match_ids(ids, known) >= 0 for known in lookup.known], axis=0).all():
            fitting[tuple(ids)] = ids
    if len(fitting) == 1 and "zone_id" not in usable:
        return fitting.popitem()[1]
    return zone_labels(file, size, axis, lookup.name, lookup.key).to_numpy()
