"""Puts a city back as it was at the end of a saved year."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.state import State
from abm.city.tables.arrays import NONE
from abm.city.tables.column import Column
from abm.errors import InputError
from abm.policies.schedule import replay_skim_policies
from abm.store.hdf5 import column_names, open_year, read_arrays, read_column


def hidden_state(city: City) -> dict[str, Any]:
    """What a resumed run needs besides the tables and the base."""
    state: dict[str, Any] = {f"next_{t.id_column}": t.next_id for t in city.tables.values()}
    return state | ({"pair_values": city.pair_values} if city.scenario.uses_day_values else {})


def restore(city: City, path: Path) -> dict[str, Any]:
    """Replace the state of a city that was just made from its inputs. Gives the year's summary."""
    with open_year(path) as file:
        if "state" not in file:
            raise InputError(f"{path}: has no /state, so it can be read but not continued")
        state, saved = read_arrays(file["state"]), file["tables"]
        city.year, city.state = (
            int(file.attrs["year"]),
            State.from_arrays(read_arrays(file["base"])),
        )
        ids = {name: read_column(saved[name], t.id_column) for name, t in city.tables.items()}
        for name, table in city.tables.items():
            table.columns = {}  # so that it is never held twice
            table.reset(
                _columns(saved[name], city.columns[name], ids),
                int(state[f"next_{table.id_column}"]),
            )
        names = column_names(saved["summary"])
        summary = {name: read_column(saved["summary"], name).item() for name in names}
    city.add_missing_columns()
    if city.scenario.uses_day_values:
        if "pair_values" not in state:
            raise InputError(f"{path}: has no day values, since its utilities did not use them")
        city.pair_values = state["pair_values"]
    replay_skim_policies(city, city.year)
    return summary


def _columns(
    group: h5py.Group, declared: list[Column], ids: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Those that the city holds. Columns that nobody declared come back as they were saved."""
    columns, known = {}, {column.name: column for column in declared}
    for name in column_names(group):
        if (column := known.get(name)) and column.derived:
            continue
        values = read_column(group, name)
        if column and column.links_to:
            name, values = column.held_as, _positions(values, ids[column.links_to])
        columns[name] = values
    return columns


def _positions(labels: Any, ids: np.ndarray) -> np.ndarray:
    known, positions = ~pd.isna(labels), np.full(len(labels), NONE)
    positions[known] = pd.Index(ids).get_indexer(np.asarray(labels[known], ids.dtype))
    return positions
