"""Puts a synthetic region together, and writes it."""

from collections.abc import Mapping
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from abm.city.tables.arrays import rank_within, tally
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import Source
from abm.inputs.geography.shapes import zone_shapes
from abm.inputs.region.limits import require_memory
from abm.inputs.region.region_data import RegionData
from abm.inputs.region.stock import make_firms
from abm.inputs.tables.typed_columns import Sheet
from abm.scenario.faults import validated
from abm.scenario.load import REGION_SETTINGS, anchor_paths, merge, nest, read_toml
from abm.sources.region_writer import require_empty, write_region
from abm.sources.synthesis.areas import join_crosswalk, seed_areas
from abm.sources.synthesis.controls import read_controls
from abm.sources.synthesis.drawing import Drawing
from abm.sources.synthesis.dwellings import housed
from abm.sources.synthesis.fit import Fit, effective_size, fit_files, fit_notes
from abm.sources.synthesis.parent import Parent
from abm.sources.synthesis.spec import Synthesis
from abm.sources.synthesis.tables import Tables, crs_of, own_columns, read_tables, totals_of

WORKERS = "resident_workers"  # in jobs' expressions, the workers that were made in the zone


def synthesize(
    path: Path, folder: Path, progress: bool = False, overrides: Mapping[str, Any] = {}
) -> list[str]:
    """Write a region folder, with tables of its fit to the totals. Gives its notes."""
    require_empty(folder)
    anchor_paths(keys := read_toml(path)[0], path.parent)
    anchor_paths(changes := nest(overrides), Path.cwd())
    keys = merge(keys, changes)
    return write_synthetic(validated(Synthesis, keys, str(path)), path.parent, {}, folder, progress)


def write_synthetic(
    spec: Synthesis, home: Path, given: Mapping[str, Source], folder: Path, progress: bool
) -> list[str]:
    """The spec's files are in `home`, but for the tables that are `given` by their keys."""
    random, tables = np.random.default_rng(spec.seed), read_tables(spec, home, given)
    ids, wanted = tables.zones.columns["zone_id"], _households(spec, tables.zones)
    join_crosswalk(spec, tables, wanted > 0)
    with (faults := Faults()).gather():
        of_zone, of_sample = seed_areas(spec, tables, wanted > 0)
    with faults.gather():
        controls = read_controls(spec, tables, wanted > 0)
    _try_the_rest(spec, tables, faults)
    faults.raise_any()
    parent = Parent.of(spec.zones.file and home / spec.zones.file)
    extras = parent.files() if parent else _places(spec, tables.zones, home)

    weights = np.broadcast_to(tables.households.columns.get("weight", 1), len(of_sample))
    drawing = Drawing(controls, wanted, of_zone, of_sample, weights, spec.other_areas)
    zone, donor = np.arange(len(ids)).repeat(wanted), drawing.donors(random, progress)
    made = _population(spec, tables, donor)
    made["dwellings"], homes, stock = housed(spec, tables, zone, donor, random)
    made["households"].insert(1, "dwelling_id", homes + 1)
    jobs = _jobs(
        spec, tables.zones, tally(zone, len(ids), made["households"]["workers"].to_numpy())
    )
    jobs = parent.jobs(ids) if parent and not spec.jobs else jobs
    made |= {"zones": _frame(tables.zones), "firms": make_firms(ids, jobs, spec.firm_size, random)}
    settings = spec.region
    if parent:
        made["firms"]["jobs_held_outside"] = parent.held_outside(ids, made["firms"], _local(made))
        settings = merge(parent.settings, settings)
        kept = sorted({name.split("/")[0] for name in extras} | {REGION_SETTINGS})
        tables.zones.source.notes.append(
            f"from {parent.folder} come {', '.join(kept)}, and any commuters from outside"
        )

    fits = [Fit("total", None, ids, wanted, tally(zone, len(ids)))]
    fits += [one.fit(zone, donor) for one in controls] + stock
    extras |= {REGION_SETTINGS: tomli_w.dumps(settings).encode()} if settings else {}
    write_region(folder, RegionData(made), extras | fit_files(fits))
    copies = np.bincount(donor)
    return [
        *dict.fromkeys(tables.notes),
        "made " + ", ".join(f"{len(table):,} {name}" for name, table in made.items()),
        *fit_notes(fits),
        f"{np.count_nonzero(copies):,} of {np.count_nonzero(weights):,} sampled households are "
        f"used; the effective sample size goes from {effective_size(weights):,.0f} to "
        f"{effective_size(copies):,.0f}",
    ]


