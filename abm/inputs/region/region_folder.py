"""Reads and checks a scenario's region."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.money import assumed_money, hourly_wage
from abm.city.economy.trends import Trend
from abm.city.protocols import SharedParts
from abm.city.region import Region, count_agents
from abm.city.space.travel_zones import TravelZones, travel_zone_codes
from abm.city.tables.table import Table
from abm.city.transport.lines import NO_LINES, Lines
from abm.city.transport.roads import Network
from abm.city.transport.skims import Skims, matrix_names
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import Source, find_table, read_table
from abm.inputs.geography.plane import Plane
from abm.inputs.geography.shapes import PLACE_KEYS
from abm.inputs.geography.zone_places import NoPlace, located, place_zones
from abm.inputs.networks.region_networks import (
    Matrices,
    from_lines,
    from_roads,
    read_network,
    read_transit,
)
from abm.inputs.networks.skim_files import for_policy, read_skims, skim_files
from abm.inputs.region.base_population import build_tables, zones_alone
from abm.inputs.region.limits import require_room_to_run
from abm.inputs.region.plausibility import odd_ages, plausibility_warnings
from abm.inputs.region.rate_tables import read_rates
from abm.inputs.region.region_data import RegionData
from abm.inputs.region.region_tables import read_tables
from abm.inputs.region.totals import read_person_totals, read_totals
from abm.inputs.region.trend_files import read_planned, read_trends
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.scenario.currency import in_own_money
from abm.scenario.policies import NewSkims
from abm.scenario.schema import DEMO, Scenario

_AMOUNT = Cells("number", required=False, empty=np.nan, low=0)
_CROSS_SECTIONS = {
    **dict.fromkeys(["origin", "destination"], Cells("link")),
    **dict.fromkeys(["flow", "least", "most"], _AMOUNT),
    "year": Cells("count", required=False, low=0, high=9999),
}


@dataclass
class Reading:
    """A region that is read as far as it can be, with every fault that could be found."""

    scenario: Scenario
    parts: SharedParts[City]
    data: RegionData | None = None  # in place of the scenario's folder
    faults: Faults = field(default_factory=Faults)
    notes: list[str] = field(default_factory=list)
    files: dict[str, Path] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    zones: Table | None = None

    def region(self) -> Region | None:
        """None if the tables have faults. It lacks whatever other files have any."""
        scenario, files, faults, notes = self.scenario, self.files, self.faults, self.notes
        totals = read_totals(scenario, files, faults, notes)
        person_totals = read_person_totals(scenario, files, faults, notes)
        rates = read_rates(self.parts.people.rates, files, faults, notes)
        counts = _read_cross_sections(scenario, files, faults, notes)
        if (tables := self._tables()) is not None:
            self.zones = tables["zones"]
            sizes = len(self.zones), len(travel_zone_codes(self.zones)[1])
            require_room_to_run(scenario, self.parts, count_agents(tables), *sizes)
            self._settle_money(hourly_wage(tables))
        elif "zones" in self.sources:
            self.zones = zones_alone(self.sources["zones"], Faults())
        if self.zones is None:
            return None
        matrices, policy_skims = self._skim_files(travel_zone_codes(self.zones)[1])
        explained = [NoPlace] * (matrices is None)  # by the skims' faults
        with faults.gather(), suppress(*explained):
            place_zones(self.zones, matrices or {}, scenario, files, notes)
            skims, lines, network = self._travel(self.zones, matrices or {})
            if tables is not None:
                notes += plausibility_warnings(scenario, tables, skims.zones, matrices or {})
                if self.parts.people.has_kin:
                    notes += odd_ages(tables["persons"], scenario.demography.top_age)
                trends, planned = dict[str, Trend](), None
                with faults.gather():
                    trends = read_trends(scenario, tables, files, notes)
                with faults.gather():
                    planned = read_planned(scenario, tables, files, notes)
                hashes = self._hashes()
                return Region(
                    tables,
                    skims,
                    policy_skims,
                    counts,
                    totals,
                    hashes,
                    notes,
                    rates,
                    person_totals,
                    lines,
                    network,
                    trends,
                    planned,
                )
        return None

    def _settle_money(self, wage: float) -> None:
        given = self.scenario
        if given.appraisal.check_currency and given.currency is None and given.region != DEMO:
            self.notes.append(assumed_money(given, wage))
        self.scenario = in_own_money(given, wage)

    def _tables(self) -> dict[str, Table] | None:
        own, tables = Faults(), None
        with own.gather():
            if self.data is None:
                self.sources = read_tables(self.scenario, self.files, own, self.notes)
            else:
                self.sources = {name: Source(name, one) for name, one in self.data.tables.items()}
            tables = build_tables(self.sources, own, self.notes, self.parts)
        self.faults.found += own.found
        return tables

    def _skim_files(self, zone_ids: np.ndarray) -> tuple[Matrices | None, dict[str, Matrices]]:
        """The base year's, or None if they have faults; and the policies'."""
        settings, data, matrices, of_policies = self.scenario.skims, self.data, None, {}
        with self.faults.gather():
            path = _skim_file(self.scenario, data is None)
            if (found := skim_files(path, settings)) or data is None:
                self.files |= found
                matrices = read_skims(path, zone_ids, settings, self.notes) if found else {}
            else:
                order = pd.Index(data.tables["zones"]["zone_id"]).get_indexer(zone_ids)
                names = set(matrix_names(settings)) & set(data.skims)
                matrices = {name: data.skims[name][np.ix_(order, order)] for name in names}
        for name, policy in self.scenario.policies.items():
            if isinstance(policy, NewSkims):
                with self.faults.gather():
                    own = for_policy(settings, policy)
                    self.files |= skim_files(policy.file, own, f"policies.{name}")
                    of_policies[name] = read_skims(policy.file, zone_ids, own, self.notes)
        return matrices, of_policies

    def _travel(self, zones: Table, matrices: Matrices) -> tuple[Skims, Lines, Network | None]:
        scenario, data, notes, travel_zones = (
            self.scenario,
            self.data,
            self.notes,
            TravelZones(zones),
        )
        plane = Plane.of(zones, scenario.model_dump(include=PLACE_KEYS))
        faults = len(self.faults.found)
        lines, network, supplied = NO_LINES, None, dict[str, np.ndarray]()
        with self.faults.gather():
            lines = read_transit(scenario, data, plane, self.files, notes)
            if len(lines.ids) and "transit_time" not in matrices:
                supplied |= from_lines(lines, travel_zones, matrices, scenario, notes)
        with self.faults.gather():
            network = read_network(scenario, data, plane, self.files, notes)
            if network and "car_time" not in matrices:
                network = replace(network, gives_times=True)
                supplied |= from_roads(network, travel_zones, matrices, scenario, notes)
        if (network or len(lines.ids)) and not np.all(located(zones)):
            notes.append("zones with no coordinates join roads or stops at places that are made up")
        skims = Skims(matrices | supplied, travel_zones, scenario.skims)
        skims.are_of_lines = "transit_time" in supplied
        notes += skims.notes
        if (modes := skims.derived_modes) and len(self.faults.found) == faults:
            speeds = ", ".join(f"{m} {getattr(scenario.skims.speeds, m):g}" for m in modes)
            notes.append(f"times without skims come from distance and speeds in km/h: {speeds}")
        return skims, lines, network

    def _hashes(self) -> dict[str, str]:
        if self.faults.found:
            return {}
        hashes = {name: _file_hash(path) for name, path in self.files.items()}
        return {**(self.data.hashes() if self.data else {}), **hashes}


def read_region(
    scenario: Scenario, parts: SharedParts[City], data: RegionData | None = None
) -> Region:
    """Read the scenario's region, or take `data` in its place. Raises `InputError`."""
    region = (reading := Reading(scenario, parts, data)).region()
    if reading.faults.found or region is None:
        raise InputError(*reading.faults.found)
    return region


def _skim_file(scenario: Scenario, is_folder: bool) -> Path | None:
    settings, folder = scenario.skims, Path(scenario.region)
    is_needed = any(not entry.file for entry in settings.matrices.values())
    if settings.file or not is_folder:
        return settings.file or (folder / "skims.omx" if is_needed else None)
    table, omx = find_table(folder, "skims"), folder / "skims.omx"
    if table and omx.exists():
        raise InputError(f"{omx} and {table.name} both hold skims; keep only one")
    return table or (omx if omx.exists() or is_needed else None)


def _read_cross_sections(
    scenario: Scenario, files: dict[str, Path], faults: Faults, notes: list[str]
) -> Sheet | None:
    if path := scenario.workplace.cross_sections:
        files["workplace.cross_sections"] = path
        with faults.gather():
            counts = Sheet(read_table(path, _CROSS_SECTIONS), _CROSS_SECTIONS, own := Faults())
            own.raise_any()
            notes += counts.source.notes
            return counts
    return None


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
