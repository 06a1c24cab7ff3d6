"""Finds UrbanSim's tables in a store or a folder, and reads them under their usual names."""

from collections.abc import Mapping
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.hdf_tables import HDF_SUFFIXES, table_names
from abm.inputs.formats.table_files import Source, find_table, read_table
from abm.inputs.geography.shapes import find_shapes, zone_shapes
from abm.inputs.tables.column_mapping import mapped
from abm.inputs.tables.typed_columns import UNKNOWN, Cells, Sheet
from abm.scenario.faults import validated
from abm.scenario.table_keys import InputTable

Frames = dict[str, pd.DataFrame]

_KEY, _COUNT = Cells("key"), Cells("count", low=0, high=1000)
_LINK = Cells("link", required=False, empty=-1)
_TEXT = Cells("text", required=False, empty="")
_NUMBER = Cells("number", required=False, empty=np.nan)
_WHERE = dict.fromkeys(["building_id", "block_id", "zone_id"], _LINK)
_LAND = dict.fromkeys(["x", "y", "lon", "lat", "x_coord_sp", "y_coord_sp"], _NUMBER)
_LAND |= dict.fromkeys(["acres", "parcel_sqft", "square_meters_land"], _NUMBER)
_HOUSING = dict.fromkeys(["price", "rent", "sqft_per_unit", "year_built"], _NUMBER)
_COLUMNS: dict[str, dict[str, Cells]] = {
    "zones": {"zone_id": _KEY, **_LAND},
    "parcels": {
        "parcel_id": _KEY,
        "zone_id": _LINK,
        **dict.fromkeys(["max_dua", "max_far"], _NUMBER),
        **_LAND,
    },
    "blocks": {
        "block_id": _KEY,
        "zone_id": _LINK,
        **dict.fromkeys(["residential_unit_capacity", "residential_units"], _NUMBER),
        **_LAND,
    },
    "buildings": {
        "building_id": _KEY,
        **dict.fromkeys(["parcel_id", "zone_id"], _LINK),
        "residential_units": Cells("number", empty=0.0, high=10**6),
        "building_type": _TEXT,
        **dict.fromkeys(["residential_sqft", "building_sqft", "non_residential_sqft"], _NUMBER),
        **_HOUSING,
    },
    "residential_units": {"block_id": Cells("link", empty=-1), "building_type": _TEXT, **_HOUSING},
    "households": {
        "household_id": _KEY,
        **_WHERE,
        **dict.fromkeys(["persons", "cars", "workers"], _COUNT),
        "income": Cells("number"),
        "tenure": _TEXT,
    },
    "persons": {
        "person_id": _KEY,
        "household_id": Cells("link"),
        "job_id": _LINK,
        **dict.fromkeys(["age", "worker", "employment_status", "student"], _NUMBER),
        "sex": _TEXT,
    },
    "jobs": {"job_id": _KEY, **_WHERE, "sector": _TEXT},
}
# As in UDST's examples and the models of the Bay Area, Puget Sound and Detroit.
_OTHER_NAMES = {
    "zone_id": ["taz_zone_id", "taz_id", "taz"],
    "lon": ["longitude", "long"],
    "lat": ["latitude"],
    "x": ["centroid_x"],
    "y": ["centroid_y"],
    "acres": ["parcel_acres", "sum_acres"],
    "building_type": ["building_type_id"],
    "price": [
        "residential_price",
        "residential_sales_price",
        "sqft_price_res",
        "unit_price",
        "value",
    ],
    "rent": ["residential_rent"],
    "persons": ["hhsize", "np"],
    "cars": ["vehicles", "autos", "auto_ownership"],
    "workers": ["num_workers"],
    "sex": ["gender"],
    "sector": ["empsix", "sector_id", "naics"],
}
_FURTHER = "travel_data"


