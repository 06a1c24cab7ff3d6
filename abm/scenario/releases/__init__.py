"""The defaults of each release, from one file for each.

A file holds only what the next release changed, so a release's defaults are those of the later
files with its own laid over them. To change a default, enter the old one in the newest file.
"""

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent
FIRST = 1


def this_release() -> int:
    """The number that today's code saves with its results."""
    return max(_changes(FOLDER)) + 1


def defaults_of(release: int) -> dict[str, Any]:
    """By dotted key, those that are not today's."""
    newest_first = sorted(_changes(FOLDER).items(), reverse=True)
    files = (keys for number, keys in newest_first if number >= release)
    return {key: value for keys in files for key, value in keys.items()}


def release_of(saved_number: int | None, scenario: Mapping[str, Any]) -> int:
    """The first two saved no number, and the first had no passengers."""
    return int(saved_number or FIRST + ("passengers" in scenario["day_paths"]))


@cache
def _changes(folder: Path) -> dict[int, dict[str, Any]]:
    files = (tomllib.loads(path.read_text("utf-8")) for path in folder.glob("*.toml"))
    return {file["number"]: dict(_dotted(file["defaults"])) for file in files}


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
