"""Reads a run folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from abm.errors import InputError, suggest
from abm.scenario.releases import release_of
from abm.scenario.releases.stored import completed
from abm.scenario.travel import DayPaths
from abm.store.bands import bands_table
from abm.store.cohorts import select
from abm.store.folders import is_sweep, year_files
from abm.store.hdf5 import column_names, find_rows, open_year, read_column, read_frame

AGENTS = ("household", "person", "dwelling", "firm", "developer")
_ALL_YEARS = ("summary", "timings", "warnings")
_OPTIONAL = {
    "trips": "day paths did not run in {}; see day_paths.every",
    "links": "no roads were loaded in {}; see roads.file and day_paths.every",
    "boardings": "no lines were loaded in {}; see the region's transit/ and day_paths.every",
    "stops": "no lines were loaded in {}, or the release that ran it did not keep their stops",
    "convergence": "no shadow prices were solved in {}",
    "cross_sections": "there were no cross-sections in {}; see workplace.cross_sections",
}
_TABLES = (
    *_ALL_YEARS,
    *(f"{kind}s" for kind in AGENTS),
    "zones",
    "projects",
    "events",
    *_OPTIONAL,
    "bands",
)


def open_run(path: str | Path) -> "Run":
    """Open a saved run, finished or not.

    Args:
        path: The run's folder.
    """
    return Run(path)


class Run:
    """A run's saved years.

    Attributes:
        path (Path): Its folder.
        years (list[int]): The years that were saved, from the base year on.
        seed (int): Its seed.
        scenario (dict): Every scenario key, in nested dictionaries.
        versions: The versions of the software that made it.
        input_hashes: A hash of each input.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._files = year_files(self.path)
        if is_sweep(self.path):
            raise InputError(
                f"{path}: holds a sweep, not one run; with --keep-agents, its runs are the folders "
                "<scenario>/seed-<number>"
            )
        if not self._files:
            cause = "holds no saved year" if self.path.is_dir() else "is not a folder"
            raise InputError(f"{path}: {cause}; give the folder that abm run wrote")
        self.years = list(self._files)
        with open_year(self._files[self.years[-1]]) as file:
            self.seed = int(file.attrs["seed"])
            self.scenario, self._release = _scenario_in(file.attrs)
            self.versions: dict[str, str] = json.loads(file.attrs["versions"])
            self.input_hashes: dict[str, str] = json.loads(file.attrs["input_hashes"])
            self._borrowed: dict[str, str] = json.loads(file.attrs["borrowed"])
            self._has_lives = "headship" in file["base"]  # which only a life course saves

    @property
    def _trip_modes(self) -> tuple[str, ...]:
        return DayPaths.model_validate(self.scenario["day_paths"]).trip_modes

    def __repr__(self) -> str:
        return f"<Run {self.scenario['name']}, {self.years[0]}-{self.years[-1]}, in {self.path}>"

    def table(self, name: str, year: int | None = None) -> pd.DataFrame:
        """One of the run's tables.

        Args:
            name: Such as "summary", "zones", "households" or "trips".
            year: By default the last, or all years for summary, timings, warnings and boardings.
        """
        if name not in _TABLES:
            raise InputError(f"unknown table '{name}'; {suggest(name, _TABLES)}")
        if year is None and name in _ALL_YEARS:
            return stack([self.table(name, year) for year in self.years])
        if year is None and name == "boardings" and (years := self._years_with(name)):
            return stack([self.table(name, year) for year in years])
        year = self.years[-1] if year is None else year
        if name == "bands":
            return bands_table(self.path, self.scenario, self.table("zones", year), year)
        with open_year(self._file(year)) as file:
            if name not in file["tables"]:
                raise InputError(f"{self.path}: {_OPTIONAL[name].format(year)}")
            return read_frame(file["tables"][name])

    def _years_with(self, name: str) -> list[int]:
        summary = self.table("summary")
        return summary["year"][summary[name].notna()].tolist() if name in summary else []

    def _file(self, year: int) -> Path:
        if year not in self._files:
            span = f"{self.years[0]} to {self.years[-1]}"
            raise InputError(f"{self.path}: year {year} was not saved; the run has {span}")
        return self._files[year]

    def _columns(self, table: str, year: int, names: list[str]) -> pd.DataFrame:
        with open_year(self._file(year)) as file:
            return read_frame(file["tables"][table], names=names)

    def _has_column(self, table: str, name: str) -> bool:
        with open_year(self._file(self.years[-1])) as file:
            return name in column_names(file["tables"][table])

    def _made_with(self, year: int) -> tuple[dict[str, Any], dict[str, str]]:
        """A year's scenario and input hashes. A branch's first years have its parent's."""
        with open_year(self._file(year)) as file:
            return _scenario_in(file.attrs)[0], json.loads(file.attrs["input_hashes"])

    def cohort(
        self, kind: str, where: str, *, start: int | None = None, end: int | None = None
    ) -> pd.DataFrame:
        """The agents that are present in two years and meet a condition.

        Args:
            kind: "household", "person", "dwelling", "firm" or "developer".
            where: An expression of the agent's and its zone's columns in `end`, and of those in
                `start` as `start_<column>`. The result has the columns that it uses.
            start: By default the first year.
            end: By default the last year.
        """
        _check_kind(kind)
        years = (self.years[0] if start is None else start, end)
        return select(
            kind, where, *((self.table(f"{kind}s", y), self.table("zones", y)) for y in years)
        )

    def gains(self, baseline: "Run", year: int | None = None) -> pd.DataFrame:
        """Each person's change in the value of a day, in travel money, against another run.

        It covers those whose day is valued in both, and losing a job is no gain. Persons are
        matched by key, since those who arrive during a run may get different ids.

        Args:
            baseline: The run to compare with.
            year: By default the last.
        """
        year = self.years[-1] if year is None else year
        ours, theirs = (run.table("persons", year).set_index("key") for run in (self, baseline))
        parts = ["day_value_money"]
        if all(run.scenario["appraisal"]["method"] == "account" for run in (self, baseline)):
            parts = ["day_policy_gain", "day_place_value"]
        changes = ours[parts] - theirs[parts].reindex(ours.index)
        if self._has_lives and "day_place_value" in parts:
            kinds = self._kinds_of_day(ours, year), baseline._kinds_of_day(theirs, year)
            changes["day_place_value"] *= (kinds[0] == kinds[1].reindex(ours.index)).all(axis=1)
        gain = changes.sum(axis=1, skipna=False).rename("gain")
        if gain.isna().all():
            raise InputError(
                f"nobody has a day path in {year} in both {self.path} and {baseline.path}"
            )
        columns = ["person_id", "household_id", "role", "zone_id"]
        return ours[columns].join(gain).dropna(subset="gain").reset_index(drop=True)

    def _kinds_of_day(self, persons: pd.DataFrame, year: int) -> pd.DataFrame:
        """What sets the value of a day apart from the place. Who gives up a car loses nothing."""
        homes = self._columns("households", year, ["household_id", "cars", "income_level"])
        homes = homes.set_index("household_id").loc[persons["household_id"]]
        traits = {"owns_cars": homes["cars"].array > 0, "is_rich": homes["income_level"].array == 5}
        return persons[["role", "has_car"]].assign(**traits)

    def history(self, kind: str, agent_id: Any) -> pd.DataFrame:
        """The state of an agent in every year in which it existed.

        Args:
            kind: "household", "person", "dwelling", "firm" or "developer".
            agent_id: Its id, or a list of ids.
        """
        _check_kind(kind)
        states = self._where(f"{kind}s", f"{kind}_id", agent_id)
        if states.empty and not is_list_like(agent_id):
            raise InputError(f"{self.path}: there is no {kind} {agent_id} in any saved year")
        return states.drop(columns="key")

    def events(self, kind: str, agent_id: Any) -> pd.DataFrame:
        """What happened to an agent, in order. Dwellings include the households that moved in.

        Args:
            kind: "household", "person", "dwelling", "firm" or "developer".
            agent_id: Its id, or a list of ids.
        """
        columns = ["agent_id", "other_id"] if kind == "dwelling" else ["agent_id"]
        _check_kind(kind)
        events = self._where("events", columns, agent_id)
        wanted = _texts(agent_id)
        is_about = (events["agent"] == kind) & events["agent_id"].astype(str).isin(wanted)
        if kind == "dwelling":
            moved = (events["agent"] == "household") & (events["event"] == "moved")
            is_about |= moved & events["other_id"].astype(str).isin(wanted)
        return events[is_about].reset_index(drop=True)

    def family(self, person_id: Any) -> pd.DataFrame:
        """A person's mother, father, partners and children.

        Each has the first and last year in which both lived in the region; for partners, in which
        they were a couple, with a row for each spell.

        Args:
            person_id: The person's id.
        """
        if not self._has_lives:
            raise InputError(f"{self.path}: nobody has a family, since demography.rates is none")
        own = self.history("person", person_id)
        kin = {name: own[["year", f"{name}_id"]] for name in ("mother", "father", "partner")}
        children = self._where("persons", ["mother_id", "father_id"], person_id)
        parts = [
            rows.set_axis(["year", "person_id"], axis=1).dropna().assign(relation=name)
            for name, rows in (kin | {"child": children[["year", "person_id"]]}).items()
        ]
        rows, keys = stack(parts), ["relation", "person_id"]
        spell = rows["year"].to_numpy() - rows.groupby(keys).cumcount().to_numpy()
        years = rows.assign(spell=spell).groupby([*keys, "spell"], sort=False)["year"]
        return years.agg(first_year="min", last_year="max").droplevel("spell").reset_index()

    def _where(
        self, table: str, columns: str | list[str], ids: Any, year: int | None = None
    ) -> pd.DataFrame:
        """The rows, of one year or all, that hold one of the ids in one of the columns."""
        parts, wanted = list[dict[str, Any]](), _texts(ids)
        for one in self.years if year is None else [year]:
            with open_year(self._files[one]) as file:
                group = file["tables"][table]
                found = [find_rows(group, name, wanted) for name in np.atleast_1d(columns)]
                if len(rows := np.unique(np.concatenate(found))) or not parts:
                    part = {name: read_column(group, name, rows) for name in column_names(group)}
                    parts.append({"year": np.full(len(rows), one), **part})
        return _joined([part for part in parts if len(part["year"])] or parts)


