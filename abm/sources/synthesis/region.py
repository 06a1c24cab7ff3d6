"""Whole households, persons, dwellings and firms from zone totals and a household sample."""

from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from tqdm import tqdm

from abm.city.arrays import rank_within, rounded_in_turn, tally
from abm.errors import InputError
from abm.inputs.limits import require_memory
from abm.inputs.region_data import RegionData
from abm.inputs.sheet import Sheet
from abm.inputs.stock import make_dwellings, make_firms
from abm.scenario.faults import validated
from abm.scenario.load import REGION_SETTINGS, anchor_paths, read_toml
from abm.sources.region_writer import require_empty, write_region
from abm.sources.synthesis.reweighting import Kinds
from abm.sources.synthesis.spec import (
    Control,
    DwellingType,
    Synthesis,
    read_sheets,
    totals_of,
    values_of,
)

REPORT = "synthesis.csv"


def synthesize(path: Path, folder: Path, progress: bool = False) -> list[str]:
    """Write a region folder, with a table of the totals that could not be met. Gives its notes."""
    require_empty(folder)
    anchor_paths(keys := read_toml(path)[0], path.parent)
    spec = validated(Synthesis, keys, str(path))
    random = np.random.default_rng(spec.seed)
    sheets, family = read_sheets(spec, path.parent)
    zones, sample = sheets["zones"], sheets["households"]
    wanted = totals_of(zones, spec.total, "total")
    if not wanted.any():
        raise InputError(f"{zones.source.name}: '{spec.total}' is 0 in every zone")
    require_memory(1500.0 * wanted.sum(), f"synthesising {wanted.sum():,} households")
    counts = np.array([_contribution(sheets, family, *entry) for entry in spec.controls.items()])
    counts = counts.reshape(-1, len(sample)).T
    given = [totals_of(zones, one.total, f"controls.{name}") for name, one in spec.controls.items()]
    totals = np.array(given, int).reshape(-1, len(zones)).T
    zone = np.arange(len(zones)).repeat(wanted)
    donor = _draw(spec, sheets, counts, wanted, totals, random, progress)

    ids, tables = zones.columns["zone_id"], _population(sheets, family, donor)
    gaps = {
        name: (totals[:, k], tally(zone, len(ids), counts[donor, k]))
        for k, name in enumerate(spec.controls)
    }
    tables["dwellings"], homes = _dwellings(spec, sheets, zone, donor, random, gaps)
    tables["households"].insert(1, "dwelling_id", homes + 1)
    jobs = {name: totals_of(zones, formula, f"jobs.{name}") for name, formula in spec.jobs.items()}
    tables |= {"zones": _frame(zones), "firms": make_firms(ids, jobs, spec.firm_size, random)}
    report, notes = _report(ids, gaps)
    extras = {REPORT: report.to_csv(index=False).encode()}
    extras |= {REGION_SETTINGS: tomli_w.dumps(spec.region).encode()} if spec.region else {}
    write_region(folder, RegionData(tables), extras)
    made = ", ".join(f"{len(table):,} {name}" for name, table in tables.items())
    return [
        *(note for sheet in sheets.values() for note in sheet.source.notes),
        f"made {made}",
        *notes,
    ]


def _contribution(
    sheets: dict[str, Sheet], family: np.ndarray | None, name: str, control: Control
) -> np.ndarray:
    key, sample = f"controls.{name}", sheets["households"]
    if control.households is not None and control.persons is None:
        return np.round(values_of(sample, control.households, key, 0)).astype(np.int64)
    if control.households is not None or control.persons is None or family is None:
        raise InputError(f"{key}: give households, or else persons and a table of them")
    each = np.round(values_of(sheets["persons"], control.persons, key, 0)).astype(np.int64)
    return tally(family, len(sample), each)


def _draw(
    spec: Synthesis,
    sheets: dict[str, Sheet],
    counts: np.ndarray,
    wanted: np.ndarray,
    totals: np.ndarray,
    random: np.random.Generator,
    progress: bool,
) -> np.ndarray:
    """Each new household's model in the sample, zone by zone."""
    sample, donors = sheets["households"], []
    given = np.broadcast_to(sample.columns.get("weight", 1), len(sample))
    patterns, kind = np.unique(counts[used := np.flatnonzero(given)], axis=0, return_inverse=True)
    importance = [one.importance or (1 if one.persons else 10) for one in spec.controls.values()]
    kinds = Kinds(patterns.astype(float), np.array(importance, float))
    order = np.argsort(kind, kind="stable")
    areas = [sheet.labels(spec.area or "") for sheet in (sheets["zones"], sample)]
    for zone in tqdm(range(len(wanted)), "zones", unit="zone", disable=not progress):
        weights = given[used] * np.where(areas[1][used] == areas[0][zone], 1, spec.other_areas)
        prior = np.bincount(kind, weights)
        numbers = kinds.fit(prior, wanted[zone], totals[zone], random)
        drawn = np.arange(len(prior)).repeat(numbers)
        within = (rank_within(drawn) + random.random(len(prior))[drawn]) / numbers[drawn]
        points = np.cumsum(prior)[drawn] - prior[drawn] * (0.5 + (within - 0.5) * (1 - 1e-6))
        donors.append(order[np.searchsorted(np.cumsum(weights[order]), points)])
    return used[np.concatenate(donors)]


