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
from isal import isal_zlib

from abm.choice.parallel import kernel, map_blocks
from abm.choice.texts import factorize
from abm.errors import InputError
from abm.region.table import follow

FORMAT = "urban-abm year"
FORMAT_VERSION = 1
_CHUNK = 32_768

Columns: TypeAlias = Mapping[str, Any] | pd.DataFrame


def write_frame(group: h5py.Group, columns: Columns, searched: Iterable[str] = ()) -> None:
    """The `searched` columns also get each chunk's range, so that `find_rows` can skip chunks."""
    group.attrs["columns"] = json.dumps(list(columns))
    for name, column in columns.items():
        target = group.create_group(_safe(name))
        for part, values in _parts(column).items():
            _write(target, part, values)
            if name in searched and part != "missing" and len(values) > _CHUNK:
                target[f"{part}_ranges"] = _ranges(values)


def _parts(column: Any) -> dict[str, np.ndarray]:
    column = column.array if isinstance(column, pd.Series) else column
    if column.dtype.kind not in "iufb":
        codes, texts = factorize(column) if isinstance(column, np.ndarray) else column.factorize()
        encoded = [str(text).encode() for text in texts]
        width = max(map(len, encoded), default=0) or 1
        labels = np.array(encoded, dtype=h5py.string_dtype(length=width))
        return {"codes": codes.astype(np.int32), "labels": labels}
    if isinstance(column, np.ndarray):
        return {"values": column}
    kind, missing = column.dtype.numpy_dtype, column.isna()
    values = column.to_numpy(kind, na_value=np.nan if kind.kind == "f" else 0)
    has_gaps = kind.kind != "f" and missing.any()
    return {"values": values} | ({"missing": missing} if has_gaps else {})


def _safe(name: str) -> str:
    return name.replace("%", "%25").replace("/", "%2F").replace(".", "%2E")


def _write(group: h5py.Group, name: str, values: np.ndarray) -> None:
    """Chunks are shuffled and deflated here, on all threads, exactly as HDF5's filters read them.

    HDF5's own zlib is several times slower, and uses one thread.
    """
    if len(values) < 256:
        group[name] = values
        return
    size, width = min(len(values), _CHUNK), values.itemsize
    data = np.ascontiguousarray(values).view(np.uint8).reshape(-1, width)

    def pack(rows: slice) -> bytes:
        shuffled = np.zeros((width, size), np.uint8)
        _transpose(data[rows], shuffled)
        return isal_zlib.compress(shuffled.data, 1)

    def pack_many(rows: slice) -> list[bytes]:
        return [pack(slice(start, start + size)) for start in range(rows.start, rows.stop, size)]

    dataset = group.create_dataset(
        name, values.shape, values.dtype, chunks=(size,), compression="gzip", shuffle=True
    )
    chunks = (chunk for part in map_blocks(pack_many, len(values), 4 * size) for chunk in part)
    for number, chunk in enumerate(chunks):
        dataset.id.write_direct_chunk((number * size,), chunk)


@kernel
def _transpose(data: np.ndarray, out: np.ndarray) -> None:
    for byte in range(data.shape[1]):
        for row in range(len(data)):
            out[byte, row] = data[row, byte]


def _ranges(values: np.ndarray) -> np.ndarray:
    chunks = (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))
    ends = [chunk[[chunk.argmin(), chunk.argmax()]] for chunk in chunks]
    return np.array(ends, dtype=values.dtype)


def column_names(group: h5py.Group) -> list[str]:
    return json.loads(group.attrs["columns"])


def read_frame(
    group: h5py.Group, rows: np.ndarray | None = None, names: Iterable[str] | None = None
) -> pd.DataFrame:
    """All rows, or those at some ascending positions."""
    names = column_names(group) if names is None else names
    return pd.DataFrame({name: read_column(group, name, rows) for name in names})


def read_column(group: h5py.Group, name: str, rows: np.ndarray | None = None) -> Any:
    column = group[_safe(name)]
    if "codes" in column:
        codes = _take(column["codes"], rows)
        if rows is None:
            return follow(codes, column["labels"].asstr()[()], None)
        used = np.unique(codes[codes >= 0])
        texts = np.array([text.decode() for text in _take(column["labels"], used)], object)
        return follow(np.where(codes >= 0, np.searchsorted(used, codes), -1), texts, None)
    if "missing" in column:
        values = pd.array(_take(column["values"], rows))
        values[_take(column["missing"], rows)] = pd.NA
        return values
    return _take(column["values"], rows)


def _take(dataset: h5py.Dataset, rows: np.ndarray | None) -> np.ndarray:
    if rows is None:
        return dataset[()]
    if not len(rows):
        return np.empty(0, dataset.dtype)
    if len(rows) == 1:
        return dataset[rows[0] : rows[0] + 1]
    return dataset[rows] if len(rows) < 100 else dataset[()][rows]


def find_rows(group: h5py.Group, name: str, labels: list[str]) -> np.ndarray:
    """The rows whose id in this column is written as one of `labels`."""
    column = group[_safe(name)]
    if "codes" in column:
        codes = _positions(column, "labels", np.array([text.encode() for text in labels], "S"))
        return _positions(column, "codes", codes)
    numbers = [int(text) for text in labels if re.fullmatch(r"-?[0-9]{1,18}", text)]
    rows = _positions(column, "values", np.array(numbers, np.int64))
    return rows[~_take(column["missing"], rows)] if "missing" in column else rows


def _positions(column: h5py.Group, part: str, wanted: np.ndarray) -> np.ndarray:
    dataset, wanted = column[part], np.sort(wanted)
    if f"{part}_ranges" not in column:
        return np.flatnonzero(np.isin(dataset[()], wanted))
    (least, most), size = column[f"{part}_ranges"][()].T, dataset.chunks[0]
    may_hold = np.searchsorted(wanted, least) < np.searchsorted(wanted, most, "right")
    found = [
        start + np.flatnonzero(np.isin(dataset[start : start + size], wanted))
        for start in size * np.flatnonzero(may_hold)
    ]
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
