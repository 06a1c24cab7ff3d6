"""The matrices of several skim files as one set, by name and period."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from abm.errors import Faults, InputError, suggest
from abm.inputs.networks.skim_files import open_skims
from abm.scenario import schema
from abm.sources.activitysim.options import Options, terms


class Matrices:
    """Names match in any letter case. `NAME__AM` is NAME in the period labelled AM."""

    def __init__(self, files: dict[Path, Any], options: Options, notes: list[str]) -> None:
        self.where = ", ".join(map(str, files))
        self._places: dict[str, tuple[Path, str]] = {}
        self._files, self._options, self._notes = files, options, notes
        self._repeated: set[str] = set()
        for path, file in files.items():
            self._repeated |= {name.upper() for name in file.names} & set(self._places)
            self._places = {name.upper(): (path, name) for name in file.names} | self._places
        self.names = {key.partition("__")[0] for key in self._places}
        self.labels = {key.partition("__")[2] for key in self._places} - {""}
        self._check_chosen()

    def chosen(self, ours: str) -> list[str]:
        text = self._options.matrices.get(ours)
        return terms(text.upper()) if text else []

    def has(self, names: Sequence[str], label: str) -> bool:
        return bool(names) and all(f"{name}__{label}" in self._places for name in names)

    def holds(self, name: str, label: str) -> bool:
        """In that period, or all day."""
        return name in self._places or self.has([name], label)

    def total(self, names: Sequence[str], label: str, divisor: float = 1) -> Any:
        """The sum of those that hold in that period, which is 0 if none does."""
        keys = (f"{name}__{label}" if self.has([name], label) else name for name in names)
        return sum(self._matrix(key) / divisor for key in keys if key in self._places)

    def _matrix(self, key: str) -> np.ndarray:
        path, name = self._places[key]
        if key in self._repeated:
            self._repeated.clear()
            self._notes.append(
                f"several files have {name}, and that of {path.name} is used; choose the files "
                "with --file skims=PATTERN"
            )
        return np.asarray(self._files[path].matrix(name))

    def _check_chosen(self) -> None:
        faults = Faults()
        for ours, text in self._options.matrices.items():
            for name in self.chosen(ours):
                if name not in self.names and name not in self._places:
                    faults.add(
                        f"--matrix {ours}={text}: {self.where} has no {name}; "
                        + suggest(name, self.names)
                    )
        faults.raise_any()


@contextmanager
def open_matrices(
    paths: Sequence[Path], taz_ids: np.ndarray, options: Options, notes: list[str]
) -> Iterator[Matrices]:
    with ExitStack() as stack:
        files = {
            path: stack.enter_context(open_skims(path, taz_ids, _reading(path), notes))
            for path in paths
        }
        yield Matrices(files, options, notes)


def _reading(path: Path) -> schema.Skims:
    """A Parquet skim starts with its origins and destinations, under any names."""
    if path.suffix.lower() != ".parquet":
        return schema.Skims()
    try:
        origin, destination, *_ = pq.read_schema(path).names
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as skims: {error}") from None
    return schema.Skims(origin=origin, destination=destination)


def median_of(values: Any) -> float:
    """Of those that are positive and finite, or NaN."""
    values = np.asarray(values, float)
    known = values[(values > 0) & np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def typical_speed(km: np.ndarray, minutes: Any) -> float:
    """In km/h."""
    with np.errstate(all="ignore"):
        return median_of(60 * km / minutes)


def money_unit(amounts: Any) -> str:
    """No usual fare or toll is 20 dollars, or less than 20 cents."""
    return "dollars" if median_of(amounts) < 20 else "cents"
