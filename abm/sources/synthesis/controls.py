"""The controls in numbers: each area's total, and what each sampled household adds to it."""

from dataclasses import dataclass

import numpy as np

from abm.city.tables.arrays import tally
from abm.errors import Faults, InputError, suggest
from abm.sources.synthesis.areas import Areas, areas_of
from abm.sources.synthesis.fit import Fit
from abm.sources.synthesis.spec import Control, Synthesis
from abm.sources.synthesis.tables import Tables, totals_of, values_of


@dataclass(frozen=True)
class Totals:
    name: str
    keys: Control
    areas: Areas
    totals: np.ndarray  # by area
    counts: np.ndarray  # by sampled household

    def fit(self, zone: np.ndarray, donor: np.ndarray) -> Fit:
        made = tally(self.areas.of_zone[zone], len(self.totals), self.counts[donor])
        return Fit(self.name, self.keys.geography, self.areas.ids, self.totals, made)


def read_controls(spec: Synthesis, tables: Tables, is_peopled: np.ndarray) -> list[Totals]:
    every, faults, controls = np.arange(len(tables.zones)), Faults(), []
    areas: dict[str | None, Areas] = {None: Areas(tables.zones.columns["zone_id"], every, every)}
    for name in spec.geographies:
        with faults.gather():
            areas[name] = areas_of(tables, name, is_peopled)
    for name, control in spec.controls.items():
        key, geography = f"controls.{name}", control.geography
        with faults.gather():
            if geography is not None and geography not in spec.geographies:
                hint = suggest(geography, spec.geographies)
                raise InputError(f"{key}.geography: '{geography}' is not in geographies; {hint}")
            sheet = tables.geographies[geography] if geography else tables.zones
            totals, counts = totals_of(sheet, control.total, key), _counts(tables, control, key)
            if where := areas.get(geography):
                controls.append(Totals(name, control, where, totals[where.rows], counts))
    faults.raise_any()
    return controls


def _counts(tables: Tables, control: Control, key: str) -> np.ndarray:
    sample = tables.households
    if control.households is not None and control.persons is None:
        return np.round(values_of(sample, control.households, key, 0)).astype(np.int64)
    if control.households is not None or control.persons is None or tables.persons is None:
        raise InputError(f"{key}: give households, or else persons and a table of them")
    each = np.round(values_of(tables.persons, control.persons, key, 0)).astype(np.int64)
    return tally(tables.family, len(sample), each)