class Store:
    """An HDF5 file or a folder. `chosen` gives a table's file, or its name in the store."""

    def __init__(self, source: Path, chosen: Mapping[str, str], year: int | None) -> None:
        if not source.exists():
            raise InputError(f"{source}: not found")
        for name in set(chosen) - {*_COLUMNS, _FURTHER}:
            raise InputError(f"--file {name}: unknown table; {suggest(name, _COLUMNS)}")
        self.path, self.chosen = _data_in(source), chosen
        self.names = table_names(self.path) if self.path.is_file() else []
        groups = {name.rpartition("/")[0] for name in self.names if name.endswith("households")}
        years = sorted(int(group) for group in groups if group.isdecimal())
        is_base = bool(groups & {"", "base"})
        if year and years and year not in years and not is_base:
            raise InputError(f"--year {year}: {self.path} holds {', '.join(map(str, years))}")
        self.year = year or (None if is_base else min(years, default=None))

    def find(self, name: str) -> tuple[Path, str | None] | None:
        """The file, and the table in it."""
        if (own := self.chosen.get(name)) == "":
            return None
        if own:
            files = (one for one in (self.path / own, Path(own)) if one.is_file())
            return (file, None) if (file := next(files, None)) else self._in_store(own, name)
        if self.path.is_dir():
            return (path, None) if (path := find_table(self.path, name)) else None
        for prefix in (f"{self.year}/", "", "base/"):
            for stored in (f"{prefix}{name}_preproc", prefix + name):  # the Bay Area's cleaned ones
                if stored in self.names:
                    return self.path, stored
        return None

    def _in_store(self, own: str, name: str) -> tuple[Path, str]:
        if own.strip("/") not in self.names:
            raise InputError(
                f"--file {name}={own}: no such file or table; {suggest(own, self.names)}"
            )
        return self.path, own

    def read(self, columns: Mapping[str, str], notes: list[str]) -> Frames:
        """Each frame is sorted by id. Raises `InputError` with all tables' faults."""
        faults, frames, own = Faults(), {}, _by_table(columns)
        found = {name: place for name in _COLUMNS if (place := self.find(name))}
        if "buildings" in found:
            found = {k: v for k, v in found.items() if k not in ("blocks", "residential_units")}
        for name in ("households", "jobs", "blocks" if "blocks" in found else "buildings"):
            if name not in found:
                faults.add(f"{self.path}: has no table {name}; name yours in --file {name}=NAME")
        for name, (path, table) in found.items():
            with faults.gather():
                spec = dict(_COLUMNS[name])
                sheet = _sheet(path, table, name, spec, own.get(name, {}), "persons" in found)
                frames[name] = _frame(sheet, name)
                notes += sheet.source.notes
        faults.raise_any()
        return frames

    def further_files(self, zone_ids: np.ndarray, notes: list[str]) -> dict[str, bytes]:
        """The zones' shapes and the travel data, if there are any."""
        files, faults = {}, Faults()
        with faults.gather():
            if path := find_shapes(self.path if self.path.is_dir() else self.path.parent):
                files["zones.geojson"] = zone_shapes(path, zone_ids, notes).geojson()
        with faults.gather():
            if place := self.find(_FURTHER):
                frame = read_table(place[0], ["from_zone_id", "to_zone_id"], table=place[1]).frame
                files[f"{_FURTHER}.csv"] = frame.to_csv(index=False).encode()
                notes.append(
                    f"{_FURTHER}.csv is copied but not used; set skims.file to it, and say in "
                    f"[skims.matrices] what these hold: {', '.join(list(frame)[:12])}"
                )
        notes += [f"left out: {fault}" for fault in faults.found]
        return files


def _data_in(source: Path) -> Path:
    """A model's folder keeps its tables or its store in data/."""
    for folder in (source, source / "data"):
        if folder.is_dir():
            if find_table(folder, "households"):
                return folder
            stores = sorted(one for one in folder.iterdir() if one.suffix.lower() in HDF_SUFFIXES)
            if len(stores) > 1:  # networks are kept in such files too
                stores = [one for one in stores if "households" in "/".join(table_names(one))]
            if len(stores) > 1:
                raise InputError(f"{folder}: has {', '.join(one.name for one in stores)}; name one")
            if stores:
                return stores[0]
    return source


def _by_table(columns: Mapping[str, str]) -> dict[str, dict[str, str]]:
    valid = [f"{table}.{name}" for table, spec in _COLUMNS.items() for name in spec]
    own: dict[str, dict[str, str]] = {}
    for key, theirs in columns.items():
        if key not in valid:
            raise InputError(f"--column {key}: unknown column; {suggest(key, valid)}")
        table, name = key.split(".")
        own.setdefault(table, {})[name] = theirs
    return own


def _sheet(
    path: Path,
    table: str | None,
    name: str,
    spec: dict[str, Cells],
    own: Mapping[str, str],
    has_persons: bool,
) -> Sheet:
    others = {ours: _OTHER_NAMES.get(ours, []) for ours in spec}
    key = next((ours for ours, cells in spec.items() if cells.kind == "key"), "")
    others |= {key: [*others[key], "id", "index"]} if key else {}
    source = read_table(path, [*spec, *own.values(), *chain(*others.values())], table=table)
    source = source.also_named({k: v for k, v in others.items() if k not in own})
    source.frame = source.frame.drop(columns=list(source.headers.values()))
    if key in ("job_id", "person_id") and key not in source.frame:
        source.frame[key] = np.arange(len(source.frame)) + 1
    entries = {k: {"name" if v in source.frame else "formula": v} for k, v in own.items()}
    source.key = name
    source = mapped(
        source, spec, validated(InputTable, {"columns": entries, "missing": UNKNOWN}, "--column")
    )
    if name == "households" and has_persons:  # they can be counted
        spec |= dict.fromkeys(("persons", "workers"), _NUMBER)
    if name not in ("households", "persons"):
        source = source.only(spec)
    return _checked(source, spec, name)


def _checked(source: Source, spec: Mapping[str, Cells], name: str) -> Sheet:
    faults = Faults()
    source.failed = {one for one, cells in spec.items() if cells.required} - set(source.frame)
    for column in sorted(source.failed):
        faults.add(
            f"{source.name}: has no column {column}; give a header or an expression in "
            f"--column {name}.{column}=…"
        )
    if not len(source.frame) and name != "jobs":
        faults.add(f"{source.name}: there are no rows under the header")
    sheet = Sheet(source, spec, faults)
    faults.raise_any()
    return sheet


def _frame(sheet: Sheet, name: str) -> pd.DataFrame:
    """Links are text, with "" for none. UrbanSim writes -1 there."""
    frame = pd.DataFrame(sheet.columns)
    for column, cells in sheet.spec.items():
        if cells.kind == "link" and column in frame:
            frame[column] = pd.Series(sheet.labels(column), dtype=object).replace("-1", "")
    frame.attrs["name"] = sheet.source.name
    key = f"{name[:-1]}_id"
    return frame.sort_values(key, ignore_index=True) if key in sheet.spec else frame
