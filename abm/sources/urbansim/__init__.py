"""Imports a base year of UrbanSim (github.com/UDST/urbansim), by parcels or by census blocks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from abm.inputs.region.region_data import RegionData
from abm.scenario.load import REGION_SETTINGS
from abm.sources.region_writer import require_empty, write_region
from abm.sources.urbansim.agents import make_firms, make_households, make_persons
from abm.sources.urbansim.places import locate, make_zones
from abm.sources.urbansim.stock import make_dwellings
from abm.sources.urbansim.tables import Store


def import_urbansim(
    source: Path,
    folder: Path,
    tables: Mapping[str, str] = {},
    columns: Mapping[str, str] = {},
    year: int | None = None,
    crs: str | None = None,
) -> list[str]:
    """Write `source` as a region folder, and say what was assumed on the way."""
    require_empty(folder)
    notes, settings = list[str](), dict[str, Any]()
    store = Store(source, tables, year)
    frames = store.read(columns, notes)
    sites = locate(frames, notes)
    dwellings, homes = make_dwellings(frames, sites, settings, notes)
    persons = make_persons(frames, notes)
    households = make_households(frames["households"], homes, persons, notes)
    made = {
        "zones": make_zones(frames, sites, dwellings, crs, notes),
        "dwellings": dwellings,
        "households": households,
        "firms": make_firms(frames["jobs"], sites, households["workers"].sum(), persons, notes),
    }
    made |= {} if persons is None else {"persons": persons}
    extras = store.further_files(made["zones"]["zone_id"].to_numpy(), notes)
    places = made["zones"].filter(["x", "lon"])
    if places.empty or places.isna().any(axis=None):
        settings["geography"] = {"stand_in": True}
    if store.year is None:
        notes.append("the base year is not in the files; give --year, or start_year in a scenario")
    else:
        settings["start_year"] = store.year
    write_region(
        folder, RegionData(made), extras | {REGION_SETTINGS: tomli_w.dumps(settings).encode()}
    )
    return notes
