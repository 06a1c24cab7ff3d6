"""Saves a year."""

import json
import platform
import time
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import pandas as pd

import abm
from abm.city.city import City
from abm.scenario.releases import this_release
from abm.store.folders import atomic_file, uninterrupted, year_path
from abm.store.hdf5 import FORMAT, FORMAT_VERSION, write_arrays, write_frame
from abm.store.restore import hidden_state
from abm.store.year_tables import year_tables

_LIBRARIES = ("mesa", "numba", "numpy", "pandas", "scipy", "h5py")
_SEARCHED = ("agent_id", "other_id", "person_id", "household_id", "mother_id", "father_id")


def save_year(
    folder: Path, city: City, summary: Mapping[str, Any], timings: Mapping[str, float]
) -> None:
    started, path = time.perf_counter(), year_path(folder, city.year)
    with uninterrupted(), atomic_file(path) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(provenance(city), year=city.year)
        for name, columns in year_tables(city, summary):
            searched = [f"{name[:-1]}_id", *_SEARCHED]
            write_frame(file.create_group(f"tables/{name}"), columns, searched)
        write_arrays(file.create_group("base"), city.state.to_arrays())
        write_arrays(file.create_group("state"), hidden_state(city))
        seconds = {**timings, "save": time.perf_counter() - started}
        write_frame(file.create_group("tables/timings"), timing_frame(city.year, seconds))


def timing_frame(year: int, seconds: Mapping[str, float]) -> pd.DataFrame:
    return pd.DataFrame({"year": year, "phase": list(seconds), "seconds": seconds.values()})


def provenance(city: City) -> dict[str, object]:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "release": this_release(),
        "seed": city.scenario.seed,
        "scenario": city.scenario.model_dump_json(),
        "borrowed": json.dumps(city.parts.borrowed(city.scenario)),
        "versions": json.dumps(versions()),
        "input_hashes": json.dumps(city.input_hashes),
    }


@cache
def versions() -> dict[str, str]:
    ours = {"urban-abm": abm.__version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}
