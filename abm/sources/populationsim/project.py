"""A PopulationSim project: its settings, and its tables as it reads them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from keyword import iskeyword
from pathlib import Path
from typing import Any, cast

import pandas as pd

from abm.errors import InputError, suggest
from abm.inputs.formats.table_files import Source, plain, read_table
from abm.sources.activitysim import configs as activitysim
from abm.sources.activitysim.configs import TableEntry, entry_named, read_config
from abm.sources.synthesis.comments import ANYWHERE, read_without_comments

SETTINGS, CROSSWALK = "settings.yaml", "geo_cross_walk"


class Settings(activitysim.Settings):
    """PopulationSim lists its tables and inherits its settings as ActivitySim does."""

    geographies: Sequence[str] = ()  # from the largest to the smallest
    seed_geography: str = ""
    household_id_col: str = ""
    household_weight_col: str = ""
    total_hh_control: str = ""
    control_file_name: str = "controls.csv"
    data_dir: str = "data"
    output_synthetic_population: Mapping[str, Any] | None = None

    def output_columns(self, table: str) -> list[str]:
        keys = (self.output_synthetic_population or {}).get(table)
        columns = keys.get("columns") if isinstance(keys, dict) else None
        return list(map(str, columns)) if isinstance(columns, list) else []


@dataclass
class Project:
    source: Path
    configs: Sequence[Path]
    settings: Settings = field(default_factory=Settings)

    @property
    def data_folders(self) -> list[Path]:
        name = self.settings.data_dir.replace("\\", "/")
        places = [entry_named(self.source, name), entry_named(self.source, "data"), self.source]
        places += [entry_named(self.source.parent, name)] * (self.source in self.configs)
        return [one for one in dict.fromkeys(places) if one and one.is_dir()]

    def config_file(self, name: str) -> Path | None:
        return _first(self.configs, name)

    def entry(self, table: str) -> TableEntry | None:
        entries = self.settings.input_table_list
        return next((one for one in entries if plain(one.tablename) == plain(table)), None)

    def file_name(self, entry: TableEntry) -> str:
        return (entry.filename or self.settings.input_store).replace("\\", "/")

    def data_file(self, entry: TableEntry) -> Path | None:
        return _first(self.data_folders, self.file_name(entry))

    def read(self, table: str, names: Collection[str]) -> Source:
        """Under its settings' names for the columns. `names` help to find the header."""
        if (entry := self.entry(table)) is None:
            raise InputError(f"{self.config_file(SETTINGS)}: input_table_list has no {table}")
        if (path := self.data_file(entry)) is None:
            raise InputError(
                f"{self.data_folders[0] / self.file_name(entry)}: not found; {SETTINGS} names it "
                f"as {table}" + ". To go on without, add --stand-in" * (table == "persons")
            )
        stored = (entry.h5_tablename or entry.tablename) if path.suffix == ".h5" else None
        source = read_commented(path, [*names, *entry.rename_columns], stored)
        spelt = {plain(name): name for name in names}
        renames = {
            old: spelt.get(plain(new), new)
            for old, new in entry.rename_columns.items()
            if old in source.frame
        }
        replaced = [new for new in renames.values() if new not in renames]
        source.frame = source.frame.drop(columns=replaced, errors="ignore").rename(columns=renames)
        source.headers |= {new: old for old, new in renames.items()}
        return source


def find_project(source: Path, configs: Sequence[Path]) -> Project:
    """`source` is the project's folder, or that of its data or configs."""
    for folder in (source, *configs):
        if not folder.is_dir():
            raise InputError(f"{folder}: there is no such folder")
    source = source.resolve()
    places = [entry_named(source, "configs"), source]
    if source.name.lower().startswith("data"):  # data_2050 goes with configs_2050, or configs
        places += [entry_named(source.parent, f"configs{end}") for end in (source.name[4:], "")]
    found = [one for one in places if one and one.is_dir()]
    with_settings = [one for one in found if entry_named(one, SETTINGS)]
    project = Project(source, configs or with_settings[:1] or found)
    if path := project.config_file(SETTINGS):
        project.settings = cast(Settings, read_config(Settings, SETTINGS, project.configs, []))
        _check(project.settings, path)
    return project


def _check(settings: Settings, path: Path) -> None:
    needed = ["geographies", "seed_geography", "input_table_list", "household_id_col"]
    needed += ["household_weight_col", "total_hh_control"]
    if lacking := [key for key in needed if not getattr(settings, key)]:
        raise InputError(
            f"{path}: has no {', '.join(lacking)}; if it inherits them, give --configs once for "
            "its folder and once for its parent's"
        )
    if (seed := settings.seed_geography) not in settings.geographies:
        hint = suggest(seed, settings.geographies)
        raise InputError(f"{path}: seed_geography: '{seed}' is not in geographies; {hint}")
    if not any(one.tablename in ("households", CROSSWALK) for one in settings.input_table_list):
        raise InputError(
            f"{path}: input_table_list has no households; if this is a repopulation, import the "
            "project that it builds on"
        )


def _first(folders: Sequence[Path], name: str) -> Path | None:
    found = (entry_named(folder, name) for folder in folders)
    return next((path for path in found if path and path.is_file()), None)


def read_commented(path: Path, names: Collection[str], table: str | None = None) -> Source:
    return read_without_comments(path, lambda file: read_table(file, names, table=table), ANYWHERE)


def header(source: Source, *names: str) -> str | None:
    """The first of these that the table has, in any letter case."""
    headers = {plain(one): one for one in source.frame}
    found = (name if name in source.frame else headers.get(plain(name)) for name in names)
    return next(filter(None, found), None)


def column(source: Source, name: str, named_by: str) -> pd.Series:
    if (found := header(source, name)) is None:
        raise InputError(
            f"{source.name}: has no column {name}, which {named_by} names; "
            + suggest(name, list(source.frame)[:200])
        )
    return source.frame[found]


def identifier(name: str) -> str:
    """A name that an expression can use."""
    return name if name.isidentifier() and not iskeyword(name) else re.sub(r"\W", "_", f"_{name}")
