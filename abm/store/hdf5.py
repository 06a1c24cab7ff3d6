"""Tables as HDF5 groups of columns. docs/run-files.md describes the format."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np
import pandas as pd

from abm.choice.texts import factorize
from abm.city.tables.arrays import follow
from abm.errors import InputError
from abm.store.chunks import Chunks, chunk_ranges, write_chunks

FORMAT = "urban-abm year"
FORMAT_VERSION = 1


Columns: TypeAlias = Mapping[str, Any] | pd.DataFrame


def write_frame(group: h5py.Group, columns: Columns, searched: Iterable[str] = ()) -> None:
    """The `searched` columns also get each chunk's range, so that `find_rows` can skip chunks."""
    group.attrs["columns"] = json.dumps(list(columns))
    for name, column in columns.items():
        target = group.create_group(_safe(name))
        for part, values in _parts(column).items():
            write_chunks(target, part, values)
            if name in searched and part != "missing" and len(ranges := chunk_ranges(values)) > 1:
                target[f"{part}_ranges"] = ranges


def _parts(column: Any) -> dict[str, np.ndarray]:
    column = column.array if isinstance(column, pd.Series) else column
    if column.dtype.kind not in "iufb":
        codes, texts = _coded(column)
        encoded = [str(text).encode() for text in texts]
        width = max(map(len, encoded), default=0) or 1
        labels = np.array(encoded, dtype=h5py.string_dtype(length=width))
        return {"codes": codes.astype(np.int32, copy=False), "labels": labels}
    if isinstance(column, np.ndarray):
        return {"values": column}
    kind, missing = column.dtype.numpy_dtype, column.isna()
    values = column.to_numpy(kind, na_value=np.nan if kind.kind == "f" else 0)
    has_gaps = kind.kind != "f" and missing.any()
    return {"values": values} | ({"missing": missing} if has_gaps else {})


def _coded(column: Any) -> tuple[np.ndarray, Any]:
    """Each row's position among the texts, which are in the order in which they first occur."""
    if not isinstance(column, pd.Categorical):
        return factorize(column) if isinstance(column, np.ndarray) else column.factorize()
    used = (seen := pd.unique(column.codes))[seen >= 0]
    positions = np.full(len(column.categories) + 1, -1, np.int32)
    positions[used] = np.arange(len(used))
    return positions[column.codes], column.categories[used]


def _safe(name: str) -> str:
    return name.replace("%", "%25").replace("/", "%2F").replace(".", "%2E")


def column_names(group: h5py.Group) -> list[str]:
    return json.loads(group.attrs["columns"])


def read_frame(group: h5py.Group, names: Iterable[str] | None = None) -> pd.DataFrame:
    names = column_names(group) if names is None else names
    return pd.DataFrame({name: read_column(group, name) for name in names})


def read_column(group: h5py.Group, name: str, rows: np.ndarray | None = None) -> Any:
    """All rows, or those at some ascending positions."""
    column = _Column(group, name)
    if "codes" in column.parts:
        codes = column.take("codes", rows)
        used = None if rows is None else np.unique(codes[codes >= 0])
        texts = np.array([text.decode() for text in column.take("labels", used).tolist()], object)
        codes = codes if used is None else np.where(codes >= 0, np.searchsorted(used, codes), -1)
        return follow(codes, texts, None)
    values = column.take("values", rows)
    if "missing" not in column.parts:
        return values
    masked = pd.arrays.BooleanArray if values.dtype == bool else pd.arrays.IntegerArray
    return masked(values, column.take("missing", rows))


def find_rows(group: h5py.Group, name: str, labels: list[str]) -> np.ndarray:
    """The rows whose id in this column is written as one of `labels`."""
    column = _Column(group, name)
    if "codes" in column.parts:
        codes = column.positions("labels", np.array([text.encode() for text in labels], "S"))
        return column.positions("codes", codes)
    numbers = [int(text) for text in labels if re.fullmatch(r"-?[0-9]{1,18}", text)]
    rows = column.positions("values", np.array(numbers, np.int64))
    return rows[~column.take("missing", rows)] if "missing" in column.parts else rows


class _Column:
    """A history touches thousands of chunks, so this uses h5py's lean interface."""

    def __init__(self, group: h5py.Group, name: str) -> None:
        self._id = h5py.h5g.open(group.id, _safe(name).encode())
        self.parts = [part.decode() for part in self._id]

    def _open(self, part: str) -> Chunks:
        return Chunks(h5py.h5d.open(self._id, part.encode()))

    def take(self, part: str, rows: np.ndarray | None) -> np.ndarray:
        chunks = self._open(part)
        if rows is None:
            return np.concatenate([chunks.read(start) for start in chunks.starts])
        cuts = np.searchsorted(rows, [*chunks.starts, chunks.length])
        wanted = zip(chunks.starts, cuts, cuts[1:], strict=False)
        found = [chunks.read(start, rows[a:b] - start) for start, a, b in wanted if b > a]
        return np.concatenate([np.empty(0, chunks.dtype), *found])

    def positions(self, part: str, wanted: np.ndarray) -> np.ndarray:
        chunks, wanted = self._open(part), np.sort(wanted)
        starts = np.array(chunks.starts)
        if f"{part}_ranges" in self.parts and chunks.is_as_written:
            least, most = self._open(f"{part}_ranges").read(0).T
            starts = starts[np.searchsorted(wanted, least) < np.searchsorted(wanted, most, "right")]
        found = (start + np.flatnonzero(np.isin(chunks.read(start), wanted)) for start in starts)
        return np.concatenate([np.empty(0, np.int64), *found])


def write_arrays(group: h5py.Group, arrays: Mapping[str, Any]) -> None:
    for name, value in arrays.items():
        is_text = np.asarray(value).dtype == object
        dtype = h5py.string_dtype() if is_text else None
        group.create_dataset(name.replace("/", "%2F"), data=value, dtype=dtype)


def read_arrays(group: h5py.Group) -> dict[str, Any]:
    return {
        name.replace("%2F", "/"): (data.asstr() if data.dtype == object else data)[()]
        for name, data in group.items()
    }


def check_version(path: Path, version: int, newest: int = FORMAT_VERSION) -> None:
    if version > newest:
        raise InputError(
            f"{path}: format version {version} is newer than this release reads ({newest}); "
            "upgrade urban-abm"
        )
    if version < 1:
        raise InputError(f"{path}: format version {version} is older than any release")


@contextmanager
def open_year(path: Path, kind: str = FORMAT) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("format") != kind:
                raise InputError(f"{path}: not a {kind.split()[-1]} saved by urban-abm")
            check_version(path, file.attrs["format_version"])
            yield file
    except OSError as error:
        raise InputError(f"{path}: the file is damaged or cannot be read: {error}") from None
