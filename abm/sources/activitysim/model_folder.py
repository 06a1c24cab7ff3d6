"""Finds a model's data folder, its configs, and the file of each table and skim."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from abm.errors import Faults, InputError
from abm.inputs.formats.hdf_tables import table_names
from abm.inputs.formats.table_files import SUFFIXES, find_table
from abm.sources.activitysim.configs import Network, Settings, entry_named, read_config

_FILES = ("settings.yaml", "network_los.yaml")
_IN_A_FILE_NAME = {
    "households": "households?|hh(?!_ids)",
    "persons": "persons?|per",
    "land_use": "land_?use|lu",
    "maz": "^mazs?(?=[.])",
}


class ModelFolder:
    def __init__(
        self, source: Path, configs: Sequence[Path], files: Mapping[str, str], notes: list[str]
    ) -> None:
        if not source.is_dir():
            raise InputError(f"{source}: not a folder; give an ActivitySim model's, or its data")
        self.data, self._files, self._notes = _data_folder(source), files, notes
        folders = _given_configs(configs) or _nearby_configs(self.data)
        faults, read = Faults(), list[Path]()
        with faults.gather():
            self.settings = read_config(Settings, _FILES[0], folders, read)
        with faults.gather():
            self.network = read_config(Network, _FILES[1], folders, read)
        faults.raise_any()
        if read:
            notes.append(f"settings are from {', '.join(map(str, read))}")

    def table(self, name: str) -> Path | None:
        """The file that the user names, else that of the settings, else the likeliest."""
        if given := self._files.get(name):
            if path := self._file(given) or _file_in(Path(), given):
                return path
            raise InputError(f"--file {name}={given}: no such file, here or in {self.data}")
        if (listed := self._listed(name)) and (path := self._file(listed)):
            return path
        usual = find_table(self.data, name)
        if (path := usual or self._like(name) or self._store_with(name)) and (listed or not usual):
            self._notes.append(
                f"the {name} table is taken from {path.name}"
                + f", since {listed} is not there" * bool(listed)
            )
        return path

    def missing(self, name: str) -> str:
        return f"{self.data / (self._listed(name) or f'{name}.csv')} is not there"

    def skims(self) -> list[Path]:
        """Of two files with the same matrix, the earlier one holds."""
        if given := self._files.get("skims"):
            if paths := _matching(self.data, given) or _matching(Path(), given):
                return paths
            raise InputError(f"--file skims={given}: no such file, here or in {self.data}")
        patterns = self.network.taz_skims or [self.settings.skims_file] * bool(
            self.settings.skims_file
        )
        found = {pattern: _matching(self.data, pattern) for pattern in patterns}
        if absent := [pattern for pattern, paths in found.items() if not paths]:
            self._notes.append(f"the settings name the skims {', '.join(absent)}, which are absent")
        listed = [path for paths in found.values() for path in paths]
        every = sorted(_matching(self.data, "*.omx"), key=lambda p: p.stem.lower() != "skims")
        if paths := list(dict.fromkeys(reversed(listed))) or every:  # ActivitySim keeps the last
            return paths
        raise InputError(
            f"{self.data}: has no {' or '.join(patterns) or 'skims.omx'}; "
            "name the skims with --file skims=FILE"
        )

    def _listed(self, name: str) -> str:
        if name == "maz":
            return self.network.maz
        entry, store = self.settings.table(name), self.settings.input_store
        if entry.filename or entry.h5_tablename or not (path := _file_in(self.data, store)):
            return entry.filename or store
        return store if stored_name(path, name) else ""

    def _file(self, name: str) -> Path | None:
        """ActivitySim also looks for a table that has since been compressed."""
        stem = re.sub(r"(?i)\.csv$", "", name)
        spellings = (name, f"{stem}.csv.gz", f"{stem}.parquet")
        return next((path for one in spellings if (path := _file_in(self.data, one))), None)

    def _like(self, name: str) -> Path | None:
        paths = _tables_like(self.data, _IN_A_FILE_NAME[name])
        if len(paths) > 1:
            raise InputError(
                f"{self.data}: {' and '.join(path.name for path in paths)} could each be the "
                f"{name} table; choose with --file {name}=FILE, or give --configs DIR"
            )
        return paths[0] if paths else None

    def _store_with(self, name: str) -> Path | None:
        stores = _matching(self.data, "*.h5") if name != "maz" else []
        return next((path for path in stores if stored_name(path, name)), None)


def stored_name(store: Path, table: str) -> str | None:
    """The MTC example's store has its land use as land_use_taz."""
    names = table_names(store)
    return next((name for name in (table, f"{table}_taz") if name in names), None)


def _file_in(folder: Path, name: str) -> Path | None:
    path = entry_named(folder, name.replace("\\", "/"))
    return path if path and path.is_file() else None


def _matching(folder: Path, pattern: str) -> list[Path]:
    path = folder / pattern.replace("\\", "/")
    beside = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
    return [one for one in beside if fnmatchcase(one.name.lower(), path.name.lower())]


def _tables_like(folder: Path, words: str) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if (name := path.name.lower()).endswith(SUFFIXES)
        and not name.startswith((".", "~"))
        and re.search(rf"(?<![a-z])({words})(?![a-z])", name)
    ]


def _folders_like(folder: Path, start: str) -> list[Path]:
    return [path for path in _matching(folder, f"{start}*") if path.is_dir()]


def _data_folder(source: Path) -> Path:
    if _tables_like(source, _IN_A_FILE_NAME["households"]):
        return source
    folders = _folders_like(source, "data")
    if len(folders) > 1 and folders[0].name.lower() != "data":
        raise InputError(
            f"{source}: has the data folders {', '.join(path.name for path in folders)}; "
            f"give one of them, such as {folders[0]}"
        )
    return folders[0] if folders else source


def _has_settings(folder: Path) -> bool:
    return any(entry_named(folder, name) for name in _FILES)


def _with_parts(folder: Path) -> list[Path]:
    """Models of several kinds of traveller keep the residents' settings in folders of their own."""
    return [folder] if _has_settings(folder) else [folder / "resident", folder / "common"]


def _given_configs(given: Sequence[Path]) -> list[Path]:
    if absent := [folder for folder in given if not folder.is_dir()]:
        raise InputError(*(f"--configs {folder}: no such folder" for folder in absent))
    folders = [part for folder in dict.fromkeys(given) for part in _with_parts(folder)]
    if given and not any(map(_has_settings, folders)):
        raise InputError(f"--configs {given[0]}: has neither {' nor '.join(_FILES)}")
    return folders


def _nearby_configs(data: Path) -> list[Path]:
    """In the data folder or beside it. The folder data_2 goes with configs_2 or configs_2_zone."""
    folders, name = [data, *_with_parts(data / "configs")], data.resolve().name.lower()
    if name.startswith("data"):
        model = data.parent if data.name.lower() == name else data.resolve().parent
        own = f"(configs{re.escape(name[4:])}(_zone)?)"
        for pattern in (own, "configs"):
            beside = (
                p for p in _folders_like(model, "configs") if re.fullmatch(pattern, p.name.lower())
            )
            folders += [part for folder in beside for part in _with_parts(folder)]
    return list(dict.fromkeys(folders))
