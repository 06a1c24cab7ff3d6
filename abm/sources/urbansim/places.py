"""The zones, and the zone of each building or block."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.city.tables.arrays import follow, tally
from abm.errors import InputError
from abm.inputs.geography.coordinate_systems import DEGREES, converted, could_be_degrees
from abm.inputs.tables.typed_columns import match_ids
from abm.inputs.tables.units import AREAS, AREAS_KM2, LENGTHS
from abm.sources.urbansim.tables import Frames

_TRACT_DIGITS, _BLOCK_DIGITS = 11, 15  # of a census block's id
_USUAL_FLOOR = 1000 * AREAS["square_feet"]  # assumed: of a dwelling, where buildings give none
_KM2 = {
    "acres": AREAS_KM2["acres"],
    "parcel_sqft": AREAS_KM2["square_feet"],
    "square_meters_land": 1e-6,
}


@dataclass(frozen=True)
class Sites:
    """What households and jobs are placed in: buildings, or blocks."""

    key: str
    ids: np.ndarray
    zone: np.ndarray  # by site, its position in `zone_ids`, or −1
    zone_ids: np.ndarray

    def of(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's site, or −1 where it has none that lies in a zone."""
        if self.key not in rows:
            return np.full(len(rows), -1)
        site = positions(rows[self.key], self.ids)
        return np.where(follow(site, self.zone) >= 0, site, -1)


def positions(links: pd.Series, ids: np.ndarray) -> np.ndarray:
    codes, labels = pd.factorize(links)
    return follow(codes, match_ids(np.asarray(labels, object), ids))


def locate(frames: Frames, notes: list[str]) -> Sites:
    """A building's zone is its parcel's, or else its own."""
    name = "buildings" if "buildings" in frames else "blocks"
    sites, key = frames[name], f"{name[:-1]}_id"
    labels = sites.get("zone_id", pd.Series("", sites.index, object))
    if "parcel_id" in sites and "zone_id" in (parcels := frames.get("parcels", {})):
        parcel = positions(sites["parcel_id"], parcels["parcel_id"].to_numpy())
        of_parcel = follow(parcel, parcels["zone_id"].to_numpy(object), "")
        labels = labels.where(of_parcel == "", of_parcel)
    elif name == "blocks" and "zone_id" not in sites:
        labels = sites[key].astype(str).str.zfill(_BLOCK_DIGITS).str[:_TRACT_DIGITS]
        sites["zone_id"] = labels
        notes.append("blocks have no zone_id, so the zones are census tracts")
    if "zones" in frames:
        ids = frames["zones"]["zone_id"].to_numpy()
    else:
        ids = np.setdiff1d(pd.concat([labels, _land(frames).get("zone_id")]).unique(), [""])
        is_whole = pd.Series(ids, dtype=str).str.fullmatch(r"(0|[1-9]\d{0,17})").all()
        ids = np.sort(ids.astype(np.int64)) if is_whole else ids
    zone = positions(labels, ids)
    if not (zone >= 0).any():
        raise InputError(
            f"{sites.attrs['name']}: none lies in a zone; they or their parcels need a zone_id, as "
            "in --column parcels.zone_id=NAME"
        )
    if lost := (zone < 0).sum():
        notes.append(
            f"{lost:,} {name}, such as {sites[key][zone < 0].iloc[0]}, lie in no known zone and "
            "are left out"
        )
    return Sites(key, sites[key].to_numpy(), zone, ids)


def _land(frames: Frames) -> pd.DataFrame:
    return frames.get("parcels", frames.get("blocks", pd.DataFrame()))


