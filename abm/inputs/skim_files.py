"""Reads skims from OMX or a long table, under the model's names and units."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from abm.city.skims import MEASURES, matrix_names
from abm.errors import Faults, InputError, suggest
from abm.inputs.limits import MOST_ZONES, require_rows
from abm.inputs.omx import open_omx, usable_lookups, zone_labels
from abm.inputs.sheet import Cells, Sheet, match_ids
from abm.inputs.table_files import SUFFIXES, read_table
from abm.scenario import schema

_BEYOND_ANY_TRIP = 1e8  # in any unit
_TIME_UNITS = {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0}
_DISTANCE_UNITS = {"km": 1.0, "metres": 0.001, "miles": 1.609344}


def read_skims(
    path: Path, zone_ids: np.ndarray, settings: schema.Skims, notes: list[str]
) -> dict[str, np.ndarray]:
    faults, matrices, valid = Faults(), {}, matrix_names(settings)
    with open_skims(path, zone_ids, settings, notes) as stored:
        wanted = {name: schema.Matrix(name=name) for name in valid if name in stored.names}
        wanted |= settings.matrices
        if not wanted:
            raise InputError(
                f"{path}: no matrix has a name such as car_time; say in [skims.matrices] what "
                f"these hold: {', '.join(list(stored.names)[:20])}"
            )
        for name, entry in wanted.items():
            key = f"skims.matrices.{name}"
            if name not in valid:
                faults.add(f"{key}: unknown key; {suggest(name, valid)}")
            elif entry.name not in stored.names:
                faults.add(
                    f"{key}: {path} has no '{entry.name}'; {suggest(entry.name, stored.names)}"
                )
            else:
                with faults.gather():
                    matrices[name] = stored.matrix(entry.name) * _scale(name, entry)
        if unused := sorted(set(stored.names) - {entry.name for entry in wanted.values()}):
            notes.append(f"{path}: {len(unused)} matrices are not used, such as {unused[0]}")
    for measure in MEASURES:
        if measure not in wanted and any(name.startswith(measure) for name in matrices):
            faults.add(f"{path}: {measure} is needed too, for the hours outside skims.periods")
    faults.raise_any()
    return matrices


@contextmanager
def open_skims(
    path: Path, zone_ids: np.ndarray, settings: schema.Skims, notes: list[str]
) -> Iterator[Any]:
    """Something with `names`, whose `matrix(name)` is cut to the zones, with inf for no path."""
    if path.name.lower().endswith((*SUFFIXES, ".txt")):
        yield _LongTable(path, zone_ids, settings, notes)
    else:
        with open_omx(path) as file:
            yield _Omx(file, zone_ids, settings, notes)


@dataclass
class _Omx:
    file: h5py.File
    zone_ids: np.ndarray
    settings: schema.Skims
    notes: list[str]

    @property
    def names(self) -> Collection[str]:
        return self.file["data"]

    def matrix(self, name: str) -> np.ndarray:
        data = self.file["data"][name]
        require_rows(
            max(data.shape), f"{self.file.filename}, matrix {name}", 2 * MOST_ZONES, "zones"
        )
        values = data[()][np.ix_(*map(self._positions, data.shape, (0, 1)))]
        own = np.ravel(data.attrs.get("NA", []))
        return _marked(values, [*self.settings.no_path, *(own if own.dtype.kind in "iuf" else [])])

    def _positions(self, size: int, axis: int) -> np.ndarray:
        """Of several lookups, the one that holds the region's zones."""
        ids, path, named = self.zone_ids, self.file.filename, self.settings.lookup
        lookups: list[str | None]
        lookups = [named] if named else usable_lookups(self.file, size, axis) or [None]
        labels = (zone_labels(self.file, size, axis, one).to_numpy() for one in lookups)
        found = [match_ids(ids, one) for one in labels]
        if len({one.tobytes() for one in found if one.min() >= 0}) > 1:
            zone_labels(self.file, size, axis, None)  # asks which is meant, unless one is zone_id
            return found[lookups.index("zone_id")]
        if (best := max(found, key=lambda one: (one >= 0).sum())).min() >= 0:
            return best
        if not self.file.get("lookup") and size == len(ids):
            if (
                note := f"{path} has no lookup, so its zones are taken in order of id"
            ) not in self.notes:
                self.notes.append(note)
            return np.argsort(np.argsort(ids))
        raise InputError(
            f"{path}: {(best < 0).sum()} of the region's zones are not in its lookup, such as "
            f"{ids[best < 0][0]} (a file with no lookup numbers its zones from 1)"
        )


class _LongTable:
    """A row for each pair. A pair that is left out has no path."""

    def __init__(self, path: Path, zone_ids: np.ndarray, settings: schema.Skims, notes: list[str]):
        ends, self._size = (settings.origin, settings.destination), len(zone_ids)
        self._no_path = settings.no_path
        number = Cells("number", required=False, empty=np.nan, may_be_infinite=True)
        names = [*matrix_names(settings), *(entry.name for entry in settings.matrices.values())]
        spec = dict.fromkeys(names, number) | dict.fromkeys(ends, Cells("label"))
        sheet = Sheet(read_table(path, spec), spec, Faults())
        sheet.faults.raise_any()
        i, j = (match_ids(sheet.columns.pop(end), zone_ids) for end in ends)
        self._inside, self._cells = (i >= 0) & (j >= 0), i * self._size + j
        if len(absent := np.setdiff1d(np.arange(self._size), i[self._inside])):
            sheet.faults.add(
                f"{path}: no row leaves {len(absent)} of the region's zones, such as "
                f"{zone_ids[absent[0]]}"
            )
        sheet.refuse_repeats(ends[1], self._cells, self._inside, "give each pair once")
        sheet.faults.raise_any()
        self.names = {name: v for name, v in sheet.columns.items() if v.dtype.kind in "iuf"}
        notes += sheet.source.notes

    def matrix(self, name: str) -> np.ndarray:
        values = np.full(self._size**2, np.nan)
        values[self._cells[self._inside]] = self.names[name][self._inside]
        return _marked(values, self._no_path).reshape(self._size, -1)


def _marked(values: np.ndarray, markers: list[float]) -> np.ndarray:
    """Markers are rounded as the file would have rounded them."""
    values = values if values.dtype.kind == "f" else values.astype(float)
    with np.errstate(over="ignore"):
        absent = np.isin(values, np.array(markers, values.dtype))
        return np.where(absent | (values >= _BEYOND_ANY_TRIP), np.inf, values)


def _scale(name: str, entry: schema.Matrix) -> float:
    is_distance = name.startswith("distance")
    units = _DISTANCE_UNITS if is_distance else {} if "_cost" in name else _TIME_UNITS
    if entry.unit and entry.unit not in units:
        raise InputError(f"skims.matrices.{name}.unit: {name} cannot be in {entry.unit}")
    return entry.scale * units.get(entry.unit or "", 1.0)
