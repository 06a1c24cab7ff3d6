"""Imports the input of an ActivitySim model in the form of its MTC example."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from abm.city.arrays import apportion, ratio, rounded_in_turn, tally
from abm.errors import Faults, InputError
from abm.inputs.region_data import RegionData
from abm.inputs.sheet import Cells, Sheet
from abm.inputs.stock import make_dwellings, make_firms
from abm.inputs.table_files import find_table, read_table
from abm.scenario.load import REGION_SETTINGS
from abm.scenario.presets import read_preset
from abm.sources.activitysim_skims import DOLLARS_A_KM, PERIODS, coordinates, import_skims
from abm.sources.region_writer import require_empty, write_region

_COUNT, _KEY, _LINK = Cells("count", low=0), Cells("key"), Cells("link")
_AMOUNT = Cells("number", required=False, empty=0.0, low=0)
_CODE = Cells("count", required=False, empty=0)
_SECTORS = {
    "RETEMPN": "retail",
    "FPSEMPN": "office",
    "HEREMPN": "health_education_leisure",
    "AGREMPN": "agriculture",
    "MWTEMPN": "industry",
    "OTHEMPN": "other",
}
# By table: each column, under its usual name and those of older files.
_FILES: dict[str, dict[tuple[str, ...], Cells]] = {
    "land_use": {
        ("zone_id", "TAZ", "ZONE"): _KEY,
        ("TOTHH",): Cells("number", low=0),
        ("TOTEMP",): Cells("number", low=0),
        **{
            (name,): _AMOUNT
            for name in (*_SECTORS, "SFDU", "MFDU", "TOTACRE", "PRKCST", "TERMINAL")
        },
    },
    "households": {
        ("household_id", "HHID"): _KEY,
        ("home_zone_id", "TAZ"): _LINK,
        ("income",): Cells("number"),
        ("auto_ownership", "VEHICL"): _COUNT,
        ("UNITTYPE",): _CODE,
        ("BLDGSZ",): _CODE,
    },
    "persons": {
        ("person_id", "PERID"): _KEY,
        ("household_id", "HHID"): _LINK,
        ("age",): _COUNT,
        ("pemploy",): _COUNT,
        ("pstudent",): _COUNT,
    },
}
_TYPES = np.array(["house", "apartment", "group_quarters"], object)
_KRONOR_A_DOLLAR = 7.35  # the default cost coefficients are per Swedish krona of 2004


def import_activitysim(source: Path, folder: Path) -> list[str]:
    """Write `source` as a region folder, and say what was assumed on the way."""
    require_empty(folder)
    sheets, zone, family = _read(source)
    land, homes, people = (pd.DataFrame(sheet.columns) for sheet in sheets.values())
    notes = [note for sheet in sheets.values() for note in sheet.source.notes]
    is_group = _group_quarters(homes, notes)
    rate = float(ratio((~is_group).sum(), land["TOTHH"].sum(), 1))
    if (rate := rate if rate < 0.9 else 1) < 1:
        notes.append(
            f"the households are a {rate:.1%} sample, so dwellings and jobs are scaled to match; "
            "abm synthesize makes the full population"
        )
    persons = _persons(people)
    dwellings, homes["dwelling_id"] = _dwellings(land, homes, zone, is_group, rate)
    firms = _firms(land, rate, (persons["role"] == "worker").sum())
    skims = import_skims(source, land, notes)
    tables = {
        "zones": _zones(land, skims["distance"], notes),
        "dwellings": dwellings,
        "households": _households(homes, persons, family),
        "persons": persons,
        "firms": firms,
    }
    notes += [
        f"{len(dwellings):,} dwellings were made from SFDU and MFDU (or else TOTHH), with no "
        "prices"
        + f"; {is_group.sum():,} in group quarters are off the market"
        * bool(is_group.any()),
        f"{firms['jobs_held_outside'].sum():,} of {firms['jobs'].sum():,} jobs are held from "
        "outside",
        f"money is in dollars, at {_KRONOR_A_DOLLAR} kronor each; the base year is not in the "
        "files",
    ]
    if not homes["auto_ownership"].any():
        notes.append(
            "no household has a car, so nobody will drive; fill in cars from a finished run"
        )
    write_region(folder, RegionData(tables, skims), {REGION_SETTINGS: _settings(skims).encode()})
    return notes


def _read(source: Path) -> tuple[dict[str, Sheet], np.ndarray, np.ndarray]:
    if not source.is_dir():
        raise InputError(f"{source}: not an ActivitySim data folder")
    sheets, faults = {}, Faults()
    for name, columns in _FILES.items():
        with faults.gather():
            if (path := find_table(source, name)) is None:
                raise InputError(f"{source}: not an ActivitySim data folder: it has no {name}.csv")
            table = read_table(path, [alias for names in columns for alias in names])
            for usual, *others in columns:
                found = next((one for one in [usual, *others] if one in table.frame), usual)
                table.frame = table.frame.rename(columns={found: usual})
                table.headers[usual] = found
            sheets[name] = Sheet(table, {names[0]: c for names, c in columns.items()}, faults)
            if not len(sheets[name]):
                faults.add(f"{path}: there are no rows under the header")
    faults.raise_any()
    land, homes, people = sheets.values()
    zone = homes.link("home_zone_id", land.columns["zone_id"], land.source.name)
    family = people.link("household_id", homes.columns["household_id"], homes.source.name)
    homes.refuse("household_id", tally(family, len(homes)) == 0, "has no persons")
    faults.raise_any()
    return sheets, zone, family


def _group_quarters(homes: pd.DataFrame, notes: list[str]) -> np.ndarray:
    """An ordinary home has UNITTYPE 0 in the MTC's files, and 1 in those that keep the Census's."""
    codes = np.asarray(homes.get("UNITTYPE", np.zeros(len(homes))))
    if ordinary := int(codes.min() > 0):
        notes.append("no household has UNITTYPE 0, so 1 is taken as an ordinary home")
    return codes != ordinary


def _persons(people: pd.DataFrame) -> pd.DataFrame:
    """A student who also works counts as a worker."""
    works, studies = people["pemploy"].isin([1, 2]), people["pstudent"].isin([1, 2])
    return people.assign(
        role=np.select([works, studies], ["worker", "student"], "other"),
        work_hours=np.where(people["pemploy"] == 2, 5, np.nan),
    )


def _households(homes: pd.DataFrame, persons: pd.DataFrame, family: np.ndarray) -> pd.DataFrame:
    parts = {"size": True, "workers": persons["role"] == "worker", "children": persons["age"] < 18}
    counts = {name: tally(np.where(part, family, -1), len(homes)) for name, part in parts.items()}
    return (
        homes.rename(columns={"auto_ownership": "cars"})
        .drop(columns="home_zone_id")
        .assign(**counts)
    )


def _dwellings(
    land: pd.DataFrame, homes: pd.DataFrame, zone: np.ndarray, is_group: np.ndarray, rate: float
) -> tuple[pd.DataFrame, np.ndarray]:
    """One for each household, and the zone's vacant ones at the sample's rate."""
    units = land.reindex(columns=["SFDU", "MFDU"], fill_value=0).to_numpy()
    houses = ratio(units[:, 0], units.sum(axis=1), 0.5)
    code = np.asarray(homes.get("BLDGSZ", 0 * zone))
    uniform = np.random.default_rng(1).random(len(zone))
    is_house = np.where(code > 0, code <= 3, uniform < houses[zone])
    kind = np.where(is_group, 2, np.where(is_house, 0, 1))
    spare = np.maximum(units.sum(axis=1) - land["TOTHH"], 0) if units.any() else land["TOTHH"] / 19
    vacant = rounded_in_turn(
        rate * spare.to_numpy()[:, None] * np.column_stack([houses, 1 - houses, 0 * houses])
    )
    stock = tally(zone * 3 + kind, vacant.size).reshape(vacant.shape) + vacant
    site, kinds, home = make_dwellings(stock, zone, kind)
    columns = {
        "zone_id": land["zone_id"].to_numpy()[site],
        "type": _TYPES[kinds],
        "on_market": kinds < 2,
    }
    return pd.DataFrame({"dwelling_id": np.arange(1, len(site) + 1), **columns}), home + 1


def _firms(land: pd.DataFrame, rate: float, workers: int) -> pd.DataFrame:
    """Jobs beyond the residents' needs, and a twentieth to spare, are held from outside."""
    columns = {sector: name for name, sector in _SECTORS.items() if name in land} or {
        "all": "TOTEMP"
    }
    jobs = {
        sector: rounded_in_turn(rate * land[name].to_numpy()) for sector, name in columns.items()
    }
    firms = make_firms(land["zone_id"].to_numpy(), jobs, 15, np.random.default_rng(1))
    outside = max(int(firms["jobs"].sum() - 1.05 * workers), 0)
    return firms.assign(jobs_held_outside=apportion(outside, firms["jobs"].to_numpy()))


def _zones(land: pd.DataFrame, km: np.ndarray, notes: list[str]) -> pd.DataFrame:
    zones = land.rename(columns={"DISTRICT": "district", "X": "x", "Y": "y"})
    if "TOTACRE" in land:
        zones["area_km2"] = land["TOTACRE"].where(land["TOTACRE"] > 0) * 0.0040468564
    if "PRKCST" in land:
        zones["parking_cost"] = land["PRKCST"] / 100
    if not ({"x", "y"} <= set(zones) or {"lon", "lat"} <= set(zones)):
        zones["x"], zones["y"] = coordinates(km)
        notes.append("x and y were laid out from the distances, so maps may be turned or mirrored")
    return zones


def _settings(skims: Mapping[str, np.ndarray]) -> str:
    used = {name: hours for name, hours in PERIODS.values() if f"car_time_{name}" in skims}
    costs: dict[str, Any] = read_preset("day_paths", "default")
    return tomli_w.dumps(
        {
            "skims": {"periods": used, "car_cost_per_km": DOLLARS_A_KM, "transit_fare": 2.0},
            "day_paths": {
                k: round(costs[k] * _KRONOR_A_DOLLAR, 4) for k in ("cost", "cost_high_income")
            },
        }
    )
