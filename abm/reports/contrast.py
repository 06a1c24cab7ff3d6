"""A scenario against its baseline, seed by seed: in the region, and where its policies act."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.experiments.sweeps import stored
from abm.experiments.sweeps.accounts import PREFIX
from abm.experiments.sweeps.design import Variant
from abm.experiments.sweeps.effects import Effect
from abm.experiments.sweeps.net_value import NET_VALUE, RATIO
from abm.experiments.sweeps.pairs import Pair
from abm.experiments.sweeps.places import LINES, ROADS, STOPS, ZONES
from abm.experiments.sweeps.results import Sweep
from abm.experiments.sweeps.traffic import AND, Tables, aligned, of_one_year
from abm.reports.words import Units

_NO_INDICATORS = (PREFIX, "day_value", "days_per_household", NET_VALUE, RATIO)


class Paired:
    """One area's or group's indicators by year, in both scenarios, for each seed."""

    def __init__(self, tables: Iterable[Tables], units: Units) -> None:
        new, old = (pd.concat(dict(enumerate(side))) for side in zip(*tables, strict=True))
        new, self._old = new.align(old, join="inner")
        change = new - self._old
        self._change, self._units = change.mask(change.abs() < 1e-12 * self._old.abs(), 0), units
        self.indicators = [one for one in new if not one.startswith(_NO_INDICATORS)]

    def years(self, indicator: str) -> list[int]:
        """Those in which it was simulated."""
        known = self._change.get(indicator, self._change[:0]).dropna()
        return sorted(known.index.unique("year"))

    def baseline(self, indicator: str, year: int) -> float:
        return self._old[indicator].xs(year, level="year").mean() if indicator in self._old else 0

    def differences(self, indicator: str, year: int) -> np.ndarray:
        return self._change[indicator].xs(year, level="year").to_numpy()

    def effect(self, indicator: str, year: int, less: np.ndarray | float = 0) -> Effect:
        levels = [self.baseline(one, year) for one in (indicator, "households", "mean_income")]
        least = self._units.least(indicator, *levels)
        return Effect.of(self.differences(indicator, year) - less, levels[0], least)

    def total(self, indicator: str) -> np.ndarray:
        """By seed, a yearly count's differences over all years."""
        return self._change[indicator].groupby(level=0).sum().to_numpy()


class Local(NamedTuple):
    """What the policies act on, and all else of its kind."""

    own: Paired
    rest: Paired | None
    size: int  # its zones, roads or lines

    def lead(self, indicator: str, year: int, is_share: bool) -> Effect:
        """Its own change, less the one that it would have had if it had gone with the rest."""
        if self.rest is None or year not in self.rest.years(indicator):
            return self.own.effect(indicator, year)
        own, rest = (side.baseline(indicator, year) for side in (self.own, self.rest))
        scale = 1 if is_share else own / rest if rest else 0
        return self.own.effect(indicator, year, scale * self.rest.differences(indicator, year))


class Contrast:
    def __init__(self, sweep: Sweep, ours: Variant, baseline: Variant, units: Units) -> None:
        self.sweep, self.ours, self.baseline, self.units = sweep, ours, baseline, units
        self.pair = Pair(ours.scenario, baseline.scenario)
        self.title = f"{ours.name} against {baseline.name}"
        self.files = list(sweep._finished(ours, baseline))

    def tables(self, by: str) -> Iterator[Tables]:
        return self.sweep._pairs(self.ours, self.baseline, by, None, False)

    def traffic(self, name: str) -> list[Tables]:
        return of_one_year(self.sweep._traffic(self.ours, self.baseline, name))

    @cached_property
    def policies(self) -> dict[str, dict]:
        """Those that only one of the two has as they are."""
        new, old = self.ours.scenario["policies"], self.baseline.scenario["policies"]
        return {name: one for name, one in (old | new).items() if new.get(name) != old.get(name)}

    @cached_property
    def region(self) -> Paired:
        return Paired(self.tables("region"), self.units)

    @cached_property
    def last_year(self) -> int:
        return self.region.years("households")[-1]

    @cached_property
    def by_income(self) -> dict[int, Paired]:
        return self._apart(list(self.tables("income")))

    @cached_property
    def _places(self) -> pd.DataFrame:
        """On the first seed, so that all seeds are judged on the same ones."""
        kept = [stored.read(path, "places") for path in self.files[0] if stored.has(path, "places")]
        places = pd.concat(kept or [pd.DataFrame(columns=["policy", "kind", "name"])]).astype(str)
        return places[places["policy"].isin(list(self.policies))]

    def names(self, *kinds: str) -> set[str]:
        return set(self._places["name"][self._places["kind"].isin(kinds)])

    @cached_property
    def is_own_zone(self) -> pd.Series:
        ids = self.sweep._zones["zone_id"]
        return ids.astype(str).isin(self.names(ZONES, STOPS)).set_axis(ids).rename("own")

    @cached_property
    def in_zones(self) -> Local | None:
        def sums(path: Path) -> pd.DataFrame:
            return stored.of_areas(path, self.is_own_zone).set_index(["year", "own"]).astype(float)

        with suppress(InputError):  # an earlier release kept no sums
            if self.is_own_zone.nunique() == 2:
                sides = self._apart([(sums(ours), sums(theirs)) for ours, theirs in self.files])
                return Local(sides[True], sides[False], self.is_own_zone.sum())
        return None

    @cached_property
    def on_roads(self) -> Local | None:
        """The traffic is that of the mean road."""
        return self._on("traffic", "road", self.names(ROADS), "mean")

    @cached_property
    def on_lines(self) -> Local | None:
        return self._on("lines", "line", self.names(LINES), "sum")

    def _on(self, table: str, by: str, names: set[str], how: str) -> Local | None:
        pairs = [aligned(*pair, by) for pair in self.traffic(table)] if names else []
        every = pairs[0][0].index.unique(by) if pairs else []
        own = [one for one in every if names & set(str(one).split(AND))]
        if not own:
            return None

        def together(rows: pd.DataFrame) -> pd.DataFrame:
            is_own = rows.index.get_level_values(by).isin(own)
            return rows.groupby([rows.index.get_level_values("year"), is_own]).agg(how)

        sides = self._apart([(together(new), together(old)) for new, old in pairs])
        return Local(sides[True], sides.get(False), len(own))

    def _apart(self, tables: list[Tables]) -> dict:
        """From tables by year and something else."""
        return {
            key: Paired(
                ((new.xs(key, level=1), old.xs(key, level=1)) for new, old in tables), self.units
            )
            for key in tables[0][0].index.unique(1)
        }
