"""Dwellings and firms for a region that has only households and its zones' totals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from abm.city.tables.arrays import rank_within, rounded_in_turn, tally
from abm.errors import Faults
from abm.inputs.formats.table_files import Source, plain
from abm.inputs.region.limits import require_rows
from abm.inputs.region.stock import (
    JOBS_A_FIRM,
    VACANCY,
    dwelling_table,
    make_dwellings,
    make_firms,
    usual_stock,
)
from abm.inputs.tables.typed_columns import Cells, Sheet

_TOTAL = Cells("number", empty=0.0, low=0, high=10**7)
# Further columns of the input that are read only here.
TOTALS = {"zones": ("dwellings", "jobs", "mean_price"), "households": ("zone_id", "dwelling_type")}


def totals_in(zones: Source, name: str) -> dict[str, str]:
    """By type or sector, its column: `jobs_retail` and so on, or else `jobs` under ""."""
    parts = {
        plain(one)[len(name) + 1 :]: one for one in zones.frame if plain(one).startswith(f"{name}_")
    }
    parts = {kind: one for kind, one in parts.items() if not kind.isdecimal()}  # years
    parts.pop("held_outside", None)
    return parts or ({"": name} if name in zones.frame else {})


def derive_firms(sources: dict[str, Source], faults: Faults) -> None:
    columns = totals_in(zones := sources["zones"], "jobs")
    if (totals := _zone_totals(zones, list(columns.values()), faults)) is None:
        return
    jobs = {sector or "all": rounded_in_turn(totals[one]) for sector, one in columns.items()}
    firms = make_firms(totals["zone_id"], jobs, JOBS_A_FIRM, np.random.default_rng(1))
    note = (
        f"there is no table of firms, so {len(firms):,} were made for the {firms['jobs'].sum():,} "
        f"jobs in the zones' {', '.join(columns.values())}"
    )
    if "jobs" in zones.frame and "" not in columns:
        note += "; their column jobs is not used"
    sources["firms"] = Source("the firms made", firms, notes=[note])
    sources["zones"] = replace(zones, frame=zones.frame.drop(columns="jobs", errors="ignore"))


def derive_dwellings(sources: dict[str, Source], faults: Faults) -> None:
    """One for each household, and vacant ones up to the zone's total."""
    zones, households = sources["zones"], sources["households"]
    columns = totals_in(zones, "dwellings")
    totals = _zone_totals(zones, list(columns.values()), faults)
    spec = {"household_id": Cells("key"), "zone_id": Cells("link", empty=-1)}
    if "" not in columns and columns:
        spec["dwelling_type"] = Cells("text", required=False, empty="", choices=tuple(columns))
    sheet = Sheet(households.only(spec), spec, faults)
    if totals is None or not {"household_id", "zone_id"} <= set(sheet.columns):
        return
    zone = sheet.link("zone_id", ids := totals["zone_id"], zones.name)
    housed = (order := np.argsort(sheet.columns["household_id"]))[zone[order] >= 0]
    living = tally(zone, len(ids))
    given = [rounded_in_turn(totals[one]) for one in columns.values()]
    stock = np.column_stack(given or [usual_stock(living)])
    require_rows(stock.sum(), f"{zones.name}, column dwellings", what="dwellings")
    stated = pd.Index(list(columns)).get_indexer(sheet.labels("dwelling_type")[housed])
    kind = _kinds(stock, zone[housed], stated if len(columns) > 1 else 0 * stated)
    needed = tally(zone[housed] * stock.shape[1] + kind, stock.size).reshape(stock.shape)
    site, kinds, homes = make_dwellings(np.maximum(stock, needed), zone[housed], kind)
    types = np.array([one or "dwelling" for one in columns or [""]], object)
    frame = dwelling_table(ids[site], types[kinds])
    if "mean_price" in totals:
        frame["price"] = totals["mean_price"][site]
    how = f"the zones' {', '.join(columns.values())}" if columns else f"a vacancy of {VACANCY:.0%}"
    note = f"there is no table of dwellings, so {len(site):,} were made from households and {how}"
    if short := len(site) - stock.sum():
        note += f"; {short:,} were added where households outnumber them"
    home = pd.Series(homes + 1, housed, "Int64").reindex(range(len(zone))).array
    sources["dwellings"] = Source("the dwellings made", frame, notes=[note])
    own = households.frame.drop(columns="zone_id").assign(dwelling_id=home)
    sources["households"] = replace(households, frame=own)
    rest = zones.frame.drop(columns=["dwellings", "mean_price"], errors="ignore")
    sources["zones"] = replace(zones, frame=rest)


def _kinds(stock: np.ndarray, zone: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Those who state no type get one at random from what the others leave in their zone."""
    kind, count = stated.copy(), stock.shape[1]
    taken = tally(np.where(stated >= 0, zone * count + stated, -1), stock.size)
    ends = np.maximum(stock - taken.reshape(stock.shape), 0).cumsum(axis=1)
    rest = np.random.default_rng(1).permutation(np.flatnonzero(stated < 0))
    share = (rank_within(zone[rest]) + 0.5) / tally(zone[rest], len(stock))[zone[rest]]
    kind[rest] = (ends[zone[rest]] < (share * ends[zone[rest], -1])[:, None]).sum(axis=1)
    return kind


def _zone_totals(zones: Source, names: list[str], faults: Faults) -> dict[str, np.ndarray] | None:
    """In order of id. None if they have faults."""
    spec = {"zone_id": Cells("key"), **dict.fromkeys(names, _TOTAL)}
    price = {"mean_price": Cells("number", required=False, empty=np.nan, low=0)}
    columns = Sheet(zones.only(spec | price), spec | price, faults).columns
    if not (set(spec) <= set(columns) and len(zones.frame)):
        return None
    return {name: values[np.argsort(columns["zone_id"])] for name, values in columns.items()}
