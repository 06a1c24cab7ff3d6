"""Dwellings and firms, of which ActivitySim has only the zones' totals."""

import numpy as np
import pandas as pd

from abm.city.tables.arrays import apportion, ratio, rounded_in_turn, tally
from abm.inputs.region.stock import (
    JOBS_A_FIRM,
    JOBS_A_WORKER,
    dwelling_table,
    jobs_held_outside,
    make_dwellings,
    make_firms,
)
from abm.sources.activitysim.names import SECTORS
from abm.sources.activitysim.population import Population
from abm.sources.activitysim.tables import Table

_TYPES = np.array(["house", "apartment", "group_quarters"], object)
_HOMES_A_VACANCY = 19


def sample_rate(land: Table, people: Population, notes: list[str]) -> float:
    if "TOTHH" not in land:
        notes.append(
            "land use has no count of households, so they are taken as the whole population; "
            "if they are a sample, give --column land_use.TOTHH=NAME"
        )
        return 1
    rate = float(ratio((~people.in_group_quarters).sum(), land["TOTHH"].sum(), 1))
    if rate >= 0.9:
        return 1
    notes.append(
        f"the households are a {rate:.1%} sample, so dwellings and jobs are scaled to match; "
        "abm synthesize makes the full population"
    )
    return rate


def dwellings(
    land: Table, people: Population, rate: float, notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """One for each household, and the zone's vacant ones at the sample's rate. Also the id of each
    household's."""
    zone, is_group = people.zone_index, people.in_group_quarters
    units = np.column_stack([land.get("SFDU"), land.get("MFDU")])
    totals = land["TOTHH"] if "TOTHH" in land else tally(zone[~is_group], len(land))
    houses = ratio(units[:, 0], units.sum(axis=1), 0.5)
    code = np.asarray(people.households.get("BLDGSZ", 0 * zone))
    uniform = np.random.default_rng(1).random(len(zone))
    is_house = np.where((code > 0) & (code <= 10), code <= 3, uniform < houses[zone])
    kind = np.where(is_group, 2, np.where(is_house, 0, 1))
    if units.any():
        spare, rule = np.maximum(units.sum(axis=1) - totals, 0), "the rest of SFDU and MFDU vacant"
    else:
        spare, rule = totals / _HOMES_A_VACANCY, "a twentieth vacant"
    vacant = rounded_in_turn(
        rate * spare[:, None] * np.column_stack([houses, 1 - houses, 0 * houses])
    )
    stock = tally(zone * 3 + kind, vacant.size).reshape(vacant.shape) + vacant
    site, kinds, home = make_dwellings(stock, zone, kind)
    notes.append(
        f"{len(site):,} dwellings were made, with {rule} and no prices"
        + f"; {is_group.sum():,} in group quarters are off the market" * bool(is_group.any())
    )
    made = dwelling_table(land["zone_id"][site], _TYPES[kinds])
    return made.assign(on_market=kinds < 2), home + 1


def firms(land: Table, rate: float, notes: list[str]) -> pd.DataFrame:
    jobs = {name: rounded_in_turn(rate * one) for name, one in _by_sector(land, notes).items()}
    return make_firms(land["zone_id"], jobs, JOBS_A_FIRM, np.random.default_rng(1))


def _by_sector(land: Table, notes: list[str]) -> dict[str, np.ndarray]:
    """The sectors add up to each zone's TOTEMP."""
    jobs = {sector: land[name] for name, sector in SECTORS.items() if name in land}
    if not jobs:
        notes.append(
            "all jobs are in one sector; name others by --column land_use.RETEMPN=NAME, and so for "
            + ", ".join(list(SECTORS)[1:])
        )
        return {"all": land["TOTEMP"]}
    parts = np.column_stack(list(jobs.values()))
    if "TOTEMP" not in land:
        return jobs
    gap = (land["TOTEMP"] - parts.sum(axis=1)).round(2)
    if (over := gap < 0).any():
        shares = parts[over] / parts[over].sum(axis=1, keepdims=True)
        parts[over] = rounded_in_turn(shares * land["TOTEMP"][over, None])
        jobs = dict(zip(jobs, parts.T, strict=True))
        notes.append(
            f"in {over.sum():,} zones the sectors have more jobs than {land.header('TOTEMP')}, "
            f"{-gap[over].sum():,.0f} in all, and are scaled down to it"
        )
    if (rest := gap.clip(0)).any():
        jobs["other"] = jobs.get("other", 0) + rest
        notes.append(
            f"jobs of {land.header('TOTEMP')} in no sector, {rest.sum():,.0f} in all, are 'other'"
        )
    return jobs


def mark_commuters(firms: pd.DataFrame, persons: pd.DataFrame, notes: list[str]) -> None:
    """A model's area, and more so an extract's, need not have as many jobs as workers."""
    workers, jobs = np.flatnonzero(persons["role"] == "worker"), firms["jobs"].sum()
    coming = jobs_held_outside(int(jobs), len(workers))
    firms["jobs_held_outside"] = apportion(coming, firms["jobs"].to_numpy())
    if coming:
        notes.append(f"{coming:,} of {jobs:,} jobs are held from outside")
    if len(workers) > jobs:
        count = len(workers) - round(jobs / JOBS_A_WORKER)
        leaving = np.random.default_rng(1).choice(workers, count, replace=False)
        persons["works_outside"] = np.isin(np.arange(len(persons)), leaving)
        notes.append(
            f"there are only {jobs:,} jobs, so {count:,} of the {len(workers):,} workers, drawn at "
            "random, work outside the region"
        )
