"""Reads a sweep folder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from abm.errors import InputError, suggest
from abm.experiments.sweeps import compare, stored
from abm.experiments.sweeps.accounts import with_gains
from abm.experiments.sweeps.compare import Differences
from abm.experiments.sweeps.design import Design, Variant, result_path
from abm.experiments.sweeps.equity import LABELS
from abm.experiments.sweeps.indicators import LEVELS
from abm.experiments.sweeps.net_value import (
    NET_VALUE,
    RATIO,
    NotAppraised,
    present_values,
    yearly_flows,
)
from abm.experiments.sweeps.pairs import Pair
from abm.experiments.sweeps.repricing import reprice
from abm.experiments.sweeps.sensitivity import effects
from abm.exports.areas import zone_areas
from abm.parts import choose
from abm.scenario.values import get_value
from abm.store.folders import is_sweep
from abm.store.reader import Run, stack

_ALL_YEARS = ("summary", "timings", "warnings", *(f"by_{level}" for level in LEVELS))
_TABLES = (*_ALL_YEARS, "zones", "prices", "parameters")
_ONLY_IF = {
    NET_VALUE: "it is the region's in the last year, and abm compare says why it may be missing",
    RATIO: "it needs a net_present_value, and a policy with a cost",
}


def open_sweep(path: str | Path, prices: Mapping[str, Any] | None = None) -> "Sweep":
    """Open a saved sweep, finished or not.

    Args:
        path: The sweep's folder.
        prices: Other values for the keys that only the net value reads, such as
            `{"appraisal.discount_rate": 0.05, "policies.metro.capital_cost": 2e8}`.
    """
    sweep = Sweep(path)
    reprice(sweep._design.variants, prices or {})
    return sweep


def open_results(path: str | Path) -> "Run | Sweep":
    return Sweep(path) if is_sweep(Path(path)) else Run(path)


class Sweep:
    """The finished runs of a sweep.

    Attributes:
        path (Path): Its folder.
        scenarios (list[str]): The scenarios' names, each with its grid values.
        seeds (list[int]): The seeds that they share.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._design = Design.load(self.path)
        self._variants = {variant.name: variant for variant in self._design.variants}
        self.scenarios, self.seeds = list(self._variants), self._design.seeds
        self._known_flows: dict[tuple[Path, Path], pd.DataFrame] = {}
        self._known_differences: dict[tuple[Any, ...], Differences | None] = {}
        self._first_scenario = self._design.variants[0].scenario

    def __repr__(self) -> str:
        return f"<Sweep of {', '.join(self.scenarios)} on {len(self.seeds)} seeds, in {self.path}>"

    def _paths(self, variant: Variant) -> Iterator[tuple[int, Path]]:
        return ((seed, result_path(self.path, variant, seed)) for seed in self.seeds)

    @property
    def _borrowed(self) -> dict[str, str]:
        first = self._design.variants[0].settings(0)
        return choose(first).borrowed(first)

    def _unfinished(self) -> int:
        return sum(not p.exists() for one in self._variants.values() for _, p in self._paths(one))

    @property
    def failures(self) -> dict[tuple[str, int], str]:
        """What went wrong, by scenario and seed."""
        return {
            (name, seed): path.with_suffix(".error").read_text("utf-8")
            for name, variant in self._variants.items()
            for seed, path in self._paths(variant)
            if not path.exists() and path.with_suffix(".error").exists()
        }

    def run(self, scenario: str, seed: int) -> Run:
        """One run with all its agents, if the sweep was made with `keep_agents`.

        Args:
            scenario: One of `scenarios`.
            seed: One of `seeds`.
        """
        if not self._design.keep_agents:
            raise InputError(
                f"{self.path}: has no agents, since it ran without --keep-agents; "
                f"abm run with --seed {seed} repeats the run exactly"
            )
        return Run(result_path(self.path, self._variant(scenario), seed).with_suffix(""))

    def _variant(self, name: str) -> Variant:
        if name not in self._variants:
            raise InputError(f"unknown scenario '{name}'; {suggest(name, self._variants)}")
        return self._variants[name]

    def table(self, name: str, year: int | None = None) -> pd.DataFrame:
        """A table of every finished run, with the scenario, seed and grid values in front.

        Args:
            name: Such as "summary", "zones", "prices" or "by_district". After "by_" may come any
                column of the zones.
            year: By default all years, or the last for zones, prices and tables of agents.
        """
        if name not in _TABLES and not (self._design.keep_agents or name.startswith("by_")):
            raise InputError(
                f"{self.path}: a sweep without --keep-agents has no table '{name}'; "
                + suggest(name, _TABLES)
            )
        parts = []
        for variant in self._variants.values():
            for seed, path in self._paths(variant):
                if path.exists():
                    frame = self._one(variant, seed, name, year)
                    front = {"scenario": variant.name, "seed": seed, **variant.grid}
                    front = {
                        k: str(v) if isinstance(v, list | dict) else v for k, v in front.items()
                    }
                    parts.append(frame.assign(**front)[list(dict.fromkeys([*front, *frame]))])
        if not parts:
            raise InputError(f"{self.path}: no run has finished; go on with --resume")
        return stack(parts)

    def _one(self, variant: Variant, seed: int, name: str, year: int | None) -> pd.DataFrame:
        if name == "parameters":
            settings = self._design.settings(variant, seed)
            keys = [key for estimate in settings.estimates.values() for key in estimate.keys]
            keys += self._design.ranges
            return pd.DataFrame([{key: get_value(settings, key) for key in keys}])
        path, is_of_areas = result_path(self.path, variant, seed), name.startswith("by_")
        if name in _TABLES:
            frame = stored.read(path, name)
        elif is_of_areas:
            frame = stored.of_areas(path, self._areas(name.removeprefix("by_")))
        else:
            return self.run(variant.name, seed).table(name, year)
        first = variant.scenario["start_year"]
        last = first + variant.scenario["years"]
        if year is not None and not first <= year <= last:
            raise InputError(f"{self.path}: {variant.name} has {first} to {last}, and not {year}")
        if year is None and (name in _ALL_YEARS or is_of_areas):
            return frame
        return frame[frame["year"] == (last if year is None else year)]

    def compare(
        self,
        by: str = "region",
        *,
        indicators: Sequence[str] | None = None,
        year: int | None = None,
        confidence: float = 0.95,
        precision: float | str | None = None,
        against: str | None = None,
        follow: bool = False,
    ) -> pd.DataFrame:
        """Each scenario's difference from the first, paired by seed, with its interval.

        A gain that was not simulated has no row. The region's last year also has the
        `net_present_value` and the `benefit_cost_ratio`.

        Args:
            by: "region", "district", "zone", "income", "tenure", "age", "group", or any column of
                the zones.
            indicators: By default all.
            year: By default all years.
            confidence: The intervals' level. For zones and districts, the column `changed` holds
                the false discovery rate to 1 − `confidence`.
            precision: A half-width such as 2.5, or "1%" of the baseline. The column `more_seeds`
                then says how many more seeds would reach it.
            against: The scenario to compare the others with, in place of the first.
            follow: Take the people who lived in each area before the scenarios parted, wherever
                they live now, in place of its residents.
        """
        if by not in LEVELS and by not in self._zones:
            raise InputError(f"cannot compare by '{by}'; {suggest(by, [*LEVELS, *self._zones])}")
        if follow and by in LABELS:
            raise InputError(f"--follow needs areas, such as --by district, and not {by}")
        tables = []
        for variant, baseline in self._required_comparisons(against):
            differences = self._differences(variant, baseline, by, year, follow)
            if differences is None:
                continue
            table = compare.intervals(differences, confidence, precision)
            table.insert(0, "scenario", variant.name)
            tables.append(table.assign(against=baseline.name) if variant.grid else table)
        if not tables:
            raise InputError(
                f"{self.path}: no scenario has a finished seed and {year or 'a year'} in common "
                "with its baseline"
            )
        table = pd.concat(tables, ignore_index=True)
        known = table["indicator"].unique()
        for name in indicators or []:
            if name not in known:
                hint = _ONLY_IF.get(name) or suggest(name, known)
                raise InputError(f"there is no indicator '{name}' by {by}; {hint}")
        return table[table["indicator"].isin(indicators or known)].reset_index(drop=True)

    def appraise(self, *, confidence: float = 0.95, against: str | None = None) -> pd.DataFrame:
        """The present value of each `line` of each scenario's costs and gains, with its interval.

        A scenario that cannot be appraised has no rows.

        Args:
            confidence: The intervals' level.
            against: The scenario to compare the others with, in place of the first.
        """
        heads = ["scenario", "line", "present_value", "ci_low", "ci_high", "seeds"]
        tables, names = [], {"indicator": "line", "difference": "present_value"}
        for variant, baseline in self._required_comparisons(against):
            pair, flows = Pair(variant.scenario, baseline.scenario), []
            with suppress(NotAppraised):
                flows = self._flows(variant, baseline)
            values = (present_values(one, pair).to_frame().T for one in flows)
            if found := compare.paired((one, 0 * one) for one in values):
                table = compare.intervals(found, confidence, None).rename(columns=names)
                tables.append(table.assign(scenario=variant.name, seeds=len(flows))[heads])
        return stack(tables or [pd.DataFrame(columns=heads)])

    def sensitivity(
        self,
        indicators: Sequence[str] | None = None,
        *,
        year: int | None = None,
        confidence: float = 0.95,
        against: str | None = None,
    ) -> pd.DataFrame:
        """How far each parameter that the sweep varied moves a difference from the baseline.

        `effect` is the change in that answer from the parameter's `low` to its `high`, and `share`
        its part of the answer's variance. The first row, "all together", has the mean answer as its
        `effect`, and the range that holds nine seeds in ten.

        Args:
            indicators: The region's. By default the net present value, or else the mean price.
            year: By default the last.
            confidence: The intervals' level.
            against: The scenario to compare the others with, in place of the first.
        """
        if not self._design.ranges:
            raise InputError(f"{self.path}: no parameter varies; sweep with --vary assumed")
        known = self.compare(
            indicators=indicators, year=year, confidence=confidence, against=against
        )
        values, tables = pd.DataFrame(self._design.varied).T.rename(int), []
        for variant, baseline in self._required_comparisons(against):
            own = known[known["scenario"] == variant.name]
            last, seed_of = own["year"].max(), {path: n for n, path in self._paths(variant)}
            seeds = [seed_of[ours] for ours, _ in self._finished(variant, baseline)]
            changes = [
                new - old for new, old in self._pairs(variant, baseline, "region", last, False)
            ]
            usual = NET_VALUE if NET_VALUE in set(own["indicator"]) else "mean_price"
            for name in (name for name in indicators or [usual] if name in set(own["indicator"])):
                answers = pd.Series([one[name].item() for one in changes], seeds, name=name)
                table = effects(answers, values, self._design.ranges, confidence)
                front = {"scenario": variant.name, "indicator": name, "year": last}
                tables.append(table.assign(**front)[[*front, *table]])
        return pd.concat(tables, ignore_index=True)

    def _flows(self, variant: Variant, baseline: Variant) -> list[pd.DataFrame]:
        """For each seed. Raises `NotAppraised`."""
        pair = Pair(variant.scenario, baseline.scenario)
        if not (finished := list(self._finished(variant, baseline))):
            raise NotAppraised("it has no finished seed in common with its baseline")
        return [self._seed_flows(paths, pair) for paths in finished]

    def _seed_flows(self, paths: tuple[Path, Path], pair: Pair) -> pd.DataFrame:
        if paths not in self._known_flows:
            ours, baseline = (stored.of_region(path, with_unhoused=False) for path in paths)
            self._known_flows[paths] = yearly_flows(ours, baseline, pair)
        return self._known_flows[paths]

    @cached_property
    def _zones(self) -> pd.DataFrame:
        """In the base year of the first run that has finished."""
        for path in (path for one in self._variants.values() for _, path in self._paths(one)):
            if path.exists():
                return stored.read(path, "zones").drop_duplicates("zone_id")
        raise InputError(f"{self.path}: no run has finished; go on with --resume")

    def _areas(self, by: str) -> pd.Series:
        return zone_areas(self._zones, "zone_id" if by == "zone" else by)

    def _required_comparisons(self, against: str | None) -> list[tuple[Variant, Variant]]:
        if not (pairs := self._comparisons(against)):
            raise InputError(f"{self.path}: has one scenario, and so nothing to compare it with")
        return pairs

    def _comparisons(self, against: str | None = None) -> list[tuple[Variant, Variant]]:
        """Each scenario that is compared, with its baseline."""
        baselines = ((one, against or one.against) for one in self._variants.values())
        return [(one, self._variant(name)) for one, name in baselines if name and name != one.name]

    def _traffic(
        self, variant: Variant, baseline: Variant, name: str
    ) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Each seed's two tables of "traffic" or "lines". A baseline may have no lines."""
        for ours, theirs in self._finished(variant, baseline):
            if stored.has(ours, name) and stored.has(theirs, name):
                yield stored.read(ours, name), stored.read(theirs, name)
            elif stored.has(ours, name) and name == "lines":
                yield (new := stored.read(ours, name)), new.assign(boardings=0.0)

    def _finished(self, variant: Variant, baseline: Variant) -> Iterator[tuple[Path, Path]]:
        """Both scenarios' files, for each seed that both have finished."""
        for (_, ours), (_, theirs) in zip(self._paths(variant), self._paths(baseline), strict=True):
            if ours.exists() and theirs.exists():
                yield ours, theirs

    def _differences(self, variant: Variant, baseline: Variant, *how: Any) -> Differences | None:
        """A report asks for most of them several times."""
        key = (*self._finished(variant, baseline), *how)
        if key not in self._known_differences:
            self._known_differences[key] = compare.paired(self._pairs(variant, baseline, *how))
        return self._known_differences[key]

    def _pairs(
        self, variant: Variant, baseline: Variant, by: str, year: int | None, follow: bool
    ) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        pair = Pair(variant.scenario, baseline.scenario)
        indicators = partial(self._indicators, by, pair.first_year - 1 if follow else None)
        for paths in self._finished(variant, baseline):
            new, old = with_gains(indicators(paths[0]), indicators(paths[1]), pair)
            if by == "region" and not follow:
                with suppress(NotAppraised):
                    totals = present_values(self._seed_flows(paths, pair), pair)[[NET_VALUE, RATIO]]
                    new = new.join(totals.rename(new.index.max()).to_frame().T)
                    old = old.assign(**dict.fromkeys(totals.index, 0.0))
            is_wanted = new.index.get_level_values("year") == year
            yield (new, old) if year is None else (new[is_wanted], old[is_wanted])

    def _indicators(self, by: str, lived_in: int | None, path: Path) -> pd.DataFrame:
        if lived_in is not None or by not in LEVELS:
            whole = pd.Series("all", self._zones["zone_id"], name=by)
            frame = stored.of_areas(path, whole if by == "region" else self._areas(by), lived_in)
        elif by == "region":
            return stored.of_region(path)
        else:
            frame = stored.read(path, f"by_{by}")
        return frame.set_index(list(frame.columns[:2])).astype(float)
