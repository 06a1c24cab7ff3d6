"""Zone tables of other years, and what can be known of a zone at the start of a period."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.trends import Trend, job_access
from abm.city.variables import zone_scope
from abm.errors import Faults, InputError
from abm.estimation import specs
from abm.inputs.formats.table_files import Source
from abm.inputs.region.samples import share_held
from abm.inputs.region.trend_files import TRENDED
from abm.inputs.tables.column_mapping import mapped, read_mapped
from abm.inputs.tables.typed_columns import Cells, Sheet

_MEMORY = 10  # years of past growth
_AMOUNT = Cells("number", required=False, empty=np.nan, low=0)
_COLUMNS = {"zone_id": Cells("link"), "year": Cells("count", required=False, low=0, high=9999)}
_COLUMNS |= dict.fromkeys([*TRENDED, "mean_price"], _AMOUNT)
_CAPACITIES = {"households": ("dwelling_capacity", "dwellings"), "jobs": ("job_capacity", "jobs")}


@dataclass
class History:
    """By name and year, the zones' values. Counts include the base year's."""

    city: City
    values: dict[str, dict[int, np.ndarray]]

    def years(self, name: str) -> list[int]:
        return sorted(self.values[name])

    def at(self, name: str, year: float) -> np.ndarray:
        """Between the years that are known, and level outside them."""
        years = self.years(name)
        levels = np.array([self.values[name][one] for one in years])
        return Trend(np.array(years), levels).at(year) if len(years) > 1 else levels[0]

    def forget_after(self, last: int) -> None:
        for name, by_year in self.values.items():
            self.values[name] = {year: one for year, one in by_year.items() if year <= last}

    def variables(self, name: str, year: int) -> Mapping[str, Any]:
        """What a predictor of the growth in `name` sees. Other columns are the base year's."""
        zones = self.city.zones
        now = {one: self.at(one, year) for one in self.values}
        past = {f"past_{one}": now[one] - self.at(one, year - _MEMORY) for one in TRENDED}
        access = job_access(self.city.skims, now["jobs"])
        capacity, standing = (zones[column] for column in _CAPACITIES[name])
        room = np.maximum(capacity - standing - (now[name] - zones[name]), 0)
        prices = np.log(
            now["mean_price"], where=now["mean_price"] > 0, out=np.full(len(zones), np.nan)
        )
        more = {
            "year": year,
            "job_access": access - np.average(access, weights=now[name] + 1e-9),
            "price_premium": np.nan_to_num(prices - np.nanmedian(prices)),
            "room": np.where(np.isfinite(room), room, now[name]),
        }
        return ChainMap(more, past, now, zone_scope(self.city))  # type: ignore[arg-type]


def read_history(city: City, tables: list[specs.ZoneTable], notes: list[str]) -> History:
    """Where a table has the base year too, earlier changes are taken within its own figures, since
    sources differ."""
    faults, base, rows = Faults(), city.scenario.start_year, []
    for table in tables:
        with faults.gather():
            rows.append(_read(city, table, notes))
    faults.raise_any()
    given, values = pd.concat(rows), {}
    for name in (*TRENDED, "mean_price"):
        cells = (
            given.reindex(columns=["year", "zone", name]).dropna().set_index(["year", "zone"])[name]
        )
        if cells.index.has_duplicates:
            year, zone = cells.index[cells.index.duplicated()][0]
            raise InputError(
                f"history: gives {name} twice for zone {city.zones.ids[zone]} in {year}"
            )
        own = city.zones[name].astype(float)
        by_year = {
            int(year): part[year].reindex(range(len(own))).to_numpy()
            for year, part in cells.groupby("year")
        }
        if name in TRENDED:
            by_year = {
                year: one * share_held(city.scenario.sample_share, own.sum(), np.nansum(one))
                for year, one in by_year.items()
            }
            _require_whole(city, name, by_year)
            shift = own - by_year.get(base, own)
            by_year = {
                year: np.maximum(one + shift * (year < base), 0) for year, one in by_year.items()
            }
        values[name] = by_year | {base: own}
    return History(city, values)


def _require_whole(city: City, name: str, by_year: dict[int, np.ndarray]) -> None:
    for year, values in by_year.items():
        if (gaps := np.isnan(values)).any():
            raise InputError(
                f"history: {gaps.sum():,} zones, such as {city.zones.ids[gaps][0]}, have no {name} "
                f"in {year}; give every zone"
            )
        change = values.sum() / max(city.zones[name].sum(), 1)
        if not abs(np.log(change + 1e-9)) < 0.1 + 0.06 * abs(year - city.scenario.start_year):
            raise InputError(
                f"history: {name} come to {values.sum():,.0f} in {year}, and to "
                f"{city.zones[name].sum():,} in the region; if one is a sample, scale the column "
                "or give the region's sample_share"
            )


def _read(city: City, table: specs.ZoneTable, notes: list[str]) -> pd.DataFrame:
    if isinstance(table.file, pd.DataFrame):
        source = mapped(
            Source("the table", table.file.rename(columns=str), key="history"), _COLUMNS, table
        )
    else:
        source = read_mapped(table.file, _COLUMNS, table, "history")
    sheet = Sheet(source.only(_COLUMNS), _COLUMNS, Faults())
    if table.year is None and "year" not in source.frame:
        sheet.faults.add(f"{source.name}: has no column year; give the table's year in history")
    if not {*TRENDED, "mean_price"} & set(source.frame):
        sheet.faults.add(f"{source.name}: has no households or jobs; name yours in history.columns")
    sheet.faults.raise_any()
    zone = sheet.link("zone_id", city.zones.ids, "the region's zones")
    sheet.faults.raise_any()
    notes += source.notes
    rows = pd.DataFrame(sheet.columns).assign(zone=zone)
    return rows if table.year is None else rows.assign(year=table.year)
