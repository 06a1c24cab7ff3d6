"""Which area of each geography a zone lies in, by the crosswalk or a column of the zones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.city.tables.arrays import NONE, follow
from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import plain
from abm.inputs.geography.shapes import as_labels
from abm.inputs.region.base_population import INPUT
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids
from abm.sources.synthesis.spec import Synthesis
from abm.sources.synthesis.tables import Tables, header_of


@dataclass(frozen=True)
class Areas:
    """The areas of one geography that have zones."""

    ids: np.ndarray
    rows: np.ndarray  # in its table of totals
    of_zone: np.ndarray  # a position among the ids, or −1


def join_crosswalk(spec: Synthesis, tables: Tables, is_peopled: np.ndarray) -> None:
    """Give the zones the crosswalk's geographies, and those of the model's columns that they lack.
    A crosswalk of smaller units may repeat a zone, if its rows agree."""
    if (crosswalk := tables.crosswalk) is None:
        return
    zones = tables.zones
    zone = match_ids(crosswalk.columns["zone_id"], zones.columns["zone_id"])
    row = np.full(len(zones) + 1, NONE)
    row[zone[::-1]] = np.arange(len(zone))[::-1]  # each zone's first
    zones.refuse("zone_id", is_peopled & (row[:-1] < 0), f"is not in {crosswalk.source.name}")
    names = [header_of(crosswalk, name) for name in [*spec.geographies, spec.area or ""]]
    names += [name for name in INPUT["zones"] if name in crosswalk.columns.keys() - zones.columns]
    for name in dict.fromkeys(filter(None, names)):
        labels = as_labels(crosswalk.source.frame[name])
        is_split = (zone >= 0) & (labels != labels[row[zone]])
        crosswalk.refuse("zone_id", is_split, f"has more than one {name}; a zone lies in one")
        if name == "zone_id":
            continue
        zones.columns.pop(header_of(zones, name) or "", None)
        if (cells := INPUT["zones"].get(name)) and cells.kind != "label":
            zones.columns[name] = follow(row[:-1], crosswalk.columns[name], cells.empty)
        else:
            zones.columns[name] = follow(row[:-1], labels, "none" if cells else "")
    zones.faults.raise_any()


def zone_labels(tables: Tables, name: str) -> np.ndarray | None:
    """Each zone's area as text, which is empty if it lies in none."""
    for header, values in tables.zones.columns.items():
        if plain(header) == plain(name):
            return as_labels(pd.Series(values))
    return None


def areas_of(tables: Tables, name: str, is_peopled: np.ndarray) -> Areas:
    """A table of one row that nothing ties to zones is for the whole region."""
    sheet, labels = tables.geographies[name], zone_labels(tables, name)
    header, key, zones = header_of(sheet, name), f"geographies.{name}", tables.zones
    if len(sheet) == 1 and (header is None or labels is None):
        return Areas(np.array([name], object), np.arange(1), np.zeros(len(zones), np.int64))
    if header is None or labels is None:
        lacking = sheet if header is None else tables.crosswalk or zones
        raise InputError(
            f"{lacking.source.name}: has no column {name} for the areas of {key}; "
            f"name yours in {lacking.source.key}.columns.{name}"
        )
    keyed = Sheet(sheet.source.only([header]), {header: Cells("key")}, faults := Faults())
    faults.raise_any()
    row = match_ids(labels, ids := keyed.columns[header])
    if (is_unknown := is_peopled & (row < 0) & (labels != "")).any():
        unknown = pd.unique(labels[is_unknown])
        raise InputError(
            f"{sheet.source.name}, column {header}: has no row for {', '.join(unknown[:5])} "
            f"({len(unknown):,} in all), where zone {zones.columns['zone_id'][is_unknown][0]} and "
            f"its like lie; add them, or leave those zones' {name} empty"
        )
    if not len(rows := np.unique(row[row >= 0])):
        raise InputError(f"{(tables.crosswalk or zones).source.name}, column {name}: is empty")
    if free := (is_peopled & (row < 0)).sum():
        sheet.source.notes.append(f"{key}: {free:,} zones lie in no area, and are not controlled")
    if unused := len(ids) - len(rows):
        sheet.source.notes.append(f"{key}: {unused:,} areas have no zones, and are left out")
    return Areas(ids[rows], rows, pd.Index(rows).get_indexer(row))


def seed_areas(spec: Synthesis, tables: Tables, is_peopled: np.ndarray) -> tuple[np.ndarray, ...]:
    """The seed area of each zone, and of each sampled household or else −1."""
    zones, sample = tables.zones, tables.households
    if not spec.area:
        return np.zeros(len(zones), np.int64), np.zeros(len(sample), np.int64)
    labels, header = zone_labels(tables, spec.area), header_of(sample, spec.area)
    if labels is None or header is None:
        lacking = [(tables.crosswalk or zones, labels), (sample, header)]
        raise InputError(
            *(
                f"area: {one.source.name} has no column {spec.area}"
                for one, x in lacking
                if x is None
            )
        )
    of_zone, ids = pd.factorize(labels)
    of_sample = match_ids(as_labels(sample.source.frame[header]), ids)
    sampled = of_sample[np.broadcast_to(sample.columns.get("weight", 1) > 0, len(sample))]
    if (is_bare := is_peopled & ~np.isin(of_zone, sampled)).any():
        cause = (
            f"area: {sample.source.name} has no household in {spec.area} '{labels[is_bare][0]}' "
            f"({is_bare.sum():,} zones lie in such areas)"
        )
        if not spec.other_areas:
            raise InputError(f"{cause}; set other_areas above 0 to draw on the other areas")
        sample.source.notes.append(f"{cause}, so they draw on the whole sample")
    return of_zone, of_sample
