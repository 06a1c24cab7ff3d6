"""Reads the tables of a pandas HDF5 store, in its fixed or table format, without unpickling."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from abm.errors import InputError, optional_module, suggest
from abm.inputs.formats.pickled_literals import literals
from abm.inputs.region.limits import require_memory, require_rows

HDF_SUFFIXES = (".h5", ".hdf5", ".hdf")
_LZO = 305  # the one filter of PyTables that no plugin reads
_Columns = dict[str, Any]


def table_names(path: Path) -> list[str]:
    """Such as "households" or "2010/households"."""
    with _opened(path) as file:
        return list(_tables(file))


def read_hdf_table(path: Path, name: str | None, usual: str | None) -> tuple[str, pd.DataFrame]:
    """Its name and rows: by default the only table, or the `usual` one. The index is a column."""
    with _opened(path) as file:
        tables = _tables(file)
        group = tables[_chosen(list(tables), name or (usual if len(tables) > 1 else None), path)]
        datasets = [one for one in group.values() if isinstance(one, h5py.Dataset)]
        require_rows(max(max(one.shape, default=0) for one in datasets), f"{path}{group.name}")
        require_memory(4.0 * sum(one.nbytes for one in datasets), f"reading {path}{group.name}")
        for dataset in datasets:
            require_filters(dataset)
        return group.name[1:], pd.DataFrame(
            _of_rows(group) if "table" in group else _of_blocks(group)
        )


def require_filters(data: h5py.Dataset) -> None:
    """Load whatever unpacks it."""
    plan, where = data.id.get_create_plist(), f"{data.file.filename}{data.name}"
    for code, _, _, name in map(plan.get_filter, range(plan.get_nfilters())):
        if code == _LZO:
            raise InputError(f"{where}: is compressed with LZO; save it again with zlib")
        if not h5py.h5z.filter_avail(code):
            optional_module("hdf5plugin", "hdf5", f"{where}: its compression, {name.decode()},")


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise InputError(f"{path}: not found")
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: cannot be read as a pandas HDF5 store: {error}") from None


def _tables(file: h5py.File) -> dict[str, h5py.Group]:
    found = {}

    def visit(name: str, node: Any) -> None:
        if _text(node.attrs.get("pandas_type")) in ("frame", "frame_table"):
            found[name] = node

    file.visititems(visit)
    return found


def _chosen(names: list[str], wanted: str | None, path: Path) -> str:
    if not names:
        raise InputError(f"{path}: holds no table that pandas saved")
    key = "/" + (wanted or "").strip("/").lower()
    found = [name for name in names if f"/{name.lower()}" == key]
    found = found or [name for name in names if not wanted or f"/{name.lower()}".endswith(key)]
    if not found:
        raise InputError(f"{path}: has no table '{wanted}'; {suggest(key[1:], names)}")
    if len(found) > 1:
        raise InputError(f"{path}: holds {', '.join(found[:12])}; name one with the key table")
    return found[0]


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _attribute(node: Any, name: str) -> Any:
    """PyTables keeps texts as they are, and pickles other things. Those end in a full stop."""
    if not isinstance(value := node.attrs.get(name), bytes):
        return None if isinstance(value, h5py.Empty) else value
    try:
        return literals(value) if value.endswith(b".") else _text(value)
    except ValueError:
        return _text(value)


def _of_blocks(group: h5py.Group) -> _Columns:
    """The fixed format: an index, and a block of columns for each type."""
    if levels := group.attrs.get("axis1_nlevels"):
        columns = {
            _attribute(group[f"axis1_level{k}"], "name") or f"level_{k}": _coded(
                _array(group[f"axis1_level{k}"]), _array(group[f"axis1_label{k}"])
            )
            for k in range(levels)
        }
    else:
        columns = {_attribute(group["axis1"], "name") or "index": _array(group["axis1"])}
    order = [*columns, *_array(group["axis0"])]
    for k in range(group.attrs["nblocks"]):
        names = _array(group[f"block{k}_items"])
        values = _array(group[f"block{k}_values"]).reshape(-1, len(names))
        columns |= dict(zip(names, values.T, strict=True))
    return {str(name): _tidied(columns[name]) for name in order}


def _array(data: h5py.Dataset) -> np.ndarray:
    if "shape" in data.attrs:  # stands for an empty array
        return np.empty(0)
    if _attribute(data, "PSEUDOATOM") != "object":
        return _decoded(data[()], data.parent)
    *_, items = literals(data[0].tobytes()).state
    plain = (item if isinstance(item, str | bytes | int | float) else None for item in items)
    return np.array([_text(item) if isinstance(item, bytes) else item for item in plain], object)


def _decoded(values: np.ndarray, group: h5py.Group) -> np.ndarray:
    if values.dtype.kind != "S":
        return values
    encoding = _attribute(group, "encoding") or "utf-8"
    return np.char.decode(values, encoding, "replace").astype(object)


def _coded(labels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return pd.Series(labels).reindex(codes).to_numpy()


def _tidied(values: np.ndarray) -> Any:
    """Objects become numbers if all are, and otherwise text."""
    if values.dtype != object:
        return values
    if (column := pd.Series(values).infer_objects()).dtype.kind in "ifb":
        return column.to_numpy()
    return column.map(str, na_action="ignore").array


def _of_rows(group: h5py.Group) -> _Columns:
    """The table format: one record a row, with a field for each block of columns."""
    rows, columns = (table := group["table"])[()], dict[Any, np.ndarray]()
    for field in rows.dtype.names[1:]:
        names, values = _attribute(table, f"{field}_kind"), _decoded(rows[field], group)
        if _attribute(table, f"{field}_meta") == "category":
            labels = _decoded(group[f"meta/{field}/meta/table"]["values"], group)
            values = _coded(labels, values.ravel())
        elif values.dtype == object:
            values[values == (_attribute(group, "nan_rep") or "nan")] = None
        columns |= dict(zip(names, values.reshape(-1, len(names)).T, strict=True))
    order = _attribute(group, "non_index_axes")[0][1]
    name = (_attribute(group, "info") or {}).get("index", {}).get("index_name")
    index = {name or "index": _decoded(rows["index"], group)}
    columns = index | {one: columns[one] for one in order}
    return {str(name): _tidied(values) for name, values in columns.items()}
