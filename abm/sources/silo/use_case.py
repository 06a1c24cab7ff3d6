"""Finds the files of a SILO use case: by its properties, by SILO's defaults, or by their names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from abm.errors import InputError
from abm.sources.silo import folders
from abm.sources.silo.folders import (
    TABLE,
    existing,
    files_by_year,
    household_prefixes,
    matching,
    preferred,
    without_year,
)
from abm.sources.silo.properties import (
    DEFAULTS,
    MICRO_DATA,
    Properties,
    read_properties,
    shared_properties,
)

_HOUSEHOLDS = MICRO_DATA["hh"]


@dataclass
class UseCase:
    root: Path  # SILO's base directory
    properties: Properties
    notes: list[str]
    micro_folder: Path | None = None  # if the user named it
    prefix: Path = Path()  # of the households' file
    year: int = 0

    def near(self, pattern: str, *names: str) -> list[Path]:
        """The files with such a name in the base directory, and then in these folders of it."""
        inside = (existing(self.root, name) for name in ("", *names))
        return [path for folder in inside for path in matching(folder, pattern) if path.is_file()]

    def named(self, key: str, under: str = "") -> Path | None:
        """The file that a key names. In a folder that was flattened, its name is enough."""
        if not (text := self.properties.get(key)):
            return None
        name = Path(text).name
        places = [Path(under, text), Path(text), Path(name), Path("input", name)]
        if key in self.properties.overridden:
            places.append(Path(text).absolute())
        found = (existing(self.root, place) for place in places)
        return next((path for path in found if path and path.is_file()), None)

    def default(self, key: str) -> Path | None:
        """SILO's default table, or one of that name in the base directory."""
        stem = Path(DEFAULTS[key]).stem
        return preferred(self.near(stem + TABLE)) or preferred(self.near(stem + TABLE, "input"))

    def not_found(self, key: str, name: Path | str, is_needed: bool = True) -> None:
        """A fault if the user asked for that file, and otherwise a note."""
        message = f"{self.properties.origin(key)}: {self.root / name} is not there"
        if key in (self.properties.chosen if is_needed else self.properties.overridden):
            raise InputError(f"{message}; name the right one with --set {key}=...")
        self.notes.append(message)

    def micro_data(self, table: str) -> Path | None:
        """Unless the properties say otherwise, it is named like the households' file."""
        key = MICRO_DATA[table]
        if table == "hh":
            return files_by_year(self.prefix)[self.year]
        if self.properties.is_off(key):
            return None
        if text := self.properties.get(key):
            if path := self._files(key)[1].get(self.year):
                return path
            self.not_found(key, f"{text}_{self.year}.csv", is_needed=table != "ss")
        variant = re.sub("(?i)^hh", table, self.prefix.name)
        names = [variant, table] if variant != self.prefix.name else [table]
        prefixes = [self.prefix.with_name(name) for name in names]
        if self.properties.files and _HOUSEHOLDS not in self.properties.overridden:
            prefixes.reverse()
        prefixes.append(self.root / DEFAULTS[key])
        return next(filter(None, (files_by_year(one).get(self.year) for one in prefixes)), None)

    def choose_households(self) -> None:
        """Sets `prefix` and `year`."""
        self.prefix, files = self._files(_HOUSEHOLDS)
        if not files:
            if text := self.properties.get(_HOUSEHOLDS):
                self.not_found(_HOUSEHOLDS, f"{text}_<year>.csv")
            self.prefix = self._likely_prefix()
            files = files_by_year(self.prefix)
        key = "start.year" if self.properties.get("start.year") else "base.year"
        if (year := self.properties.year(key)) is not None and year in files:
            self.year = year
            return
        if year is not None:
            self.not_found(key, f"{self.prefix.absolute()}_{year}.csv")
        self.year = min(files, key=lambda one: (one < 1000, one))
        if len(files) > 1:
            self.notes.append(
                f"of the years {', '.join(map(str, sorted(files)))}, {self.year} is imported; "
                "for another, add --set start.year=YEAR"
            )

    def _files(self, key: str) -> tuple[Path, dict[int, Path]]:
        """The prefix that a key of micro data names, and its files."""
        text = without_year(self.properties.get(key))
        prefixes = [self.root / text, self.root / Path(text).name] if text else []
        if text and self.micro_folder:
            prefixes = [self.micro_folder / Path(text).name]
        if text and key in self.properties.overridden:
            prefixes += [self.root / text, Path(text)]
        return next(
            ((one, files) for one in prefixes if (files := files_by_year(one))), (Path(), {})
        )

    def _likely_prefix(self) -> Path:
        places = [self.micro_folder] if self.micro_folder else folders.micro_folders(self.root)
        prefixes = [prefix for folder in places for prefix in household_prefixes(folder)]
        if not prefixes:
            raise InputError(
                f"{self.root}: not a SILO folder, since it has no hh_<year>.csv, nor has a folder "
                f"microData in it; if yours has another name, add --set {_HOUSEHOLDS}=FOLDER/NAME"
            )
        plain = [one for one in prefixes if one.name.lower() == "hh"]
        usual = [
            one
            for one in plain
            if one.parent == self.root or one.parent.name.lower() == "microdata"
        ]
        names = {one: one.relative_to(self.root).as_posix() for one in prefixes}
        if not usual and len(plain or prefixes) > 1:
            raise InputError(
                f"{self.root}: there are several populations ({', '.join(names.values())}); "
                f"choose one with --set {_HOUSEHOLDS}={names[prefixes[0]]}"
            )
        taken = names.pop(prefix := (usual or plain or prefixes)[0])
        if others := list(names.values()):
            self.notes.append(
                f"the population is {taken}, and not {', '.join(others)}; for another, add "
                f"--set {_HOUSEHOLDS}={others[0]}"
            )
        return prefix


def open_use_case(source: Path, overrides: Mapping[str, str], notes: list[str]) -> UseCase:
    if source.is_file() and source.suffix.lower() == ".properties":
        properties = read_properties(source)
        properties.override(overrides)
        case = UseCase(folders.base_directory(source, properties), properties, notes)
    elif source.is_dir():
        root = folders.root_above(source) or folders.root_below(source, notes)
        files = matching(root, r".*\.properties") or matching(
            existing(root, "javaFiles"), r".*\.properties"
        )
        properties = shared_properties([path for path in files if path.is_file()], notes)
        properties.override(overrides)
        case = UseCase(root, properties, notes)
        if root != source and household_prefixes(source):
            case.micro_folder = root / source.resolve().relative_to(root.resolve())
    else:
        cause = "it is a file" if source.exists() else "it is not there"
        raise InputError(
            f"{source}: not a SILO folder, since {cause}; give a .properties file, or the folder "
            "that holds microData or hh_<year>.csv"
        )
    case.choose_households()
    return case
