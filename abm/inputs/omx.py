"""Open Matrix (OMX 0.2) files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from abm.errors import InputError, suggest


def read_omx(path: str | Path, lookup: str | None = None) -> dict[str, pd.DataFrame]:
    """Every matrix by name, with origins as rows and destinations as columns.

    Zones are labelled by `lookup`, by the file's only lookup, or from 1 if it has none.
    """
    with open_omx(path) as file:
        return {
            name: pd.DataFrame(
                matrix[()], *(zone_labels(file, size, lookup) for size in matrix.shape)
            )
            for name, matrix in file["data"].items()
        }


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
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read as OMX: {error}") from None


def usable_lookups(file: h5py.File, size: int) -> list[str | None]:
    """Those that could name the zones: of the right length, and with no repeats."""
    lookups = dict(file.get("lookup", {})).items()
    return [name for name, ids in lookups if ids.shape == (size,) and len(set(ids[()])) == size]


def zone_labels(file: h5py.File, size: int, lookup: str | None) -> pd.Index:
    lookups = dict(file.get("lookup", {}))
    if lookup is None:
        if not lookups:
            return pd.RangeIndex(1, size + 1)
        fitting = usable_lookups(file, size) or list(lookups)[:1]
        if len(fitting) > 1 and "zone_id" not in fitting:
            raise InputError(
                f"{file.filename}: name the lookup that holds the zone ids (skims.lookup): "
                + ", ".join(map(str, fitting))
            )
        lookup = "zone_id" if "zone_id" in fitting else str(fitting[0])
    where = f"{file.filename}, lookup {lookup}"
    if lookup not in lookups:
        raise InputError(f"{where}: not found; {suggest(lookup, lookups)}")
    data = lookups[lookup]
    if data.shape != (size,):
        raise InputError(f"{where}: it has {data.size} ids for {size} zones")
    is_text = data.dtype.kind in "SO"
    labels = pd.Index(data.asstr("utf-8")[()] if is_text else data[()].astype(np.int64))
    if labels.has_duplicates:
        raise InputError(f"{where}: zone {labels[labels.duplicated()][0]} appears twice")
    return labels


def write_omx(path: Path, matrices: Mapping[str, np.ndarray], zone_ids: np.ndarray) -> None:
    with h5py.File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zone_ids)] * 2, dtype=np.int32)
        is_text = zone_ids.dtype == object
        file["lookup/zone_id"] = np.char.encode(zone_ids.astype(str)) if is_text else zone_ids
        data = file.create_group("data")
        for name, matrix in matrices.items():
            data.create_dataset(name, data=matrix, dtype=float, compression="gzip", shuffle=True)
