"""Single dwellings from UrbanSim's buildings, and each household's own."""

from typing import Any

import numpy as np
import pandas as pd

from abm.city.tables.arrays import rank_within, tally
from abm.errors import InputError
from abm.inputs.region.limits import require_rows
from abm.inputs.tables.units import AREAS
from abm.sources.urbansim.places import Sites
from abm.sources.urbansim.tables import Frames

# By column: the median below which it must be for a square foot, and a year's cost of one unit.
_PRICES = {"price": (5000, 0.05), "rent": (50, 12.0)}


def make_dwellings(
    frames: Frames, sites: Sites, settings: dict[str, Any], notes: list[str]
) -> tuple[pd.DataFrame, pd.Series]:
    """Also each household's dwelling_id. A site that holds more households than it has units gets
    more, as in UrbanSim's own reconciliation."""
    households = frames["households"]
    if not ((home := sites.of(households)) >= 0).any():
        raise InputError(
            f"{households.attrs['name']}: none has a known {sites.key}; name the column in "
            f"--column households.{sites.key}=NAME"
        )
    stock = _stock(frames, sites)
    units = tally(stock["site"].to_numpy(), len(sites.ids), stock["units"].to_numpy())
    short = np.maximum(tally(home, len(sites.ids)) - units, 0)
    if short.any():
        full = np.flatnonzero(short)
        more = stock.drop_duplicates("site").set_index("site").reindex(full)
        stock = pd.concat([stock, more.assign(units=short[full]).rename_axis("site").reset_index()])
        notes.append(f"{short.sum():,} dwellings were added where households outnumber the units")
    if unplaced := (home < 0).sum():
        notes.append(f"{unplaced:,} households have no known {sites.key}, and start unhoused")
    require_rows(stock["units"].sum(), "residential_units", what="dwellings")
    stock = stock.sort_values("site", kind="stable", ignore_index=True)
    rows = stock.loc[stock.index.repeat(stock["units"])].reset_index(drop=True)
    site = rows["site"].to_numpy()
    dwellings = pd.DataFrame(
        {
            "dwelling_id": rows.index + 1,
            "zone_id": sites.zone_ids[sites.zone[site]],
            "type": rows["building_type"].fillna("").replace("", "dwelling"),
            sites.key: sites.ids[site],
        }
    )
    if rows["sqft"].notna().any():
        dwellings["area"] = (rows["sqft"] * AREAS["square_feet"]).round(1)
    if (prices := _prices(rows, settings, notes)) is not None:
        dwellings["price"] = prices
    if "year_built" in rows:
        dwellings["year_built"] = rows["year_built"].round().astype("Int64")
    homes = pd.Series(np.searchsorted(site, home) + rank_within(home) + 1, dtype="Int64")
    return dwellings, homes.where(home >= 0)


def _stock(frames: Frames, sites: Sites) -> pd.DataFrame:
    """Rows of like units, with their `site`, their number and the floor of each."""
    if "residential_units" in frames:
        stock = frames["residential_units"].assign(site=sites.of, units=1)
    else:
        stock = frames["buildings" if "buildings" in frames else "blocks"]
        units = stock.get("residential_units", pd.Series(0, stock.index))
        site = np.where(sites.zone >= 0, stock.index, -1)
        stock = stock.assign(site=site, units=units.fillna(0).clip(lower=0).round().astype(int))
    floors = ["sqft_per_unit", "residential_sqft", "building_sqft", "non_residential_sqft"]
    each, residential, whole, other = (stock.reindex(columns=floors)[one] for one in floors)
    total = residential.where(residential > 0, whole - other.fillna(0))
    sqft = each.where(each > 0, total / stock["units"].where(stock["units"] > 0))
    stock = stock.assign(sqft=sqft.where(sqft > 0), building_type=stock.get("building_type", ""))
    return stock[stock["site"] >= 0]


def _prices(rows: pd.DataFrame, settings: dict[str, Any], notes: list[str]) -> pd.Series | None:
    """Sale prices, or else monthly rents. UrbanSim's are usually for a square foot."""
    for name, (most, annual_cost) in _PRICES.items():
        if name not in rows or (prices := rows[name].where(rows[name] > 0)).isna().all():
            continue
        if by_floor := prices.median() < most:
            if rows["sqft"].isna().all():
                notes.append(
                    f"{name}s seem to be for a square foot, and with no floors are left out"
                )
                continue
            prices = prices * rows["sqft"]
        settings["housing"] = {"annual_cost": annual_cost}
        kind = f"sale prices, at {annual_cost:.0%} a year" if name == "price" else "monthly rents"
        notes.append(
            f"prices are {kind} (housing.annual_cost), and were given for a "
            f"{'square foot' if by_floor else 'unit'}: their median is {prices.median():,.0f}"
        )
        return prices.round(2)
    return None
