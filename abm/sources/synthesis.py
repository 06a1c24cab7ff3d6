"""Whole households, persons, dwellings and firms from zone totals and a household sample."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import tomli_w
from pydantic import BeforeValidator, Field
from tqdm import tqdm

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.errors import Faults, InputError
from abm.region.columns import Column, Sheet
from abm.region.data import RegionData
from abm.region.folder import require_empty, write_region
from abm.region.layout import INPUT
from abm.region.limits import require_memory
from abm.region.mapping import read_mapped
from abm.region.table import rank_within, tally
from abm.scenario.fields import Formula, Positive, Section, Share
from abm.scenario.inputs import InputTable
from abm.scenario.load import REGION_SETTINGS, anchor_paths, read_toml, validated
from abm.sources.fitting import Kinds
from abm.sources.stock import make_dwellings, make_firms

REPORT = "synthesis.csv"
Input = Annotated[InputTable, BeforeValidator(lambda v: {"file": v} if type(v) is str else v)]


class Control(Section):
    total: Formula
    households: Formula | None = None
    persons: Formula | None = None
    importance: Positive | None = None


class DwellingType(Section):
    total: Formula
    appeal: Formula = "0"
    price: Formula | None = None
    area: Formula | None = None


class Synthesis(Section):
    zones: Input
    households: Input
    persons: Input | None = None
    total: Formula = "households"
    area: str | None = None
    other_areas: Annotated[Share, Field(gt=0)] = 0.1
    controls: dict[str, Control] = {}
    dwellings: dict[
        str,
        Annotated[DwellingType, BeforeValidator(lambda v: {"total": v} if type(v) is str else v)],
    ] = {}
    off_market: Formula = "0"
    jobs: dict[str, Formula] = {}
    firm_size: Annotated[float, Field(ge=1)] = 15.0
    seed: Annotated[int, Field(ge=0)] = 1
    region: dict[str, Any] = {}


_SPECS = {
    "zones": INPUT["zones"],
    "households": {k: v for k, v in INPUT["households"].items() if k != "dwelling_id"}
    | {"weight": Column("number", required=False, low=1e-9)},
    "persons": {
        k: v for k, v in INPUT["persons"].items() if k not in ("firm_id", "school_zone_id")
    },
}


def synthesize(path: Path, folder: Path, progress: bool = False) -> list[str]:
    """Write a region folder, with a table of the totals that could not be met. Gives its notes."""
    require_empty(folder)
    anchor_paths(keys := read_toml(path)[0], path.parent)
    spec = validated(Synthesis, keys, str(path))
    random = np.random.default_rng(spec.seed)
    sheets, family = _read(spec, path.parent)
    zones, sample = sheets["zones"], sheets["households"]
    wanted = _totals(zones, spec.total, "total")
    if not wanted.any():
        raise InputError(f"{zones.source.name}: '{spec.total}' is 0 in every zone")
    require_memory(1500.0 * wanted.sum(), f"synthesising {wanted.sum():,} households")
    counts = np.array([_contribution(sheets, family, *entry) for entry in spec.controls.items()])
    counts = counts.reshape(-1, len(sample)).T
    given = [_totals(zones, one.total, f"controls.{name}") for name, one in spec.controls.items()]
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
    jobs = {name: _totals(zones, formula, f"jobs.{name}") for name, formula in spec.jobs.items()}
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


def _used(spec: Synthesis, table: str) -> list[str]:
    """The columns that expressions name in a table."""
    types, controls = spec.dwellings.values(), spec.controls.values()
    formulas = {
        "zones": [
            spec.total,
            spec.off_market,
            *spec.jobs.values(),
            *(one.total for one in controls),
        ]
        + [formula for one in types for formula in (one.total, one.price, one.area)],
        "households": [*(one.households for one in controls), *(one.appeal for one in types)],
        "persons": [one.persons for one in controls],
    }[table]
    return [name for text in formulas if text for name in Expression(text).names] + [
        spec.area or ""
    ]


def _read(spec: Synthesis, folder: Path) -> tuple[dict[str, Sheet], np.ndarray | None]:
    sheets, faults = {}, Faults()
    for name, columns in _SPECS.items():
        with faults.gather():
            if (table := getattr(spec, name)) is None:
                continue
            if table.file is None:
                raise InputError(f"{name}.file: a value is required")
            sheets[name] = Sheet(
                read_mapped(folder / table.file, columns, table, name, _used(spec, name)),
                columns,
                faults,
            )
            if not len(sheets[name]):
                faults.add(f"{table.file}: there are no rows under the header")
    faults.raise_any()
    zones, sample, family = sheets["zones"], sheets["households"], None
    if not any({*pair} <= set(zones.columns) for pair in ("xy", ("lon", "lat"))):
        faults.add(f"{zones.source.name}: zones need x and y in metres, or lon and lat")
    if "persons" in sheets:
        family = sheets["persons"].link(
            "household_id", sample.columns["household_id"], sample.source.name
        )
    for sheet in (zones, sample) if spec.area else ():
        if spec.area not in sheet.columns:
            faults.add(f"area: {sheet.source.name} has no column {spec.area}")
    faults.raise_any()
    return sheets, family


def _values(
    sheet: Sheet, formula: str, key: str, least: float = -np.inf, gaps: bool = False
) -> np.ndarray:
    with located_at(key):
        values = np.broadcast_to(Expression(formula).numbers(sheet.columns), len(sheet))
        if (bad := ~((values >= least) & np.isfinite(values)) & ~(gaps & np.isnan(values))).any():
            row = sheet.source.frame.index[bad.argmax()]
            raise InputError(f"{sheet.source.name}, row {row}: '{formula}' is {values[bad][0]}")
    return values


def _totals(sheet: Sheet, formula: str, key: str) -> np.ndarray:
    return np.round(_values(sheet, formula, key, 0).clip(max=1e12)).astype(np.int64)


def _contribution(
    sheets: dict[str, Sheet], family: np.ndarray | None, name: str, control: Control
) -> np.ndarray:
    key, sample = f"controls.{name}", sheets["households"]
    if control.households is not None and control.persons is None:
        return _totals(sample, control.households, key)
    if control.households is not None or control.persons is None or family is None:
        raise InputError(f"{key}: give households, or else persons and a table of them")
    return tally(family, len(sample), _totals(sheets["persons"], control.persons, key))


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
    patterns, kind = np.unique(counts, axis=0, return_inverse=True)
    importance = [one.importance or (1 if one.persons else 10) for one in spec.controls.values()]
    kinds = Kinds(patterns.astype(float), np.array(importance, float))
    order = np.argsort(kind, kind="stable")
    areas = [sheet.labels(spec.area or "") for sheet in (sheets["zones"], sample)]
    for zone in tqdm(range(len(wanted)), "zones", unit="zone", disable=not progress):
        weights = sample.columns.get("weight", 1) * np.where(
            areas[1] == areas[0][zone], 1, spec.other_areas
        )
        prior = np.bincount(kind, weights)
        numbers = kinds.fit(prior, wanted[zone], totals[zone], random)
        drawn = np.arange(len(prior)).repeat(numbers)
        within = (rank_within(drawn) + random.random(len(prior))[drawn]) / numbers[drawn]
        points = np.cumsum(prior)[drawn] - prior[drawn] * (0.5 + (within - 0.5) * (1 - 1e-6))
        donors.append(order[np.searchsorted(np.cumsum(weights[order]), points)])
    return np.concatenate(donors)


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
    types = spec.dwellings or {"dwelling": DwellingType(total=f"({spec.total}) / 0.95")}
    given = np.column_stack(
        [_totals(zones, one.total, f"dwellings.{name}") for name, one in types.items()]
    )
    living, stock = tally(zone, len(zones)), given.copy()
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
        appeal = _values(sheets["households"], one.appeal, f"dwellings.{name}.appeal")[donor]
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
                _values(zones, f or "0 / 0", f"dwellings.{n}.{column}", 1e-6, True)
                for n, f in formulas.items()
            ]
            columns[column] = np.array(values)[kinds, site]
    vacant = random.permutation(np.flatnonzero(tally(homes, len(site)) == 0))
    columns["on_market"] = np.ones(len(site), bool)
    columns["on_market"][vacant] = (
        rank_within(site[vacant]) >= _totals(zones, spec.off_market, "off_market")[site[vacant]]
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
