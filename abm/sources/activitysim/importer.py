"""Reads a model's tables and skims, and writes them as a region."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from abm.errors import Faults, InputError
from abm.inputs.formats.omx import write_omx
from abm.inputs.region.region_data import RegionData
from abm.scenario.load import REGION_SETTINGS
from abm.scenario.presets import read_preset
from abm.sources.activitysim import population, stock
from abm.sources.activitysim.matrices import open_matrices
from abm.sources.activitysim.model_folder import ModelFolder
from abm.sources.activitysim.options import Options
from abm.sources.activitysim.skims import DOLLARS_A_KM, Skims, import_skims
from abm.sources.activitysim.tables import Table
from abm.sources.activitysim.transit import FARE
from abm.sources.activitysim.zones import Zones, read_zones, zones_table
from abm.sources.region_writer import require_empty, write_region

_KRONOR_A_DOLLAR = 7.35  # the default cost coefficients are per Swedish krona of 2004


def import_activitysim(
    source: Path,
    folder: Path,
    *,
    configs: Sequence[Path] = (),
    files: Mapping[str, str] = {},
    columns: Mapping[str, str] = {},
    matrices: Mapping[str, str] = {},
    units: Mapping[str, str] = {},
) -> list[str]:
    """Write `source` as a region folder, and say what was assumed on the way.

    The keywords are the options of `abm import activitysim`.
    """
    require_empty(folder)
    notes: list[str] = []
    options = Options(files, columns, matrices, units)
    reader = _Reader(ModelFolder(source, configs, files, notes), options, notes)
    zones = reader.zones()
    homes, people = reader.population(zones)
    skims = reader.skims(zones)
    reader.faults.raise_any()
    assert zones and homes and skims
    tables, rate = _tables(zones, homes, people, skims, notes)
    for table in reader.tables:
        notes += table.notes
        if guessed := "; ".join(table.translations()):
            notes.append(f"in {Path(table.source.name).name}, {guessed}")
    notes.append(
        f"money is in dollars, at {_KRONOR_A_DOLLAR} kronor each; the base year is not in the files"
    )
    write_omx(omx := io.BytesIO(), skims.matrices, zones.taz_ids)
    extras = {REGION_SETTINGS: _settings(skims, rate).encode(), "skims.omx": omx.getvalue()}
    write_region(folder, RegionData(tables, {}), extras)
    return notes


class _Reader:
    """Goes on past a fault wherever it can. What has faults may be None."""

    def __init__(self, model: ModelFolder, options: Options, notes: list[str]) -> None:
        self.model, self.options, self.notes = model, options, notes
        self.faults, self.tables = Faults(), list[Table]()

    def zones(self) -> Zones | None:
        with self.faults.gather():
            land, system = self._required("land_use"), self.model.network.zone_system
            return read_zones(land, system, lambda: self._optional("maz"))
        return None

    def population(self, zones: Zones | None) -> tuple[Table | None, Table | None]:
        homes = people = None
        with self.faults.gather():
            homes = self._required("households")
            population.check_households(homes, zones, self.notes)
        with self.faults.gather():
            if (people := self._optional("persons")) is not None:
                population.check_persons(people, homes)
            elif homes:
                missing = self.model.missing("persons")
                population.check_members(homes, missing)
                self.notes.append(
                    f"{missing}; if the persons are elsewhere, give --file persons=FILE"
                )
        return homes, people

    def skims(self, zones: Zones | None) -> Skims | None:
        times = self.model.network.skim_time_periods or self.model.settings.skim_time_periods
        with self.faults.gather():
            paths = self.model.skims()
            if zones:
                with open_matrices(paths, zones.taz_ids, self.options, self.notes) as stored:
                    return import_skims(stored, zones, times, self.options, self.notes)
        return None

    def _optional(self, name: str) -> Table | None:
        if (path := self.model.table(name)) is None:
            return None
        self.tables.append(Table(path, self.model.settings.table(name), self.options, self.faults))
        return self.tables[-1]

    def _required(self, name: str) -> Table:
        if (table := self._optional(name)) is None:
            raise InputError(
                f"{self.model.missing(name)}; name the table by --file {name}=FILE, or the "
                "model's settings by --configs DIR"
            )
        return table


def _tables(
    zones: Zones, homes: Table, people: Table | None, skims: Skims, notes: list[str]
) -> tuple[dict[str, pd.DataFrame], float]:
    """And the share of the households that they hold."""
    places = zones_table(zones, skims.matrices["distance"], notes)
    residents = population.population(homes, people, zones, notes)
    rate = stock.sample_rate(zones.land, residents, notes)
    dwellings, home = stock.dwellings(zones.land, residents, rate, notes)
    firms = stock.firms(zones.land, rate, notes)
    stock.mark_commuters(firms, residents.persons, notes)
    return {
        "zones": places,
        "dwellings": dwellings,
        "households": residents.households.assign(dwelling_id=home),
        "persons": residents.persons,
        "firms": firms,
    }, rate


def _settings(skims: Skims, rate: float) -> str:
    hours = {name: [period.start, period.end] for name, period in skims.periods.items()}
    costs: dict[str, Any] = read_preset("day_paths", "default")
    return tomli_w.dumps(
        {
            "region": {"currency": "USD"} | ({"sample_share": round(rate, 6)} if rate < 1 else {}),
            "skims": {"periods": hours, "car_cost_per_km": DOLLARS_A_KM, "transit_fare": FARE},
            "day_paths": {
                k: round(costs[k] * _KRONOR_A_DOLLAR, 4) for k in ("cost", "cost_high_income")
            },
        }
    )
