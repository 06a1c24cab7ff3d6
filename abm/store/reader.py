"""Reads a run folder."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.errors import InputError, suggest
from abm.store.hdf5 import open_year, read_column, read_frame

AGENTS = ("household", "person", "dwelling", "firm", "developer")
_ALL_YEARS = ("summary", "timings", "warnings")
_OPTIONAL = {
    "trips": "day paths did not run in {}; see day_paths.every",
    "convergence": "no shadow prices were solved in {}",
    "cross_sections": "there were no cross-sections in {}; see workplace.cross_sections",
}
_TABLES = (*_ALL_YEARS, *(f"{kind}s" for kind in AGENTS), "zones", "projects", "events", *_OPTIONAL)


def year_files(folder: Path) -> dict[int, Path]:
    found = (
        (re.fullmatch(r"year-(\d+)\.h5", path.name), path) for path in folder.glob("year-*.h5")
    )
    return dict(sorted((int(name[1]), path) for name, path in found if name))


def open_run(path: str | Path) -> "Run":
    """Open the folder of a run, finished or not."""
    return Run(path)


class Run:
    """A run's saved years. `scenario`, `versions` and `input_hashes` are plain dictionaries."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._files = year_files(self.path)
        if not self._files:
            cause = "holds no saved year" if self.path.is_dir() else "is not a folder"
            raise InputError(f"{path}: {cause}; give the folder that abm run wrote")
        self.years = list(self._files)
        with open_year(self._files[self.years[0]]) as file:
            self.seed = int(file.attrs["seed"])
            self.scenario: dict[str, Any] = json.loads(file.attrs["scenario"])
            self.versions: dict[str, str] = json.loads(file.attrs["versions"])
            self.input_hashes: dict[str, str] = json.loads(file.attrs["input_hashes"])

    def __repr__(self) -> str:
        return f"<Run {self.scenario['name']}, {self.years[0]}-{self.years[-1]}, in {self.path}>"

    def table(self, name: str, year: int | None = None) -> pd.DataFrame:
        """One year of a table, by default the last; summary, timings and warnings span all."""
        if name not in _TABLES:
            raise InputError(f"unknown table '{name}'; {suggest(name, _TABLES)}")
        if year is None and name in _ALL_YEARS:
            return _stack([self.table(name, year) for year in self.years])
        year = self.years[-1] if year is None else year
        if year not in self._files:
            span = f"{self.years[0]} to {self.years[-1]}"
            raise InputError(f"{self.path}: year {year} was not saved; the run has {span}")
        with open_year(self._files[year]) as file:
            if name not in file["tables"]:
                raise InputError(f"{self.path}: {_OPTIONAL[name].format(year)}")
            return read_frame(file["tables"][name])

    def gains(self, baseline: "Run", year: int | None = None) -> pd.DataFrame:
        """Each person's change in the value of a day, in money, against another run.

        It covers those who have a day in both. Persons are matched by key, since those who arrive
        during a run may get different ids.
        """
        year = self.years[-1] if year is None else year
        ours, theirs = (run.table("persons", year).set_index("key") for run in (self, baseline))
        gain = (ours["day_value_money"] - theirs["day_value_money"].reindex(ours.index)).rename(
            "gain"
        )
        if gain.isna().all():
            raise InputError(
                f"nobody has a day path in {year} in both {self.path} and {baseline.path}"
            )
        columns = ["person_id", "household_id", "role", "zone_id"]
        return ours[columns].join(gain).dropna(subset="gain").reset_index(drop=True)

    def history(self, kind: str, agent_id: Any) -> pd.DataFrame:
        """An agent's state in each year in which it existed."""
        states = self._rows(f"{kind}s", f"{kind}_id", kind, agent_id)
        if states.empty:
            raise InputError(f"{self.path}: there is no {kind} {agent_id} in any saved year")
        return states.drop(columns="key")

    def events(self, kind: str, agent_id: Any) -> pd.DataFrame:
        """What happened to an agent, in order. Dwellings include the households that moved in."""
        events = self._rows("events", "agent_id", kind, agent_id)
        events = events[events["agent"] == kind]
        if kind == "dwelling":
            moves = self._rows("events", "other_id", kind, agent_id)
            moves = moves[(moves["agent"] == "household") & (moves["event"] == "moved")]
            events = _stack([events, moves]).sort_values("year", kind="stable")
        return events.reset_index(drop=True)

    def _rows(self, table: str, column: str, kind: str, agent_id: Any) -> pd.DataFrame:
        if kind not in AGENTS:
            raise InputError(f"unknown kind of agent '{kind}'; {suggest(kind, AGENTS)}")
        parts, text = [], str(agent_id)
        for year, path in self._files.items():
            with open_year(path) as file:
                group = file["tables"][table]
                ids = pd.Series(read_column(group, column))
                is_number = ids.dtype.kind == "i" and re.fullmatch(r"-?\d{1,18}", text)
                rows = np.flatnonzero(ids.isin([int(text) if is_number else text]))
                frame = read_frame(group, rows if len(rows) else slice(0))
                parts.append(frame.assign(year=year)[list(dict.fromkeys(["year", *frame]))])
        return _stack(parts)


def _stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate, keeping whole numbers whole where some years lack a column."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    whole = {name for frame in frames for name in frame if frame[name].dtype.kind == "i"}
    gaps = {name for name in whole for frame in frames if name not in frame}
    gaps |= {name for frame in frames for name in whole & set(frame) if frame[name].isna().all()}
    typed = [frame.astype(dict.fromkeys(gaps & set(frame), "Int64")) for frame in frames]
    return pd.concat(typed, ignore_index=True)