def _frame(sheet: Sheet) -> pd.DataFrame:
    """Unlimited capacities go back to empty cells."""
    return pd.DataFrame(sheet.columns).replace(np.inf, np.nan)


def _population(
    sheets: dict[str, Sheet], family: np.ndarray | None, donor: np.ndarray
) -> dict[str, pd.DataFrame]:
    sample = _frame(sheets["households"]).drop(
        columns=["weight", "zone_id", "dwelling_id"], errors="ignore"
    )
    households = (
        sample.rename(columns={"household_id": "sample_id"}).take(donor).reset_index(drop=True)
    )
    households.insert(0, "household_id", np.arange(1, len(donor) + 1))
    if family is None:
        return {"households": households}
    sizes = tally(family, len(sample))
    home = np.arange(len(donor)).repeat(sizes[donor])
    rows = np.argsort(family, kind="stable")[
        (np.cumsum(sizes) - sizes)[donor][home] + rank_within(home)
    ]
    persons = (
        _frame(sheets["persons"])
        .drop(columns=["firm_id", "school_zone_id"], errors="ignore")
        .take(rows)
    )
    persons = persons.assign(person_id=np.arange(1, len(rows) + 1), household_id=home + 1)
    return {"households": households, "persons": persons.reset_index(drop=True)}


def _dwellings(
    spec: Synthesis,
    sheets: dict[str, Sheet],
    zone: np.ndarray,
    donor: np.ndarray,
    random: np.random.Generator,
    gaps: dict[str, tuple[np.ndarray, np.ndarray]],
) -> tuple[pd.DataFrame, np.ndarray]:
    """A zone's types are equally full. Each in turn goes to the households it appeals to most."""
    zones = sheets["zones"]
    living, types = tally(zone, len(zones)), spec.dwellings or {"dwelling": DwellingType(total="0")}
    totals = [totals_of(zones, one.total, f"dwellings.{n}") for n, one in spec.dwellings.items()]
    given = np.column_stack(totals or [rounded_in_turn(living / 0.95)])
    stock = given.copy()
    stock[np.arange(len(zones)), given.argmax(axis=1)] += np.maximum(living - given.sum(axis=1), 0)
    gaps |= {
        f"dwellings.{name}": (given[:, k], stock[:, k]) for k, name in enumerate(spec.dwellings)
    }
    ends = (
        np.cumsum(stock, axis=1)
        * living[:, None]
        // np.maximum(stock.sum(axis=1, keepdims=True), 1)
    )
    filled, kind = np.diff(ends, prepend=0), np.full(len(zone), -1)
    for k, (name, one) in enumerate(types.items()):
        appeal = values_of(sheets["households"], one.appeal, f"dwellings.{name}.appeal")[donor]
        left = np.flatnonzero(kind < 0)
        left = left[np.argsort(random.logistic(size=len(left)) - appeal[left])]
        kind[left[rank_within(zone[left]) < filled[zone[left], k]]] = k
    site, kinds, homes = make_dwellings(stock, zone, kind)
    columns = {
        "dwelling_id": np.arange(1, len(site) + 1),
        "zone_id": zones.columns["zone_id"][site],
    }
    columns["type"] = np.array(list(types), object)[kinds]
    for column in ("price", "area"):
        formulas = {name: getattr(one, column) for name, one in types.items()}
        if any(formulas.values()):
            values = [
                values_of(zones, f or "0 / 0", f"dwellings.{n}.{column}", 1e-6, True)
                for n, f in formulas.items()
            ]
            columns[column] = np.array(values)[kinds, site]
    vacant = random.permutation(np.flatnonzero(tally(homes, len(site)) == 0))
    columns["on_market"] = np.ones(len(site), bool)
    columns["on_market"][vacant] = (
        rank_within(site[vacant]) >= totals_of(zones, spec.off_market, "off_market")[site[vacant]]
    )
    return pd.DataFrame(columns), homes


def _report(
    ids: np.ndarray, gaps: dict[str, tuple[np.ndarray, np.ndarray]]
) -> tuple[pd.DataFrame, list[str]]:
    parts, notes = [pd.DataFrame(columns=["control", "zone_id", "total", "made"])], []
    for name, (total, made) in gaps.items():
        if (off := total != made).any():
            columns = {"zone_id": ids[off], "total": total[off], "made": made[off]}
            parts.append(pd.DataFrame({"control": name, **columns}))
            notes.append(
                f"{name} could not be met in {off.sum():,} zones, such as {ids[off][0]}: it is "
                f"{np.abs(total - made).sum():,} out of {total.sum():,}; see {REPORT}"
            )
    return pd.concat(parts), notes or ["every total is met exactly"]
