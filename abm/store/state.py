"""Puts a city back as it was at the end of a saved year."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.region.city import City
from abm.region.layout import LINKS
from abm.region.policies import replay_skim_policies
from abm.region.table import NONE
from abm.store.hdf5 import column_names, open_year, read_arrays, read_column
from abm.store.tables import LOOKED_UP, PASSING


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
        city.year, city.base = int(file.attrs["year"]), read_arrays(file["base"])
        ids = {name: read_column(saved[name], t.id_column) for name, t in city.tables.items()}
        for name, table in city.tables.items():
            table.reset(_columns(saved[name], name, ids), int(state[f"next_{table.id_column}"]))
        names = column_names(saved["summary"])
        summary = {name: read_column(saved["summary"], name).item() for name in names}
    if city.scenario.uses_day_values:
        if "pair_values" not in state:
            raise InputError(f"{path}: has no day values, since its utilities did not use them")
        city.pair_values = state["pair_values"]
    replay_skim_policies(city)
    return summary


def _columns(group: h5py.Group, table: str, ids: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    columns = {}
    for name in column_names(group):
        link = name.removesuffix("_id") + "_index"
        if name.endswith("_id") and (table, link) in LINKS:
            columns[link] = _positions(read_column(group, name), ids[LINKS[table, link]])
        elif name not in LOOKED_UP.get(table, ()):
            columns[name] = read_column(group, name)
    passing = (name for name in PASSING if (table, name) in LINKS)
    return columns | {name: np.full(len(ids[table]), NONE) for name in passing}


def _positions(labels: Any, ids: np.ndarray) -> np.ndarray:
    known, positions = ~pd.isna(labels), np.full(len(labels), NONE)
    positions[known] = pd.Index(ids).get_indexer(np.asarray(labels[known], ids.dtype))
    return positions