def _local(made: Mapping[str, pd.DataFrame]) -> int:
    """The workers who work in the region."""
    outside = made["persons"].get("works_outside", ()) if "persons" in made else ()
    return int(made["households"]["workers"].sum() - np.sum(outside))


def _households(spec: Synthesis, zones: Sheet) -> np.ndarray:
    if not (wanted := totals_of(zones, spec.total, "total")).any():
        raise InputError(f"{zones.source.name}: '{spec.total}' is 0 in every zone")
    require_memory(1500.0 * wanted.sum(), f"synthesising {wanted.sum():,} households")
    return wanted


def _try_the_rest(spec: Synthesis, tables: Tables, faults: Faults) -> None:
    """So that no fault waits until the households have been drawn."""
    nobody = np.zeros(0, np.int64)
    with faults.gather():
        housed(spec, tables, nobody, nobody, np.random.default_rng(0))
    with faults.gather():
        _jobs(spec, tables.zones, tally(nobody, len(tables.zones)))
    sampled = [name for one in (tables.households, tables.persons) if one for name in one.columns]
    for name in spec.keep or ():
        if name not in sampled:
            faults.add(f"keep: the sample has no column {name}")


def _places(spec: Synthesis, zones: Sheet, home: Path) -> dict[str, bytes]:
    """The zones' shapes, if their table has them."""
    if zones.source.layer and spec.zones.file:
        field, ids = zones.source.headers.get("zone_id"), zones.columns["zone_id"]
        shapes = zone_shapes(home / spec.zones.file, ids, [], field, spec.zones.table, crs_of(spec))
        return {"zones.geojson": shapes.geojson()}
    has_places = any({*pair} <= set(zones.columns) for pair in ("xy", ("lon", "lat")))
    if not has_places and not {"geography", "skims"} & set(spec.region):
        zones.source.notes.append(
            f"{zones.source.name} has no coordinates, so to run the region needs zones.geojson or "
            f"skims, or else geography.stand_in = true in {REGION_SETTINGS}"
        )
    return {}


def _jobs(spec: Synthesis, zones: Sheet, workers: np.ndarray) -> dict[str, np.ndarray]:
    sheet = copy(zones)
    sheet.columns = {WORKERS: workers} | zones.columns
    return {name: totals_of(sheet, formula, f"jobs.{name}") for name, formula in spec.jobs.items()}


def _frame(sheet: Sheet, names: list[str] | None = None) -> pd.DataFrame:
    """Unlimited capacities go back to empty cells."""
    columns = {name: one for name, one in sheet.columns.items() if names is None or name in names}
    return pd.DataFrame(columns).replace(np.inf, np.nan)


def _sampled(spec: Synthesis, key: str, sheet: Sheet, *unwanted: str) -> pd.DataFrame:
    names = None if spec.keep is None else [*own_columns(spec, key), *spec.keep]
    return _frame(sheet, names).drop(columns=list(unwanted), errors="ignore")


def _population(spec: Synthesis, tables: Tables, donor: np.ndarray) -> dict[str, pd.DataFrame]:
    sample = _sampled(spec, "households", tables.households, "weight", "zone_id", "dwelling_id")
    households = (
        sample.rename(columns={"household_id": "sample_id"}).take(donor).reset_index(drop=True)
    )
    households.insert(0, "household_id", np.arange(1, len(donor) + 1))
    if tables.persons is None:
        return {"households": households}
    sizes = tally(tables.family, len(sample))
    home = np.arange(len(donor)).repeat(sizes[donor])
    rows = np.argsort(tables.family, kind="stable")[
        (np.cumsum(sizes) - sizes)[donor][home] + rank_within(home)
    ]
    persons = _sampled(spec, "persons", tables.persons, "firm_id", "school_zone_id").take(rows)
    persons = persons.assign(person_id=np.arange(1, len(rows) + 1), household_id=home + 1)
    return {"households": households, "persons": persons.reset_index(drop=True)}
