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
    word = next(bytes_ for bytes_ in (8, 4, 2, 1) if width % bytes_ == 0)
    data = np.ascontiguousarray(values).view(f"u{word}").reshape(len(values), -1)

    def pack_many(rows: slice) -> list[bytes]:
        shuffled, packed = np.empty((width, size), np.uint8), list[bytes]()
        for start in range(rows.start, rows.stop, size):
            chunk, before = data[start : start + size], data[max(start - size, 0) : start]
            if packed and (chunk[0] == before[0]).all() and np.array_equal(chunk, before):
                packed.append(packed[-1])  # a constant column
                continue
            shuffled[:, len(chunk) :] = 0
            for position in range(data.shape[1]):
                _split_bytes(
                    np.ascontiguousarray(chunk[:, position]), shuffled[position * word :][:word]
                )
            packed.append(isal_zlib.compress(shuffled.data, 1))
        return packed

    dataset = group.create_dataset(
        name, values.shape, values.dtype, chunks=(size,), compression="gzip", shuffle=True
    )
    chunks = (chunk for part in map_blocks(pack_many, len(values), 8 * size) for chunk in part)
    for number, chunk in enumerate(chunks):
        dataset.id.write_direct_chunk((number * size,), chunk)


@kernel
def _split_bytes(words: np.ndarray, out: np.ndarray) -> None:
    """out[k] gets each word's k-th byte, on a little-endian processor as all of numba's are."""
    for byte in range(len(out)):
        plane, shift = out[byte], np.uint64(8 * byte)
        for row in range(len(words)):
            plane[row] = words[row] >> shift


def _ranges(values: np.ndarray) -> np.ndarray:
    chunks = (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))
    ends = [chunk[[chunk.argmin(), chunk.argmax()]] for chunk in chunks]
    return np.array(ends, dtype=values.dtype)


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

    def _open(self, part: str) -> "_Chunks":
        return _Chunks(h5py.h5d.open(self._id, part.encode()))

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
        if f"{part}_ranges" in self.parts:
            least, most = self._open(f"{part}_ranges").read(0).T
            starts = starts[np.searchsorted(wanted, least) < np.searchsorted(wanted, most, "right")]
        found = (start + np.flatnonzero(np.isin(chunks.read(start), wanted)) for start in starts)
        return np.concatenate([np.empty(0, np.int64), *found])


class _Chunks:
    """A dataset that `_write` did not pack, such as one repacked by another tool, is one chunk."""

    def __init__(self, dataset: Any) -> None:
        self._id, self.dtype, self.length = dataset, dataset.dtype, dataset.shape[0]
        layout = dataset.get_create_plist()
        filters = [layout.get_filter(k)[0] for k in range(layout.get_nfilters())]
        self._is_packed = filters == [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
        self._size = layout.get_chunk()[0] if self._is_packed else self.length
        self.starts = range(0, max(self.length, 1), max(self._size, 1))

    def read(self, start: int, rows: np.ndarray | None = None) -> np.ndarray:
        if not self._is_packed:
            values = np.empty(self._id.shape, self.dtype)
            self._id.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
            return values if rows is None else values[rows]
        try:
            packed = isal_zlib.decompress(self._id.read_direct_chunk((start,))[1])
            planes = np.frombuffer(packed, np.uint8).reshape(self.dtype.itemsize, self._size)
        except (isal_zlib.error, ValueError, RuntimeError) as error:
            raise OSError(error) from None
        planes = planes[:, : self.length - start] if rows is None else planes[:, rows]
        return np.stack(list(planes), axis=1).view(self.dtype).ravel()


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
