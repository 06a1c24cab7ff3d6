"""Writes a run folder. A year's file either exists whole or does not exist."""

import io
import json
import os
import platform
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

import abm
from abm.errors import InputError
from abm.region.city import City
from abm.scenario.presets import borrowed
from abm.store.hdf5 import FORMAT, FORMAT_VERSION, write_frame
from abm.store.reader import year_files
from abm.store.tables import year_frames

_LOCK = ".lock"
_LIBRARIES = ("mesa", "numba", "numpy", "pandas", "scipy", "h5py")


def unused_folder(name: str) -> Path:
    """outputs/<name>, or outputs/<name>-2 and so on if that is taken."""
    folder, number = Path("outputs") / name, 1
    while folder.exists():
        number += 1
        folder = Path("outputs") / f"{name}-{number}"
    return folder


def check_folder(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    if year_files(folder) and not overwrite:
        raise InputError(f"{folder}: already holds a run; choose another folder, or --overwrite")


@contextmanager
def claim_folder(folder: Path, overwrite: bool) -> Iterator[None]:
    """Lock the folder for one run. Overwriting removes an earlier run's years and nothing else."""
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is writing here") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    try:
        check_folder(folder, overwrite)
        for path in reversed(year_files(folder).values()):
            path.unlink()
        yield
    finally:
        lock.release()


def save_year(folder: Path, city: City, timings: Mapping[str, float]) -> None:
    """The file is built in memory, so a full disk fails in a plain write and not inside HDF5."""
    started, image = time.perf_counter(), io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(_provenance(city))
        for name, frame in year_frames(city).items():
            write_frame(file.create_group(f"tables/{name}"), frame)
        for name, value in city.base.items():
            is_text = np.asarray(value).dtype == object
            file.create_dataset(
                f"base/{name}", data=value, dtype=h5py.string_dtype() if is_text else None
            )
        seconds = {**timings, "save": time.perf_counter() - started}
        frame = pd.DataFrame(
            {"year": city.year, "phase": list(seconds), "seconds": seconds.values()}
        )
        write_frame(file.create_group("tables/timings"), frame)
    _write_atomically(folder / f"year-{city.year}.h5", image.getbuffer())


def _provenance(city: City) -> dict[str, object]:
    versions = {"urban-abm": abm.__version__, "python": platform.python_version()}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "year": city.year,
        "seed": city.scenario.seed,
        "scenario": city.scenario.model_dump_json(),
        "borrowed": json.dumps(borrowed(city.scenario)),
        "versions": json.dumps(versions | {name: version(name) for name in _LIBRARIES}),
        "input_hashes": json.dumps(city.input_hashes),
    }


def _write_atomically(path: Path, content: memoryview) -> None:
    draft = path.with_name(f".{path.name}.partial")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
