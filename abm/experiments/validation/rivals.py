"""The forecasts that a spreadsheet would make, before they are scaled to the observed total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.inputs.region.samples import share_held
from abm.inputs.tables.typed_columns import Sheet

CAPACITIES = ("dwelling_capacity", "job_capacity")
_OF_JOBS = ("jobs", "workers_employed")


@dataclass
class Rivals:
    first: pd.DataFrame  # the run's zones in its base year
    capacities: pd.DataFrame  # any that the observed table gives
    earlier: Sheet | None
    base: int
    year: int
    sample_share: float

    def past_growth(self, name: str) -> pd.Series:
        """Each zone goes on changing as it did. NaN without an earlier year."""
        if self.earlier is None or (yearly := self._yearly_change(self.earlier, name)) is None:
            return self.first[name] * np.nan
        return (self.first[name] + (self.year - self.base) * yearly.fillna(0)).clip(lower=0)

    def _yearly_change(self, earlier: Sheet, name: str) -> pd.Series | None:
        """From the latest year before the base year, to the table's own base year or the run's."""
        first, base = self.first, self.base
        if not (years := earlier.columns.get("year", np.array([base]))).min() < base:
            raise InputError(f"{earlier.source.name}: needs a column year, with one before {base}")
        zone = earlier.link("zone_id", first["zone_id"].to_numpy(), "the run's zones")
        earlier.refuse_repeats(
            "zone_id", years * len(first) + zone, zone >= 0, "give each year once"
        )
        earlier.faults.raise_any()
        given = pd.Series(earlier.columns.get(name, np.nan), [zone, years]).dropna()
        table = given.unstack().reindex(first.index)
        if (then := max((year for year in table if year < base), default=None)) is None:
            return None
        table *= share_held(self.sample_share, first[name].sum(), table[then].sum())
        return (table.get(base, first[name]) - table[then]) / (base - then)

    def spare_capacity(self, name: str, zones: pd.Index, growth: float) -> pd.Series:
        """These zones' growth goes where there is room for it. A decline is uniform."""
        first, of_jobs = self.first.loc[zones], name in _OF_JOBS
        used, built = ("jobs", "floor_space") if of_jobs else ("households", "dwellings")
        limit = first[column := CAPACITIES[of_jobs]].astype(float).replace(np.inf, np.nan)
        if column in self.capacities:
            given = self.capacities[column].reindex(zones)
            limit = given * share_held(self.sample_share, first[built].sum(), given.sum())
        if limit.isna().all():  # only what stands empty is known
            room = first[built] - first[used]
        else:
            room = (limit - first[used if of_jobs else built]).clip(lower=0)
            room = room.fillna(room.max())
        if growth <= 0 or not room.sum() > 0:
            return first[name]
        return first[name] + growth * room / room.sum()
