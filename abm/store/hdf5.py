"""Tables as HDF5 groups of columns. docs/run-files.md describes the format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.region.table import follow

FORMAT = "urban-abm year"
FORMAT_VERSION = 1
_CHUNK = 65_536


def write_frame(group: h5py.Group, frame: pd.DataFrame) -> None:
    group.attrs["columns"] = json.dumps(list(frame.columns))
    for name, column in frame.items():
        target = group.create_group(_safe(name))
        if column.dtype.kind in "iufb":
            kind = getattr(column.dtype, "numpy_dtype", column.dtype)
            if column.dtype.kind != "f" and column.hasnans:
                _write(target, "missing", column.isna().to_numpy())
            _write(
                target, "values", column.to_numpy(kind, na_value=np.nan if kind.kind == "f" else 0)
            )
        else:
            codes, texts = pd.factorize(column)
            _write(target, "codes", codes.astype(np.int32))
            encoded = [str(text).encode() for text in texts]
            width = max(map(len, encoded), default=0) or 1
            _write(target, "labels", np.array(encoded, dtype=h5py.string_dtype(length=width)))


def _safe(name: str) -> str:
    return name.replace("%", "%25").replace("/", "%2F").replace(".", "%2E")


def _write(group: h5py.Group, name: str, values: np.ndarray) -> None:
    if len(values) < 64:
        group[name] = values
    else:
        options = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        chunks = (min(len(values), _CHUNK),)
        group.create_dataset(name, data=values, chunks=chunks, fletcher32=True, **options)


def read_frame(group: h5py.Group, rows: Any = slice(None)) -> pd.DataFrame:
    names = json.loads(group.attrs["columns"])
    return pd.DataFrame({name: read_column(group, name, rows) for name in names})


def read_column(group: h5py.Group, name: str, rows: Any = slice(None)) -> Any:
    column = group[_safe(name)]
    if "codes" in column:
        return follow(column["codes"][rows], column["labels"].asstr()[()], None)
    if "missing" in column:
        values = pd.array(column["values"][rows])
        values[column["missing"][rows]] = pd.NA
        return values
    return column["values"][rows]


@contextmanager
def open_year(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path}: not a year saved by urban-abm")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: format version {version} is newer than this release reads "
                    f"({FORMAT_VERSION}); upgrade urban-abm"
                )
            if version < 1:
                raise InputError(f"{path}: format version {version} is older than any release")
            yield file
    except OSError as error:
        raise InputError(f"{path}: the file is damaged or cannot be read: {error}") from None
