"""Reads a sweep folder."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from abm.errors import InputError, suggest
from abm.experiments.sweeps import compare, jobs
from abm.experiments.sweeps.accounts import PREFIX, Pair, with_gains
from abm.experiments.sweeps.design import Design, Variant, result_path
from abm.experiments.sweeps.indicators import LEVELS
from abm.experiments.sweeps.traffic import traffic_changes
from abm.parts import choose
from abm.scenario.values import get_value
from abm.store.folders import is_sweep
from abm.store.hdf5 import column_names, open_year, read_frame
from abm.store.reader import Run, stack

_ALL_YEARS = ("summary", "timings", "warnings", *(f"by_{level}" for level in LEVELS))
_TABLES = (*_ALL_YEARS, "zones", "prices", "parameters")
_FROM_SUMMARY = ["unhoused", "unemployed", "dwellings_built", "moves", "trips_per_person"]
_FROM_SUMMARY += ["mean_wage", "wage_index", "unemployment_rate"]
_FROM_SUMMARY += ["households_displaced", "impact_fees"]


def open_sweep(path: str | Path) -> "Sweep":
    """Open a saved sweep, finished or not.

    Args:
        path: The sweep's folder.
    """
    return Sweep(path)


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
            name: Such as "summary", "zones", "prices" or "by_district".
            year: By default all years, or the last for zones, prices and tables of agents.
        """
        if name not in _TABLES and not self._design.keep_agents:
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
            keys = (key for estimate in settings.estimates.values() for key in estimate.keys)
            return pd.DataFrame([{key: get_value(settings, key) for key in keys}])
        if name not in _TABLES:
            return self.run(variant.name, seed).table(name, year)
        frame = _read(result_path(self.path, variant, seed), name)
        first = variant.scenario["start_year"]
        last = first + variant.scenario["years"]
        if year is not None and not first <= year <= last:
            raise InputError(f"{self.path}: {variant.name} has {first} to {last}, and not {year}")
        if year is None and name in _ALL_YEARS:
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
    ) -> pd.DataFrame:
        """Each scenario's difference from the first, paired by seed, with its interval.

        A gain that was not simulated has no row.

        Args:
            by: "region", "district", "zone", "income" or "group".
            indicators: By default all.
            year: By default all years.
            confidence: The intervals' level. For zones and districts, the column `changed` holds
                the false discovery rate to 1 − `confidence`.
            precision: A half-width such as 2.5, or "1%" of the baseline. The column `more_seeds`
                then says how many more seeds would reach it.
            against: The scenario to compare the others with, in place of the first.
        """
        if by not in LEVELS:
            raise InputError(f"cannot compare by '{by}'; {suggest(by, LEVELS)}")
        if not (pairs := self._comparisons(against)):
            raise InputError(f"{self.path}: has one scenario, and so nothing to compare it with")
        tables = []
        for variant, baseline in pairs:
            differences = compare.paired(self._pairs(variant, baseline, by, year))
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
                raise InputError(f"there is no indicator '{name}' by {by}; {suggest(name, known)}")
        return table[table["indicator"].isin(indicators or known)].reset_index(drop=True)

    def _comparisons(self, against: str | None = None) -> list[tuple[Variant, Variant]]:
        """Each scenario that is compared, with its baseline."""
        baselines = ((one, against or one.against) for one in self._variants.values())
        return [(one, self._variant(name)) for one, name in baselines if name and name != one.name]

    def _traffic_changes(self, variant: Variant, baseline: Variant) -> pd.DataFrame | None:
        """By road, in the last year in which roads were loaded, if they were."""
        return traffic_changes(
            (_read(ours, "traffic"), _read(theirs, "traffic"))
            for ours, theirs in self._finished(variant, baseline)
            if _has(ours, "traffic") and _has(theirs, "traffic")
        )

    def _finished(self, variant: Variant, baseline: Variant) -> Iterator[tuple[Path, Path]]:
        """Both scenarios' files, for each seed that both have finished."""
        for (_, ours), (_, theirs) in zip(self._paths(variant), self._paths(baseline), strict=True):
            if ours.exists() and theirs.exists():
                yield ours, theirs

    def _gain_notes(self, against: str | None = None) -> list[str]:
        """What a reader of the gains must know, for these scenarios."""
        first, levels = self._design.variants[0].scenario, self.table("by_region")
        if first["appraisal"]["method"] != "account":
            return [
                "These gains are residents' only, with no account: travel money is taken as the "
                "region's own, and a day without work counts as a gain. A new sweep mends both."
            ]
        notes = [
            "total = net (housing + travel) + earnings + owner + public. Owners' and the public's "
            "gains stand with the households that they arise from.",
            "Left out: the cost of building homes and running transit, and pollution.",
        ]
        if f"{PREFIX}wage_bill" in levels:
            notes.append(
                "The total also holds employer_gain, their side of a change in pay, unless jobs "
                "come or go. leaver_gain is a part of earnings."
            )
        if (rate := f"{PREFIX}money_rate") not in levels:
            return [*notes, "Day paths did not run, so no sum holds travel, fares or tolls."]
        notes += [
            f"{one.name} differs from its baseline in day-path coefficients, input skims or having "
            "demography, so their days cannot be compared. State a change in transport as a policy."
            for one, baseline in self._comparisons(against)
            if not Pair(one.scenario, baseline.scenario).has_one_scale
        ]
        return [
            *notes,
            f"A unit of travel money is {levels[rate].iloc[0]:.3g} of the region's own.",
        ]

    def _pairs(
        self, variant: Variant, baseline: Variant, by: str, year: int | None
    ) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        pair = Pair(variant.scenario, baseline.scenario)
        for paths in self._finished(variant, baseline):
            new, old = (_indicators(path, by, year) for path in paths)
            yield with_gains(new, old, pair)


def _has(path: Path, name: str) -> bool:
    with open_year(path, jobs.FORMAT) as file:
        return name in file["tables"]


def _read(path: Path, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
    with open_year(path, jobs.FORMAT) as file:
        if name not in file["tables"]:
            raise InputError(f"{path}: the scenario has no households.groups")
        group = file["tables"][name]
        return read_frame(group, names=[c for c in column_names(group) if c in (columns or [c])])


def _indicators(path: Path, by: str, year: int | None) -> pd.DataFrame:
    frame = _read(path, f"by_{by}")
    if by == "region":
        totals = _read(path, "summary", ["households", *_FROM_SUMMARY])
        frame = frame.drop(columns="region").assign(**totals)
    frame = frame if year is None else frame[frame["year"] == year]
    return frame.set_index(list(frame.columns[: 1 if by == "region" else 2])).astype(float)