def _joined(parts: list[dict[str, Any]]) -> pd.DataFrame:
    """As `stack`, without a DataFrame for each part where all have the same kinds of column."""
    kinds = [{name: values.dtype.kind for name, values in part.items()} for part in parts]
    if any(one != kinds[0] for one in kinds):
        return stack([pd.DataFrame(part) for part in parts])
    columns = {name: [part[name] for part in parts] for name in parts[0]}
    return pd.DataFrame({name: _end_to_end(pieces) for name, pieces in columns.items()})


def _end_to_end(pieces: list[Any]) -> Any:
    if all(isinstance(piece, np.ndarray) for piece in pieces):
        return np.concatenate(pieces)
    return pd.concat(map(pd.Series, pieces), ignore_index=True)


def _texts(agent_id: Any) -> list[str]:
    return [str(one) for one in (agent_id if is_list_like(agent_id) else [agent_id])]


def _check_kind(kind: str) -> None:
    if kind not in AGENTS:
        raise InputError(f"unknown kind of agent '{kind}'; {suggest(kind, AGENTS)}")


def stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate, keeping whole numbers whole where some years lack a column."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    whole = {name for frame in frames for name in frame if frame[name].dtype.kind == "i"}
    gaps = {name for name in whole for frame in frames if name not in frame}
    gaps |= {name for frame in frames for name in whole & set(frame) if frame[name].isna().all()}
    typed = [frame.astype(dict.fromkeys(gaps & set(frame), "Int64")) for frame in frames]
    return pd.concat(typed, ignore_index=True)


def _scenario_in(attributes: Mapping[str, Any]) -> tuple[dict[str, Any], int]:
    """A year file's, and the number of the release that saved it."""
    stored = json.loads(attributes["scenario"])
    release = release_of(attributes.get("release"), stored)
    return completed(stored, release), release
