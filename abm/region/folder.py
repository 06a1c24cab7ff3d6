"""Region folders: reading one for a scenario, and writing one."""

import hashlib
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from abm.errors import Faults, InputError
from abm.region.columns import Column, Sheet
from abm.region.data import RegionData
from abm.region.files import Source, find_table, read_table
from abm.region.fits import Fits
from abm.region.generate import generate_region
from abm.region.layout import INPUT
from abm.region.limits import MOST_ZONES, require_room_to_run
from abm.region.mapping import read_mapped
from abm.region.omx import write_omx
from abm.region.skim_files import read_skims
from abm.region.skims import Skims, matrix_names
from abm.region.suspicions import suspicions
from abm.region.table import Table
from abm.region.tables import build_tables
from abm.region.travel_zones import TravelZones
from abm.scenario.policies import NewSkims
from abm.scenario.schema import DEMO, Scenario

# Scenario section: the columns of its file with the totals and with their groups.
_TOTALS = {"households": ("households", "group"), "firms": ("jobs", "sector")}
_LONG = 1_048_575  # rows; a table that no spreadsheet could open is written as Parquet
_AMOUNT = Column("number", required=False, empty=np.nan, low=0)
_CROSS_SECTIONS = {
    **dict.fromkeys(["origin", "destination"], Column("link")),
    **dict.fromkeys(["flow", "least", "most"], _AMOUNT),
    "year": Column("count", required=False, low=0, high=9999),
}


@dataclass
class Region:
    """Everything that a scenario reads, checked."""

    tables: dict[str, Table]
    skims: Skims
    policy_skims: dict[str, dict[str, np.ndarray]]
    cross_sections: Sheet | None
    totals: dict[
        str, dict[str, pd.Series]
    ]  # "households" and "jobs", by group ("" for all) and year
    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 by input
    notes: list[str] = field(default_factory=list)
    fits: Fits = field(default_factory=Fits)

    def size(self) -> tuple[int, int, int]:
        """Its households, persons and dwellings; its zones; and its travel zones."""
        return _agents(self.tables), len(self.tables["zones"]), self.skims.size

    def copy(self) -> "Region":
        """A copy whose tables may be changed."""
        tables = {name: Table(table.kind, table.columns) for name, table in self.tables.items()}
        return replace(self, tables=tables)


def load_region(scenario: Scenario, data: RegionData | None = None) -> Region:
    """Read the scenario's region, or take `data` in its place. Raises `InputError`."""
    faults, files = Faults(), dict[str, Path]()
    notes: list[str] = []
    if data is None and scenario.region == DEMO:
        require_room_to_run(scenario, 4.1 * scenario.demo.households, *[scenario.demo.zones] * 2)
        data = generate_region(**dict(scenario.demo))
    if data is None:
        sources = _read_tables(scenario, files, faults)
    else:
        sources = {name: Source(name, frame) for name, frame in data.tables.items()}
    totals = _read_totals(scenario, files, faults, notes)
    counts = None
    if path := scenario.workplace.cross_sections:
        files["workplace.cross_sections"] = path
        with faults.gather():
            counts = Sheet(read_table(path, _CROSS_SECTIONS), _CROSS_SECTIONS, faults)
            notes += counts.source.notes
    try:
        tables = build_tables(sources, faults, notes)
    except InputError:
        with faults.gather():  # the skims' faults too, if the zones are sound
            if "zones" in sources and data is None:
                _check_skims_alone(scenario, sources["zones"])
        faults.raise_any()
        raise
    travel_zones, settings = TravelZones(tables["zones"]), scenario.skims
    zone_ids, matrices = travel_zones.ids, {}
    require_room_to_run(scenario, _agents(tables), len(tables["zones"]), len(zone_ids))
    if path := _skim_file(scenario, data is None):
        files["skims"] = path
        with faults.gather():
            matrices = read_skims(path, zone_ids, settings, notes)
    elif data is not None:
        order = pd.Index(data.tables["zones"]["zone_id"]).get_indexer(zone_ids)
        names = set(matrix_names(settings)) & set(data.skims)
        matrices = {name: data.skims[name][np.ix_(order, order)] for name in names}
    skims = Skims(matrices, travel_zones, settings)
    notes += suspicions(scenario, tables, travel_zones, matrices)
    if modes := skims.derived_modes:
        speeds = ", ".join(f"{mode} {getattr(settings.speeds, mode):g}" for mode in modes)
        notes.append(f"times without skims come from distance and speeds in km/h: {speeds}")
    policy_skims = {}
    for name, policy in scenario.policies.items():
        if isinstance(policy, NewSkims):
            files[f"policies.{name}"] = policy.file
            with faults.gather():
                policy_skims[name] = read_skims(policy.file, zone_ids, settings, notes)
    faults.raise_any()
    hashes = {name: _file_hash(path) for name, path in files.items()}
    return Region(
        tables,
        skims,
        policy_skims,
        counts,
        totals,
        {**(data.hashes() if data else {}), **hashes},
        notes,
    )


