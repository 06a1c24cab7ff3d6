"""What a city starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd

from abm.city.economy.trends import Planned, Trend
from abm.city.fit_cache import FitCache
from abm.city.people.rates import RateTable
from abm.city.tables.table import Table
from abm.city.transport.lines import NO_LINES, Lines
from abm.city.transport.roads import Network
from abm.city.transport.skims import Skims
from abm.errors import Faults


class InputRows(Protocol):
    """A table that can only be checked against a city, and whose faults name its file's lines."""

    columns: dict[str, np.ndarray]
    faults: Faults

    def link(self, name: str, ids: np.ndarray, target: str, /) -> np.ndarray: ...
    def refuse(self, name: str, bad: np.ndarray, problem: str) -> None: ...
    def refuse_repeats(
        self, name: str, values: np.ndarray, among: np.ndarray, why: str
    ) -> None: ...


@dataclass
class Region:
    """Everything that a scenario reads, checked."""

    tables: dict[str, Table]
    skims: Skims
    policy_skims: dict[str, dict[str, np.ndarray]]
    cross_sections: InputRows | None
    totals: dict[str, dict[str, pd.Series]]  # "households" and "jobs", by group ("" for all)
    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 by input
    notes: list[str] = field(default_factory=list)
    rates: dict[str, RateTable] = field(default_factory=dict)
    person_totals: pd.DataFrame | None = None  # by year, and the first age of each band
    lines: Lines = NO_LINES
    network: Network | None = None
    trends: dict[str, Trend] = field(default_factory=dict)  # of households and of jobs
    planned: Planned | None = None
    fits: FitCache = field(default_factory=FitCache)

    def size(self) -> tuple[int, int, int]:
        """Its households, persons and dwellings; its zones; and its travel zones."""
        return count_agents(self.tables), len(self.tables["zones"]), self.skims.size

    def copy(self) -> "Region":
        """A copy whose tables may be changed."""
        tables = {name: Table(table.kind, table.columns) for name, table in self.tables.items()}
        return replace(self, tables=tables)


def count_agents(tables: Mapping[str, Table]) -> int:
    return sum(len(tables[name]) for name in ("households", "persons", "dwellings"))
