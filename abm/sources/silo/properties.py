"""SILO's settings, from Java .properties files and the command line.

The keys and defaults are those of SILO's package de.tum.bgu.msm.properties.modules.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.decoding import read_text

# The keys that name files, with SILO's defaults. Those of micro data lack `_<year>.csv`.
MICRO_DATA = {
    "hh": "household.file.ascii",
    "pp": "person.file.ascii",
    "dd": "dwelling.file.ascii",
    "jj": "job.file.ascii",
    "ss": "school.file.ascii",
}
ZONES, SHAPES, DEVELOPMENT = "zonal.data.file", "zones.shapefile", "development.file"
DEFAULTS = {key: f"microData/{table}" for table, key in MICRO_DATA.items()} | {
    ZONES: "input/zoneSystem.csv",
    SHAPES: "input/zonesShapefile/zones.shp",
    DEVELOPMENT: "input/development.csv",
}
ZONE_ID, USE_CAPACITY = "zone.id.field", "use.growth.capacity.data"
_SKIMS = ("auto.peak.sov.skim", "transit.peak.time")
_KEYS = (
    *DEFAULTS,
    *(f"{skim}.{end}" for skim in _SKIMS for end in ("YEAR", "matrix.name")),
    *("skims.factor.car", "skims.factor.transit", "base.year", "start.year"),
    *(ZONE_ID, USE_CAPACITY),
)


@dataclass
class Properties:
    """`chosen` are the keys that the user pointed at, as against those of a file that we found."""

    values: dict[str, str] = field(default_factory=dict)
    chosen: set[str] = field(default_factory=set)
    files: Sequence[Path] = ()
    overridden: set[str] = field(default_factory=set)

    def get(self, key: str) -> str:
        return self.values.get(key, "")

    def is_off(self, key: str) -> bool:
        """Whether the user asked to go without this file."""
        return key in self.overridden and not self.values[key]

    def origin(self, key: str) -> str:
        return f"--set {key}" if key in self.overridden else f"{self.files[0]}, {key}"

    def number(self, key: str, pattern: str, what: str) -> float | None:
        if (text := self.get(key)) and not re.fullmatch(pattern, text):
            raise InputError(f"{self.origin(key)}: should be {what}, not '{text}'")
        return float(text) if text else None

    def year(self, key: str) -> int | None:
        year = self.number(key, "[0-8]?[0-9]{1,3}", "a year")
        return None if year is None else int(year)

    def factor(self, key: str) -> float | None:
        above_0 = r"(?=[0-9.]*[1-9])([0-9]{1,9}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9])?"
        return self.number(key, above_0, "a number above 0, such as 0.016667")

    def override(self, overrides: Mapping[str, str]) -> None:
        faults = Faults()
        for key in overrides:
            if not _is_used(key) or key.endswith("YEAR"):
                faults.add(f"--set {key}: not a property that is imported; {suggest(key, _KEYS)}")
        faults.raise_any()
        if "base.year" in overrides:
            self.values.pop("start.year", None)
        self.values |= {key: str(value).replace("\\", "/") for key, value in overrides.items()}
        self.overridden |= set(overrides)
        self.chosen |= set(overrides)


def read_properties(path: Path) -> Properties:
    values = _parse(path)
    return Properties(values, set(values), [path])


def shared_properties(paths: Sequence[Path], notes: list[str]) -> Properties:
    """What the files agree on. Those with none of SILO's keys, such as MITO's, do not count."""
    files = {path: values for path in paths if any(map(_is_used, values := _parse(path)))}
    agreed, disputed = {}, []
    for key in sorted({key for values in files.values() for key in values}):
        given = {values.get(key, DEFAULTS.get(key)) for values in files.values()} - {None}
        if len(given) == 1:
            agreed[key] = str(given.pop())
        elif _is_used(key):
            disputed.append(key)
    if disputed:
        notes.append(
            f"{len(files)} properties files differ in {', '.join(disputed)}, so those settings are "
            f"not used; to follow one file, give it as SOURCE, such as {next(iter(files))}"
        )
    elif files:
        notes.append(f"the properties are those of {', '.join(map(str, files))}")
    return Properties(agreed, files=list(files))


def _is_used(key: str) -> bool:
    return re.sub(r"\.[0-9]+$", ".YEAR", key) in _KEYS


def _parse(path: Path) -> dict[str, str]:
    """As Java does, except that a backslash parts folders, and a comment may end a line."""
    try:
        text = read_text(path, None)[0]
    except InputError:
        text = path.read_text("latin-1")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    text = re.sub(r"(?m)(^|[ \t])#.*|^[ \t]*!.*", "", "\n".join(text.splitlines()))
    text = re.sub(r"(?<!\\)\\\n[ \t]*", "", text)
    text = re.sub(r"\\u([0-9a-cA-C][0-9a-fA-F]{3})", lambda code: chr(int(code[1], 16)), text)
    text = re.sub(r"\\+", "/", re.sub(r"\\([:= ])", r"\1", text))
    pairs = re.findall(r"(?m)^[ \t]*([\w.]+)[ \t]*[=: \t](.*)", text)
    return {key.lower(): bare for key, value in pairs if (bare := value.strip().strip("\"'"))}