def _agents(tables: Mapping[str, Table]) -> int:
    return sum(len(tables[name]) for name in ("households", "persons", "dwellings"))


def _skim_file(scenario: Scenario, is_folder: bool) -> Path | None:
    settings, folder = scenario.skims, Path(scenario.region)
    if settings.file or not is_folder:
        return settings.file or (folder / "skims.omx" if settings.matrices else None)
    table, omx = find_table(folder, "skims"), folder / "skims.omx"
    if table and omx.exists():
        raise InputError(f"{omx} and {table.name} both hold skims; keep only one")
    return table or (omx if omx.exists() or settings.matrices else None)


def _check_skims_alone(scenario: Scenario, source: Source) -> None:
    zones = Sheet(source, INPUT["zones"], Faults()).columns
    ids = zones.get("travel_zone" if "travel_zone" in source.frame else "zone_id")
    if ids is not None and 0 < len(ids) <= MOST_ZONES and (path := _skim_file(scenario, True)):
        read_skims(path, np.unique(ids), scenario.skims, [])


def _read_tables(scenario: Scenario, files: dict[str, Path], faults: Faults) -> dict[str, Source]:
    if not (folder := Path(scenario.region)).is_dir():
        raise InputError(f"region: there is no folder {folder}")
    if folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())  # for shorter messages
    sources = {}
    for name, columns in INPUT.items():
        with faults.gather():
            mapping = getattr(scenario.tables, name)
            if path := mapping.file or find_table(folder, name):
                files[name] = path
                sources[name] = read_mapped(path, columns, mapping, f"tables.{name}")
            elif name != "persons":
                faults.add(f"{folder / name}.csv: not found (nor as .parquet or .xlsx)")
    return sources


def _read_totals(
    scenario: Scenario, files: dict[str, Path], faults: Faults, notes: list[str]
) -> dict[str, dict[str, pd.Series]]:
    totals, last = {}, scenario.start_year + scenario.years
    for section, (name, by) in _TOTALS.items():
        if (path := getattr(scenario, section).totals) is None:
            continue
        files[f"{section}.totals"] = path
        spec = {"year": Column("count"), name: Column("count", empty=-1, low=0, high=10**8)}
        spec[by] = Column("link", required=False, empty="")
        with faults.gather():
            sheet = Sheet(read_table(path, spec), spec, faults)
            notes += sheet.source.notes
            if {"year", name} <= set(sheet.columns):
                rows = pd.DataFrame(sheet.columns).assign(**{by: sheet.labels(by)})
                pair = rows.groupby([by, "year"]).ngroup().to_numpy()
                sheet.refuse_repeats("year", pair, np.ones(len(rows), bool), "give each once")
                rows = rows[rows[name] >= 0]  # one file may hold both, for different years
                totals[name] = dict(iter(rows.set_index("year").sort_index().groupby(by)[name]))
                if min((series.index[-1] for series in totals[name].values()), default=0) < last:
                    faults.add(f"{path}, column year: the totals must reach the last year, {last}")
    return totals


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: already exists and is not an empty folder; choose another")


def write_region(folder: Path, data: RegionData, extras: Mapping[str, bytes] = {}) -> None:
    """Write a new region folder, with `extras` as further files. A failure leaves no files."""
    require_empty(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as temporary:
        draft = Path(temporary)
        for name, frame in data.tables.items():
            if len(frame) > _LONG:
                frame.to_parquet(draft / f"{name}.parquet", index=False)
            else:
                frame.to_csv(draft / f"{name}.csv", index=False)
        if data.skims:
            write_omx(draft / "skims.omx", data.skims, data.tables["zones"]["zone_id"].to_numpy())
        for name, content in extras.items():
            (draft / name).write_bytes(content)
        for path in list(draft.iterdir()):
            shutil.move(path, folder)
