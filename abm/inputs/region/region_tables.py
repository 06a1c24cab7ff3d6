"""Finds and reads a region's five tables, and makes those that can be left out."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from abm.errors import Faults, InputError
from abm.inputs.formats.gis_files import parts_of
from abm.inputs.formats.table_files import Source, find_table
from abm.inputs.geography.shapes import as_labels, find_shapes
from abm.inputs.region.base_population import INPUT, INPUT_LINKS
from abm.inputs.region.derived_tables import TOTALS, derive_dwellings, derive_firms, totals_in
from abm.inputs.tables.column_mapping import read_mapped
from abm.inputs.tables.typed_columns import match_ids
from abm.scenario.schema import Scenario
from abm.scenario.table_keys import InputColumn, InputTable

_URBANSIM = "; for UrbanSim's buildings and jobs, use abm import urbansim"
_INSTEAD = {
    "dwellings": "; or give the households a zone_id, and dwellings are made for them",
    "firms": "; or give the zones a column jobs, and firms are made from it",
}


def read_tables(
    scenario: Scenario, files: dict[str, Path], faults: Faults, notes: list[str]
) -> dict[str, Source]:
    folder, sources, absent = _folder(scenario), {}, []
    for name in INPUT:
        with faults.gather():
            if source := read_one(scenario, name, files, faults):
                sources[name] = source
            else:
                absent.append(name)
    drop_dependants(sources)
    for name in absent:
        if name != "persons" and not _derive(name, sources, faults):
            instead = _URBANSIM if find_table(folder, "buildings") else _INSTEAD.get(name, "")
            faults.add(f"{folder / name}.csv: not found (nor as .parquet or .xlsx){instead}")
    if "dwellings" in sources and "residential_units" in sources["dwellings"].frame:
        notes.append(f"{sources['dwellings'].name}: each row is one dwelling{_URBANSIM}")
    return sources


def read_one(
    scenario: Scenario, name: str, files: dict[str, Path], faults: Faults
) -> Source | None:
    """None if the region has no such table."""
    folder, keys = _folder(scenario), getattr(scenario.tables, name)
    path = keys.file or find_table(folder, name)
    if not path and name == "zones":
        path, keys = scenario.geography.file or find_shapes(folder), _of_the_shapes(scenario)
    if not path:
        return None
    parts = parts_of(path) if path.is_file() else {}
    files |= {name + suffix * (one != path): one for suffix, one in parts.items()}
    used = TOTALS.get(name, ()) if _lacks_any(scenario, folder) else ()
    crs = scenario.geography.crs
    return read_mapped(path, INPUT[name], keys, f"tables.{name}", used, crs, faults)


def _folder(scenario: Scenario) -> Path:
    """From the working directory if it can be, for shorter messages."""
    if not (folder := Path(scenario.region)).is_dir():
        raise InputError(f"region: there is no folder {folder}")
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder


def _lacks_any(scenario: Scenario, folder: Path) -> bool:
    """Other regions' columns of the totals' names are their own, in their own letter case."""
    return not all(getattr(scenario.tables, n).file or find_table(folder, n) for n in _INSTEAD)


def _of_the_shapes(scenario: Scenario) -> InputTable:
    """The keys for a table of zones that is the file of their shapes."""
    keys, shapes = scenario.tables.zones, scenario.geography
    columns = {"zone_id": InputColumn(name=shapes.id)} if shapes.id else {}
    changes = {"table": keys.table or shapes.layer, "columns": columns | keys.columns}
    return keys.model_copy(update=changes)


def _derive(name: str, sources: dict[str, Source], faults: Faults) -> bool:
    """Whether the region has what it takes."""
    if "zones" not in sources:
        return False
    if name == "dwellings" and "households" in sources and "zone_id" in sources["households"].frame:
        with faults.gather():
            derive_dwellings(sources, faults)
        sources["households"].failed.add("dwelling_id")  # if it is missing, the cause is named
        return True
    has_employers = "persons" in sources and "firm_id" in sources["persons"].frame
    if name == "firms" and totals_in(sources["zones"], "jobs") and not has_employers:
        derive_firms(sources, faults)
        return True
    return False


def drop_dependants(sources: Mapping[str, Source]) -> None:
    """What lies in a row that a filter left out goes with it. Those who worked or studied there
    are given another place."""
    for table, name, target in [
        *INPUT_LINKS[:1],
        ("households", "zone_id", "zones"),
        *INPUT_LINKS[1:],
    ]:
        source, other = sources.get(table), sources.get(target)
        if not (source and other and (lost := links_to_left_out(source, name, other)).any()):
            continue
        if name in ("firm_id", "school_zone_id"):
            source.frame = source.frame.assign(**{name: source.frame[name].mask(lost)})
            source.notes.append(f"{source.name}: {lost.sum():,} lose a {name} that is left out")
            continue
        ids = source.frame.get(f"{table[:-1]}_id", source.frame[name])[lost]
        source.left_out = ids if source.left_out is None else pd.concat([source.left_out, ids])
        source.frame = source.frame[~lost]
        source.notes.append(f"{source.name}: {lost.sum():,} rows are left out with their {target}")


def links_to_left_out(source: Source, name: str, other: Source) -> np.ndarray:
    """The rows whose column `name` holds the id of a row that was left out of `other`."""
    if other.left_out is None or name not in source.frame:
        return np.zeros(len(source.frame), bool)
    return match_ids(as_labels(source.frame[name]), np.unique(as_labels(other.left_out))) >= 0
