"""How SILO's folders are laid out: where the base directory is, and which files hold micro data."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from abm.errors import InputError
from abm.inputs.formats.table_files import SUFFIXES
from abm.sources.silo.properties import DEFAULTS, MICRO_DATA, Properties

TABLE = "(?:" + "|".join(map(re.escape, SUFFIXES)) + ")"  # how a table's file name ends
_YEAR = rf"_([0-8]?[0-9]{{1,3}}){TABLE}"
_DEPTH = 4  # as from useCases/maryland down to test/scenarios/annapolis


def base_directory(path: Path, properties: Properties) -> Path:
    """`base.directory` counts from wherever SILO was started, and may be another machine's."""
    above = [path.parent, *path.resolve().parents]
    given = properties.get("base.directory")
    folders = [folder / given for folder in above if given] + above[:3]
    prefix = properties.get(MICRO_DATA["hh"]) or DEFAULTS[MICRO_DATA["hh"]]
    exact = [folder for folder in folders if files_by_year(folder / prefix)]
    return next(iter(exact or filter(_has_households, folders)), path.parent)


def root_above(source: Path) -> Path | None:
    """For a folder of a use case, such as microData, or scenOutput/<name>/microData."""
    whole = source.resolve()
    above = list(whole.parents)[:3]
    if source.name not in ("", "..") and source.parent.resolve() in above[:1]:
        above[0] = source.parent  # for shorter messages
    if matching(source, "zoneSystem" + TABLE) and household_prefixes(source):
        return above[0] if _is_micro_folder(whole) and existing(above[0], "input") else source
    if _is_micro_folder(whole) and household_prefixes(source):
        return next((folder for folder in above if existing(folder, "input")), above[0])
    is_part = household_prefixes(source) or whole.name.lower() in ("input", "javafiles")
    if is_part and above and existing(above[0], "input") and not existing(source, "input"):
        return above[0]
    return None


def root_below(source: Path, notes: list[str]) -> Path:
    level = [source]
    for _ in range(_DEPTH):
        if roots := [folder for folder in level if _holds_use_case(folder, source)]:
            break
        level = [path for folder in level for path in matching(folder, r"[^.].*") if path.is_dir()]
    if len(roots) > 1:
        names = ", ".join(map(str, roots[:8]))
        raise InputError(f"{source}: holds several use cases; give one of them as SOURCE: {names}")
    if roots and roots[0] != source:
        notes.append(f"the use case is in {roots[0]}")
    return roots[0] if roots else source


def _holds_use_case(folder: Path, source: Path) -> bool:
    """Below the source, a run's output and a test's expected files do not count."""
    if folder == source:
        return _has_households(folder)
    return _has_households(folder) and bool(matching(folder, f"input|zoneSystem{TABLE}"))


def _has_households(root: Path) -> bool:
    return any(map(household_prefixes, micro_folders(root)))


def micro_folders(root: Path) -> list[Path]:
    return [root, *filter(_is_micro_folder, matching(root, ".*"))]


def _is_micro_folder(folder: Path) -> bool:
    return folder.name.lower().startswith("microdata")


def household_prefixes(folder: Path) -> list[Path]:
    names = (without_year(path.name) for path in matching(folder, f"hh.*{_YEAR}"))
    return [folder / name for name in sorted({name.lower(): name for name in names}.values())]


def without_year(name: str) -> str:
    return re.sub(f"(?i){_YEAR}$", "", name)


def files_by_year(prefix: Path) -> dict[int, Path]:
    pattern, files = re.escape(prefix.name) + _YEAR, dict[int, list[Path]]()
    for path in matching(existing(Path(), prefix.parent), pattern):
        files.setdefault(int(re.findall(f"(?i){_YEAR}$", path.name)[0]), []).append(path)
    return {year: min(paths, key=_rank) for year, paths in files.items()}


def preferred(paths: Iterable[Path]) -> Path | None:
    return min(paths, key=_rank, default=None)


def _rank(path: Path) -> bool:
    """SILO itself would read the CSV file."""
    return path.suffix.lower() != ".csv"


def matching(folder: Path | None, pattern: str) -> list[Path]:
    try:
        paths = sorted(folder.iterdir()) if folder else []
    except (OSError, ValueError):
        return []
    return [path for path in paths if re.fullmatch(pattern, path.name, re.IGNORECASE)]


def existing(folder: Path, relative: Path | str) -> Path | None:
    """In any letter case, since most use cases were made on Windows."""
    for part in Path(relative).parts:
        if os.path.exists(folder / part):  # noqa: PTH110, which raises for a name too long
            folder /= part
        elif found := matching(folder, re.escape(part)):
            folder = found[0]
        else:
            return None
    return folder
