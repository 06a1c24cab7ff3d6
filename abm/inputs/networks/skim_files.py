"""Reads skims from OMX files or long tables, under the model's names and units."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from abm.city.transport.skims import MEASURES, matrix_names
from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.omx import missing_marks, open_omx, usable_lookups, zone_labels
from abm.inputs.networks.long_skims import R5_TIMES, is_long, long_tables, marked
from abm.inputs.region.limits import MOST_ZONES, require_rows
from abm.inputs.tables.typed_columns import match_ids
from abm.inputs.tables.units import LENGTHS_KM, MINUTES
from abm.scenario import schema
from abm.scenario.policies import NewSkims
from abm.scenario.table_keys import Matrix


def files_matching(path: Path) -> list[Path]:
    """A name with `*` or `?` stands for all the files that it matches."""
    if path.exists() or not set("*?") & set(path.name):
        return [path]
    if not (found := sorted(one for one in path.parent.glob(path.name) if one.is_file())):
        raise InputError(f"{path}: no file matches")
    return found


def skim_files(path: Path | None, settings: schema.Skims, key: str = "skims") -> dict[str, Path]:
    """Every file that is read, under a name that stays when it moves."""
    own = {f"{key}.matrices.{name}": entry.file for name, entry in settings.matrices.items()}
    return {
        name + f".{number}" * (number > 1): one
        for name, pattern in ({key: path} | own).items()
        for number, one in enumerate(files_matching(pattern) if pattern else [], start=1)
    }


def for_policy(settings: schema.Skims, policy: NewSkims) -> schema.Skims:
    """A policy's file has the names of `skims.file`, unless it states its own."""
    usual = {name: entry for name, entry in settings.matrices.items() if not entry.file}
    matrices = usual if policy.matrices is None else policy.matrices
    return settings.model_copy(update={"matrices": matrices})


def read_skims(
    path: Path | None, zone_ids: np.ndarray, settings: schema.Skims, notes: list[str]
) -> dict[str, np.ndarray]:
    """From `path`, and from the files that single matrices name."""
    faults, matrices, valid = Faults(), dict[str, np.ndarray](), matrix_names(settings)
    by_file: dict[Path, dict[str, Matrix]] = {path: {}} if path else {}
    for name, entry in settings.matrices.items():
        if name not in valid:
            faults.add(f"skims.matrices.{name}: unknown key; {suggest(name, valid)}")
        elif file := entry.file or path:
            by_file.setdefault(file, {})[name] = entry
    named = set(settings.matrices)
    for file, wanted in by_file.items():
        with faults.gather(), _several(file, zone_ids, settings, notes) as stored:
            if file == path:
                found = (one for one in valid if one in stored.names and one not in named)
                wanted = dict.fromkeys(found, Matrix()) | wanted
            if not wanted and not faults.found:
                raise InputError(
                    f"{file}: no matrix has a name such as car_time; say in [skims.matrices] what "
                    f"these hold: {', '.join(list(stored.names)[:20])}"
                )
            named |= set(wanted)
            matrices |= _matrices(stored, file, wanted, faults, notes)
    for measure in MEASURES:
        if measure not in named and any(name.startswith(measure) for name in matrices):
            where = path or "skims.matrices"
            faults.add(f"{where}: {measure} is needed too, for the hours outside skims.periods")
    faults.raise_any()
    return matrices


def _matrices(
    stored: Any, file: Path, wanted: Mapping[str, Matrix], faults: Faults, notes: list[str]
) -> dict[str, np.ndarray]:
    matrices, unused = {}, set(stored.names)
    for name, entry in wanted.items():
        only = list(stored.names) if len(stored.names) == len(wanted) == 1 else []
        usual = (one for one in (name, *R5_TIMES, *only) if one in stored.names)
        unused.discard(theirs := entry.name or next(usual, name))
        with faults.gather():
            if theirs not in stored.names:
                hint = suggest(theirs, stored.names)
                raise InputError(f"skims.matrices.{name}: {file} has no '{theirs}'; {hint}")
            matrices[name] = stored.matrix(theirs) * _scale(name, entry)
    if unused:
        notes.append(f"{file}: {len(unused)} matrices are not used, such as {min(unused)}")
    return matrices


@dataclass
class _Several:
    """By name, the one file that holds each matrix."""

    names: dict[str, list[Any]]

    def matrix(self, name: str) -> np.ndarray:
        if len(holders := self.names[name]) > 1:
            raise InputError(
                f"{holders[0].path} and {holders[1].path} both hold {name}; name the file of each "
                "matrix under [skims.matrices]"
            )
        return holders[0].matrix(name)


@contextmanager
def _several(
    pattern: Path, zone_ids: np.ndarray, settings: schema.Skims, notes: list[str]
) -> Iterator[_Several]:
    paths, names = files_matching(pattern), dict[str, list[Any]]()
    tables = [path for path in paths if is_long(path)]
    with ExitStack() as stack:
        stores: list[Any] = long_tables(tables, zone_ids, settings, notes)
        for path in (path for path in paths if not is_long(path)):
            stores.append(stack.enter_context(open_skims(path, zone_ids, settings, notes)))
        for store in stores:
            for name in store.names:
                names.setdefault(name, []).append(store)
        yield _Several(names)


@contextmanager
def open_skims(
    path: Path, zone_ids: np.ndarray, settings: schema.Skims, notes: list[str]
) -> Iterator[Any]:
    """Something with `names`, whose `matrix(name)` is cut to the zones, with inf for no path."""
    if is_long(path):
        yield long_tables([path], zone_ids, settings, notes)[0]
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
    def path(self) -> str:
        return self.file.filename

    @property
    def names(self) -> Collection[str]:
        return self.file["data"]

    def matrix(self, name: str) -> np.ndarray:
        data = self.file["data"][name]
        require_rows(
            max(data.shape), f"{self.file.filename}, matrix {name}", 2 * MOST_ZONES, "zones"
        )
        values = data[()][np.ix_(*map(self._positions, data.shape, (0, 1)))]
        return marked(values, [*self.settings.no_path, *missing_marks(data)])

    def _positions(self, size: int, axis: int) -> np.ndarray:
        """Of several lookups, the one that holds the region's zones."""
        ids, path, named = self.zone_ids, self.file.filename, self.settings.lookup
        lookups: list[str | None]
        lookups = [named] if named else usable_lookups(self.file, size, axis) or [None]
        labels = (zone_labels(self.file, size, axis, one).to_numpy() for one in lookups)
        found = [match_ids(ids, one) for one in labels]
        if len({one.tobytes() for one in found if one.min() >= 0}) > 1:
            zone_labels(self.file, size, axis, None, "skims.lookup")  # asks, unless one is zone_id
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


def _scale(name: str, entry: Matrix) -> float:
    is_distance = name.startswith("distance")
    units = LENGTHS_KM if is_distance else {} if "_cost" in name else MINUTES
    if entry.unit and entry.unit not in units:
        raise InputError(f"skims.matrices.{name}.unit: {name} cannot be in {entry.unit}")
    return entry.scale * units.get(entry.unit or "", 1.0)
