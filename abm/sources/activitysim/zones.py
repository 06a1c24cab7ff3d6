"""The land use table as zones. With two zone systems, each MAZ is a zone in the skims' TAZ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.city.space.layout import from_distances
from abm.city.tables.arrays import tally
from abm.inputs.geography.coordinate_systems import could_be_degrees
from abm.inputs.region.limits import require_rows
from abm.inputs.tables.units import LENGTHS
from abm.sources.activitysim.names import KM2_AN_ACRE, SECTORS, SMALL_ZONES
from abm.sources.activitysim.tables import Table

_AMOUNTS = ("TOTHH", "TOTEMP", *SECTORS, "SFDU", "MFDU", "TOTACRE", "PRKCST", "TERMINAL")
_PLACES = ("x", "y", "lon", "lat")
_HOURS_PARKED = 8  # for a day's price
_METRES_A_FOOT = LENGTHS["feet"]


@dataclass(frozen=True)
class Zones:
    land: Table
    taz_ids: np.ndarray  # the zones of the skims
    taz_index: np.ndarray  # each zone's position among those
    has_two_systems: bool

    def mean_by_taz(self, values: np.ndarray) -> np.ndarray:
        """Weighted by where trips end."""
        if not self.has_two_systems:
            return values
        weights, size = self.land.get("TOTHH") + self.land.get("TOTEMP") + 1e-6, len(self.taz_ids)
        return tally(self.taz_index, size, weights * values) / tally(self.taz_index, size, weights)


def read_zones(
    land: Table, zone_system: int | None, maz_table: Callable[[], Table | None]
) -> Zones | None:
    """None if there are faults."""
    has_ids = land.require("zone_id")
    has_jobs = any(name in land for name in SECTORS) or land.require("TOTEMP")
    if not (land.check(*_AMOUNTS, *_PLACES, "district", "parking_daily") and has_ids and has_jobs):
        return None
    for name in (one for one in ("TOTHH", "TOTEMP", "SFDU", "MFDU", *SECTORS) if one in land):
        where = f"{land.source.name}, column {land.header(name)}"
        require_rows(int(land[name].sum()), where, what="in all")
    if is_taz := land.headers.get("TAZ") == land.headers["zone_id"]:
        del land.headers["TAZ"]
    maz = None if is_taz or zone_system == 1 or "TAZ" in land else maz_table()
    if not (zone_system > 1 if zone_system else maz is not None or _lies_within_taz(land)):
        return Zones(land, land["zone_id"], np.arange(len(land)), False)
    if (taz := _taz_of_each(land, maz)) is None:
        return None
    return Zones(land, *np.unique(taz, return_inverse=True), True)


def _lies_within_taz(land: Table) -> bool:
    """With a zone_id, a column TAZ that never repeats may be just a second name."""
    if "TAZ" not in land:
        return False
    is_said = land.header("zone_id").upper() in SMALL_ZONES or land.header("TAZ").upper() != "TAZ"
    return is_said or not land.check("TAZ") or not pd.Index(land["TAZ"]).is_unique


def _taz_of_each(land: Table, maz: Table | None) -> np.ndarray | None:
    if maz is None:
        is_sound = land.require("TAZ", ", or the table of MAZ and TAZ by --file maz=FILE")
        return land["TAZ"] if is_sound else None
    if not all([maz.require("MAZ"), maz.require("TAZ")]):
        return None
    rows = land.link("zone_id", maz["MAZ"], maz.source.name)
    return maz["TAZ"][rows] if rows.min() >= 0 else None


def zones_table(zones: Zones, km: np.ndarray, notes: list[str]) -> pd.DataFrame:
    land = zones.land
    table = land.frame(["zone_id", *_AMOUNTS, "district", *_PLACES])
    if "district" in table and land.is_unknown("district").any():
        del table["district"]
        notes.append(f"{land.header('district')} is partly unknown, so it gives no districts")
    if zones.has_two_systems:
        table["travel_zone"] = zones.taz_ids[zones.taz_index]
        notes.append(
            f"the {len(land):,} MAZ are zones, and the {len(zones.taz_ids):,} TAZ travel zones; "
            "all trips take the TAZ's skims"
        )
    if "TOTACRE" in table:
        table["area_km2"] = table["TOTACRE"].where(table["TOTACRE"] > 0) * KM2_AN_ACRE
    if "PRKCST" in land or "parking_daily" in land:
        hourly, daily = land.get("PRKCST"), land.get("parking_daily") / _HOURS_PARKED
        is_cheaper = (daily > 0) & ((hourly == 0) | (daily < hourly))
        table["parking_cost"] = np.where(is_cheaper, daily, hourly) / 100
        if is_cheaper.any():
            notes.append(
                f"in {is_cheaper.sum():,} zones an hour's parking costs "
                f"{land.header('parking_daily')} / {_HOURS_PARKED}"
            )
    return _placed(table, zones, km, notes)


def _placed(table: pd.DataFrame, zones: Zones, km: np.ndarray, notes: list[str]) -> pd.DataFrame:
    def has(*pair: str) -> bool:
        return set(pair) <= set(table) and len(table[list(pair)].dropna().drop_duplicates()) > 1

    if has("x", "y"):
        return _in_metres(table, zones, km, notes)
    if has("lon", "lat"):
        return table.drop(columns=["x", "y"], errors="ignore")
    notes.append(
        "x and y were laid out from the distances, and are no map; if land use has coordinates, "
        "name them by --column land_use.x=NAME and --column land_use.y=NAME"
    )
    x, y = from_distances(km)[:, zones.taz_index]
    return table.drop(columns=["lon", "lat"], errors="ignore").assign(x=x, y=y, located=False)


def _in_metres(table: pd.DataFrame, zones: Zones, km: np.ndarray, notes: list[str]) -> pd.DataFrame:
    """The way by road is a little longer than the straight line, which shows the unit."""
    some = slice(None, None, max(len(km) // 100, 1))
    x, y = (zones.mean_by_taz(table[name].to_numpy()) for name in "xy")
    straight, road = np.hypot(x[some, None] - x, y[some, None] - y), 1000 * km[some]
    known = (straight > 0) & (road > 0) & np.isfinite(road)
    metres_a_unit = np.median(road[known] / straight[known]) if known.any() else 1
    said = f"by the distances, {zones.land.header('x')} and {zones.land.header('y')} are"
    if metres_a_unit > 20_000 and could_be_degrees(table[["x", "y"]].to_numpy()):
        notes.append(f"{said} degrees")
        return table.assign(lon=table["x"], lat=table["y"]).drop(columns=["x", "y"])
    if _METRES_A_FOOT * 0.8 < metres_a_unit < _METRES_A_FOOT * 2.3:
        notes.append(f"{said} feet")
        return table.assign(x=table["x"] * _METRES_A_FOOT, y=table["y"] * _METRES_A_FOOT)
    return table