def make_zones(
    frames: Frames, sites: Sites, dwellings: pd.DataFrame, crs: str | None, notes: list[str]
) -> pd.DataFrame:
    """Centres and areas are the zones' own, or else those of their parcels or blocks."""
    zones, land = pd.DataFrame({"zone_id": sites.zone_ids}), _land(frames)
    zone = positions(land["zone_id"], sites.zone_ids) if "zone_id" in land else np.arange(0)
    own, land = frames.get("zones", zones), land.iloc[: len(zone)]
    if not (centres := _centres(own, crs, notes)).empty:
        zones = zones.join(centres)
    elif not (centres := _centres(land, crs, notes)).empty:
        zones = zones.join(centres.groupby(zone).mean().round(6))
        notes.append("each zone's centre is the mean of its parcels' or blocks'")
    if (km2 := _area(own)) is not None:
        zones["area_km2"] = km2.where(km2 > 0).round(6)
    elif (km2 := _area(land)) is not None:
        zones["area_km2"] = km2.groupby(zone).sum().round(6).replace(0, np.nan)
    if (room := _room(land, dwellings, notes)) is None:
        notes.append(
            "zoning is not read, so building has no limit; add the zones' dwelling_capacity"
        )
    else:
        stock = tally(match_ids(dwellings["zone_id"].to_numpy(), sites.zone_ids), len(zones))
        allowed = tally(zone, len(zones), room.fillna(0).clip(lower=0).to_numpy(float))
        is_free = tally(zone[room.isna()], len(zones)) > 0
        zones["dwelling_capacity"] = pd.array(np.maximum(stock, allowed).astype(int), "Int64")
        zones.loc[is_free, "dwelling_capacity"] = None
        notes.append(
            "dwelling_capacity is what zoning allows in a zone, or else what stands there"
            + f"; {is_free.sum():,} zones have land with a blank limit, and so have none"
            * bool(is_free.any())
        )
    return zones


def _room(land: pd.DataFrame, dwellings: pd.DataFrame, notes: list[str]) -> pd.Series | None:
    """The dwellings that each parcel or block may hold, or NaN for no limit."""
    if not {"max_dua", "max_far"} & set(land) or (km2 := _area(land)) is None:
        return land.get("residential_unit_capacity")
    limits, km2 = land.reindex(columns=["max_dua", "max_far"]), km2.fillna(0)
    floor = dwellings["area"].mean() if "area" in dwellings else _USUAL_FLOOR
    by_floor = limits["max_dua"].isna() & limits["max_far"].notna()
    if by_floor.any():
        notes.append(
            f"{by_floor.sum():,} parcels have no max_dua, so max_far limits them, at "
            f"{floor:.0f} m² a dwelling"
        )
    room = (limits["max_dua"] * km2 / _KM2["acres"]).fillna(limits["max_far"] * km2 * 1e6 / floor)
    return np.floor(room + 1e-9)


def _area(rows: pd.DataFrame) -> pd.Series | None:
    return next(
        (rows[name].clip(lower=0) * size for name, size in _KM2.items() if name in rows), None
    )


def _centres(rows: pd.DataFrame, crs: str | None, notes: list[str]) -> pd.DataFrame:
    """As x and y in metres, or lon and lat. A point at 0, 0 among far ones is unknown."""
    pairs = (["lon", "lat"], ["x", "y"], ["x_coord_sp", "y_coord_sp"])
    if not (pair := next((one for one in pairs if set(one) <= set(rows)), None)):
        return pd.DataFrame()
    points = rows[pair].astype(float)
    are_small = could_be_degrees(points.to_numpy())
    if are_small or (points.abs().median() > 1e5).any():
        points = points.mask((points == 0).all(axis=1), axis=0)
    if pair[0] == "lon" or (are_small and not crs):
        return points.set_axis(["lon", "lat"], axis=1)
    if crs:
        return pd.DataFrame(converted(points.to_numpy(), crs, DEGREES), columns=["lon", "lat"])
    unit = "metres" if pair[0] == "x" else "feet"
    notes.append(f"{' and '.join(pair)} are taken as {unit}; if not, name their system in --crs")
    return points.set_axis(["x", "y"], axis=1) * LENGTHS[unit]
