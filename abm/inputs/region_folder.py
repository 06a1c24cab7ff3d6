"""Reads and checks a scenario's region."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.lines import NO_LINES
from abm.city.rates import RateTable
from abm.city.region import Region, count_agents
from abm.city.skims import Skims, matrix_names
from abm.city.travel_zones import TravelZones
from abm.errors import Faults, InputError
from abm.inputs.base_population import INPUT, build_tables
from abm.inputs.column_mapping import read_mapped
from abm.inputs.limits import MOST_ZONES, require_room_to_run
from abm.inputs.plausibility import plausibility_warnings
from abm.inputs.rate_tables import read_person_totals, read_rates
from abm.inputs.region_data import RegionData
from abm.inputs.region_networks import from_lines, from_roads, read_network, read_transit
from abm.inputs.sheet import Cells, Sheet
from abm.inputs.skim_files import read_skims
from abm.inputs.table_files import Source, find_table, read_table
from abm.scenario.policies import NewSkims
from abm.scenario.schema import Scenario

# Scenario section: the columns of its file with the totals and with their groups.
_TOTALS = {"households": ("households", "group"), "firms": ("jobs", "sector")}
_AMOUNT = Cells("number", required=False, empty=np.nan, low=0)
_CROSS_SECTIONS = {
    **dict.fromkeys(["origin", "destination"], Cells("link")),
    **dict.fromkeys(["flow", "least", "most"], _AMOUNT),
    "year": Cells("count", required=False, low=0, high=9999),
}


def read_region(scenario: Scenario, data: RegionData | None = None) -> Region:
    """Read the scenario's region, or take `data` in its place. Raises `InputError`."""
    faults, files = Faults(), dict[str, Path]()
    notes: list[str] = []
    if data is None:
        sources = _read_tables(scenario, files, faults)
    else:
        sources = {name: Source(name, frame) for name, frame in data.tables.items()}
    totals = _read_totals(scenario, files, faults, notes)
    rates, person_totals = _read_demography(scenario, files, faults, notes)
    counts = None
    if path := scenario.workplace.cross_sections:
        files["workplace.cross_sections"] = path
        with faults.gather():
            counts = Sheet(read_table(path, _CROSS_SECTIONS), _CROSS_SECTIONS, faults)
            notes += counts.source.notes
    try:
        tables = build_tables(sources, faults, notes, scenario.has_lives)
    except InputError:
        with faults.gather():  # the skims' faults too, if the zones are sound
            if "zones" in sources and data is None:
                _check_skims_alone(scenario, sources["zones"])
        faults.raise_any()
        raise
    travel_zones, settings = TravelZones(tables["zones"]), scenario.skims
    zone_ids, matrices = travel_zones.ids, {}
    require_room_to_run(scenario, count_agents(tables), len(tables["zones"]), len(zone_ids))
    if path := _skim_file(scenario, data is None):
        files["skims"] = path
        with faults.gather():
            matrices = read_skims(path, zone_ids, settings, notes)
    elif data is not None:
        order = pd.Index(data.tables["zones"]["zone_id"]).get_indexer(zone_ids)
        names = set(matrix_names(settings)) & set(data.skims)
        matrices = {name: data.skims[name][np.ix_(order, order)] for name in names}
    lines, network, supplied = NO_LINES, None, dict[str, np.ndarray]()
    with faults.gather():
        lines = read_transit(scenario, data, tables["zones"], files, notes)
        if len(lines.ids) and "transit_time" not in matrices:
            supplied |= from_lines(lines, travel_zones, scenario, notes)
        elif len(lines.ids) and data is None:
            notes.append("the skims have transit_time, so lines count only as policies change them")
    with faults.gather():
        network = read_network(scenario, data, tables["zones"], files, notes)
        if network and "car_time" not in matrices:
            network = replace(network, gives_times=True)
            supplied |= from_roads(network, travel_zones, matrices, scenario)
    skims = Skims(matrices | supplied, travel_zones, settings)
    notes += skims.notes
    notes += plausibility_warnings(scenario, tables, travel_zones, matrices)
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
        rates,
        person_totals,
        lines,
        network,
    )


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
        spec = {"year": Cells("count"), name: Cells("number", empty=-1, low=0, high=10**8)}
        spec[by] = Cells("link", required=False, empty="")
        with faults.gather():
            sheet = Sheet(read_table(path, spec), spec, faults)
            notes += sheet.source.notes
            if {"year", name} <= set(sheet.columns):
                rows = pd.DataFrame(sheet.columns).assign(**{by: sheet.labels(by)})
                pair = rows.groupby([by, "year"]).ngroup().to_numpy()
                sheet.refuse_repeats("year", pair, np.ones(len(rows), bool), "give each once")
                rows = rows[rows[name] >= 0]  # one file may hold both, for different years
                if rows.empty:
                    raise InputError(f"{path}, column {name}: every cell is empty")
                if (rows[name] % 1).any():
                    notes.append(f"{path}, column {name}: totals are rounded to whole numbers")
                totals[name] = dict(iter(rows.set_index("year").sort_index().groupby(by)[name]))
                if min((series.index[-1] for series in totals[name].values()), default=0) < last:
                    faults.add(f"{path}, column year: the totals must reach the last year, {last}")
    return totals


def _read_demography(
    scenario: Scenario, files: dict[str, Path], faults: Faults, notes: list[str]
) -> tuple[dict[str, RateTable], pd.DataFrame | None]:
    settings, totals = scenario.demography, None
    if settings.totals:
        files["demography.totals"] = settings.totals
        with faults.gather():
            totals = read_person_totals(
                settings.totals, scenario.start_year + scenario.years, notes
            )
    return read_rates(settings.rates, files, faults, notes) if scenario.has_lives else {}, totals


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
