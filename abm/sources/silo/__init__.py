"""Imports a base year in the file format of SILO (github.com/msmobility/silo)."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from abm.errors import Faults
from abm.inputs.region.region_data import RegionData
from abm.scenario.load import REGION_SETTINGS
from abm.sources.region_writer import require_empty, write_region
from abm.sources.silo.development import dwelling_capacity
from abm.sources.silo.forecast import forecast_notes
from abm.sources.silo.micro_data import read_micro_data
from abm.sources.silo.population import add_schools, population_tables
from abm.sources.silo.properties import DEFAULTS, SHAPES
from abm.sources.silo.skims import read_times
from abm.sources.silo.use_case import UseCase, open_use_case
from abm.sources.silo.zone_file import REGIONS
from abm.sources.silo.zones import zone_table


def import_silo(source: Path, folder: Path, properties: Mapping[str, str] = {}) -> list[str]:
    """Write `source` as a region folder, and say what was assumed on the way.

    `source` is a .properties file or a folder. `properties` take the place of SILO's own.
    """
    require_empty(folder)
    case, faults = open_use_case(source, properties, []), Faults()
    data = read_micro_data(case)
    tables, capacity = population_tables(data, case.notes), None
    with faults.gather():
        capacity = dwelling_capacity(case, data.zones["zone_id"].to_numpy(), data.tables["dd"])
    with faults.gather():
        zones, geojson = zone_table(case, data)
        skims = read_times(case, zones)
    faults.raise_any()
    if data.school is not None:
        add_schools(zones, tables["persons"], data.tables["ss"], data.school)
    if capacity is not None:
        zones["dwelling_capacity"] = capacity
    settings = f"start_year = {case.year}\n"
    if not skims and zones["x"].isna().any():
        settings += _stand_in(case, zones)
    extras = {REGION_SETTINGS: settings.encode()} | ({"zones.geojson": geojson} if geojson else {})
    write_region(folder, RegionData({"zones": zones, **tables}, skims), extras)
    return list(dict.fromkeys(case.notes + forecast_notes(case)))


def _stand_in(case: UseCase, zones: pd.DataFrame) -> str:
    """SILO's regions are no neighbourhoods, but with no places they are the only geography."""
    gaps, region = zones["x"].isna(), next((name for name in REGIONS if name in zones), None)
    which, how = f"{gaps.sum():,} zones, such as {zones['zone_id'][gaps].iloc[0]},", ""
    if gaps.all():
        which = "the zones"
        if region and "district" not in zones and zones[region].notna().all():
            zones["district"], how = zones[region], f", with {region} as district"
    shapefile = case.root / (case.properties.get(SHAPES) or DEFAULTS[SHAPES])
    case.notes.append(
        f"{which} have no coordinates, shapes or skims, so runs lay them side by side{how}, and "
        f"their distances and commutes are invented; add {shapefile}, or --set {SHAPES}=FILE"
    )
    return "\n[geography]\nstand_in = true\n"
