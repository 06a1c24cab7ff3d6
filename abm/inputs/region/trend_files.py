"""Reads the zones' trends, and the list of planned projects."""

from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from abm.choice.keyed import derive, keys_of
from abm.city.economy.trends import Planned, Trend
from abm.city.tables.arrays import rank_within, tally
from abm.city.tables.table import Table
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import read_table
from abm.inputs.tables.column_mapping import read_mapped
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.scenario.fit import Trended
from abm.scenario.schema import Scenario

TRENDED: tuple[Trended, ...] = get_args(Trended)
_WHERE = {"zone_id": Cells("link"), "year": Cells("count", low=0, high=9999)}
_LEVELS = _WHERE | dict.fromkeys(TRENDED, Cells("number", required=False, empty=np.nan, low=0))
_SIZE = Cells("number", required=False, empty=0.0, low=0, high=10**6)
_PROJECTS = _WHERE | dict.fromkeys(["dwellings", "floor_space"], _SIZE)
_PROJECTS["chance"] = Cells("number", required=False, empty=1.0, low=0, high=1)
_PROJECTS["type"] = Cells("text", required=False, empty="")


def base_counts(tables: dict[str, Table]) -> dict[str, np.ndarray]:
    size, firms, homes = (
        len(tables["zones"]),
        tables["firms"],
        tables["households"]["dwelling_index"],
    )
    return {
        "households": tally(tables["dwellings"]["zone_index"][homes[homes >= 0]], size),
        "jobs": tally(firms["zone_index"], size, firms["jobs"]),
    }


def read_trends(
    scenario: Scenario, tables: dict[str, Table], files: dict[str, Path], notes: list[str]
) -> dict[str, Trend]:
    """A file that lacks the base year starts from the region's own counts."""
    if (path := scenario.trends.file) is None:
        return {}
    files["trends"], base, ids = path, scenario.start_year, tables["zones"].ids
    sheet = Sheet(read_table(path, _LEVELS), _LEVELS, Faults())
    sheet.faults.raise_any()
    zone, year = sheet.link("zone_id", ids, "the region's zones"), sheet.columns["year"]
    sheet.refuse_repeats("year", year * len(ids) + zone, zone >= 0, "give a zone each year once")
    sheet.refuse("year", year < base, "is before start_year; abm calibrate takes earlier years")
    sheet.faults.raise_any()
    notes += sheet.source.notes
    trends = dict[str, Trend]()
    for name in (name for name in TRENDED if name in sheet.columns):
        table = pd.Series(sheet.columns[name], [year, zone]).unstack().dropna(how="all")
        table = table.reindex(columns=range(len(ids)))
        if base not in table.index:
            table.loc[base] = base_counts(tables)[name]
        if len(gaps := np.argwhere((table := table.sort_index()).isna().to_numpy())):
            when, where = table.index[gaps[0][0]], ids[gaps[0][1]]
            raise InputError(f"{path}: has no {name} for zone {where} in {when}; give every zone")
        if len(table) > 1:
            trends[name] = Trend(table.index.to_numpy(), table.to_numpy(float))
    if not trends:
        raise InputError(f"{path}: has no households or jobs for a year after {base}")
    return trends


def read_planned(
    scenario: Scenario, tables: dict[str, Table], files: dict[str, Path], notes: list[str]
) -> Planned | None:
    if (path := scenario.planned.file) is None:
        return None
    files["planned"], zones = path, tables["zones"]
    sheet = Sheet(read_mapped(path, _PROJECTS, scenario.planned, "planned"), _PROJECTS, Faults())
    if not {"dwellings", "floor_space"} & set(sheet.source.frame):
        sheet.faults.add(f"{path}: needs a column dwellings or floor_space; see planned.columns")
    sheet.faults.raise_any()
    zone, types = sheet.link("zone_id", zones.ids, "the region's zones"), sheet.labels("type")
    known = np.unique(tables["dwellings"].codes("type")[1].astype(str))
    if "type" in sheet.columns:
        sheet.refuse("type", ~np.isin(types, ["", *known]), f"is not one of {', '.join(known)}")
    sheet.faults.raise_any()
    defaults = {name: _PROJECTS[name].empty for name in ("dwellings", "floor_space", "chance")}
    rows = pd.DataFrame({"zone": zone, "year": sheet.columns["year"], "type": types})
    rows = rows.assign(**{name: sheet.columns.get(name, one) for name, one in defaults.items()})
    if past := (rows["year"] <= scenario.start_year).sum():
        notes.append(f"{path}: {past:,} projects are due by the base year, and are left out")
    rows = rows[rows["year"] > scenario.start_year].sort_values(list(rows))
    notes += sheet.source.notes
    zone, year = rows["zone"].to_numpy(), rows["year"].to_numpy()
    keys = derive(
        derive(keys_of("planned", zones.ids)[zone], year), rank_within(zone * 10**4 + year)
    )
    return Planned(keys, **{name: np.array(rows[name]) for name in rows})
