"""Open Matrix (OMX 0.2) files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
import pandas as pd

from abm.errors import InputError, suggest
from abm.inputs.formats.hdf_tables import require_filters


def read_omx(path: str | Path, lookup: str | None = None) -> dict[str, pd.DataFrame]:
    """Every matrix by name, with origins as rows and destinations as columns.

    Args:
        path: An OMX file.
        lookup: The lookup that labels the zones. By default it is the file's only one, and zones
            are numbered from 1 if it has none.
    """
    with open_omx(path) as file:
        return matrices_in(file, lookup, "lookup")


def matrices_in(file: h5py.File, lookup: str | None, key: str) -> dict[str, pd.DataFrame]:
    return {
        name: pd.DataFrame(
            matrix[()],
            *(zone_labels(file, size, k, lookup, key) for k, size in enumerate(matrix.shape)),
        )
        for name, matrix in file["data"].items()
    }


def missing_marks(matrix: h5py.Dataset) -> list[float]:
    """Its attribute NA, which some tools write as text."""
    texts = pd.Series(np.ravel(matrix.attrs.get("NA", [])).astype(str), dtype=object)
    return pd.to_numeric(texts, errors="coerce").dropna().tolist()


@contextmanager
def open_omx(path: str | Path) -> Iterator[h5py.File]:
    if not Path(path).is_file():
        raise InputError(f"{path}: not found")
    try:
        with h5py.File(path, "r") as file:
            if not isinstance(file.get("data"), h5py.Group):
                raise InputError(f"{path}: not an OMX file, since it has no /data group")
            for name, matrix in file["data"].items():
                if getattr(matrix, "ndim", 0) != 2 or matrix.dtype.kind not in "iufb":
                    raise InputError(f"{path}, matrix {name}: not a table of numbers")
                require_filters(matrix)
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read as OMX: {error}") from None


def _lookups(file: h5py.File, axis: int) -> dict[str, h5py.Dataset]:
    """A lookup's DIM ties it to the rows (0) or the columns (1)."""
    lookups = dict(file.get("lookup", {})).items()
    return {
        name: ids
        for name, ids in lookups
        if axis in np.ravel(ids.attrs.get("DIM", axis)).astype(int)
    }


def usable_lookups(file: h5py.File, size: int, axis: int) -> list[str | None]:
    """Those that could name the zones: of the right length, and with no repeats."""
    lookups = _lookups(file, axis).items()
    return [name for name, ids in lookups if ids.shape == (size,) and len(set(ids[()])) == size]


def _ids(data: h5py.Dataset) -> np.ndarray:
    """Numbers such as the census tract 4001.01 become text."""
    if data.dtype.kind in "SO":
        return data.asstr("utf-8")[()]
    if (np.round(values := data[()]) == values).all():
        return values.astype(np.int64)
    return np.array([np.format_float_positional(one, trim="-") for one in values], object)


def zone_labels(
    file: h5py.File, size: int, axis: int, lookup: str | None, key: str = "lookup"
) -> pd.Index:
    """`key` is the one with which the user can name a lookup."""
    lookups = _lookups(file, axis) or dict(file.get("lookup", {}))
    if lookup is None or (lookup not in lookups and lookup in file.get("lookup", {})):
        if not lookups:
            return pd.RangeIndex(1, size + 1)
        fitting = usable_lookups(file, size, axis) or list(lookups)[:1]
        if len(fitting) > 1 and "zone_id" not in fitting:
            raise InputError(
                f"{file.filename}: name the lookup that holds the zone ids ({key}): "
                + ", ".join(map(str, fitting))
            )
        lookup = "zone_id" if "zone_id" in fitting else str(fitting[0])
    where = f"{file.filename}, lookup {lookup}"
    if lookup not in lookups:
        raise InputError(f"{where}: not found; {suggest(lookup, lookups)}")
    data = lookups[lookup]
    if data.shape != (size,):
        raise InputError(f"{where}: it has {data.size} ids for {size} zones")
    labels = pd.Index(_ids(data))
    if labels.has_duplicates:
        raise InputError(f"{where}: zone {labels[labels.duplicated()][0]} appears twice")
    return labels


def write_omx(
    path: Path | BinaryIO, matrices: Mapping[str, np.ndarray], zone_ids: np.ndarray
) -> None:
    with h5py.File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zone_ids)] * 2, dtype=np.int32)
        if zone_ids.dtype == object:
            zone_ids = np.char.encode(zone_ids.astype(str))
        elif (
            zone_ids.dtype.kind in "iu" and np.abs(zone_ids).max() < 2**31
        ):  # for OMX's Java library
            zone_ids = zone_ids.astype(np.int32)
        file["lookup/zone_id"] = zone_ids
        data = file.create_group("data")
        for name, matrix in matrices.items():
            data.create_dataset(name, data=matrix, dtype=float, compression="gzip", shuffle=True)
