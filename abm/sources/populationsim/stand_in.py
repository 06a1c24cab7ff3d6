"""Settings and controls for a project that has lost them, from its files' names and headers."""

import re
from pathlib import Path

from abm.errors import InputError
from abm.inputs.formats.table_files import SUFFIXES, Source
from abm.inputs.geography.shapes import as_labels
from abm.sources.activitysim.configs import TableEntry
from abm.sources.populationsim.controls import Row
from abm.sources.populationsim.project import CROSSWALK, Project, Settings, header, read_commented
from abm.sources.populationsim.seed import USUAL

_SEED = r"(?=.*(seed|sample|pums))"
_FILES = {
    "households": (_SEED + r".*(household|hh)", "seed_households.csv"),
    "persons": (_SEED + r".*per", "seed_persons.csv"),
    CROSSWALK: (r".*(cross_?|x|c)walk", "geo_cross_walk.csv"),
}
_TOTALS = ["HHBASE", "TOTHH", "Total_HH", "HH_Total", "num_hh", "HH", "HHS", "households"]
_IDS = ["hh_id", "household_id", "unique_hh_id", "hhnum", "hhid", "SERIALNO"]
_WEIGHTS = ["WGTP", "weight", "HHweight"]
_PLAIN = {
    "size": r"hh_?size_?(\d+)(p|_?plus)?",
    "workers": r"hh_?w(?:or|r)k(?:er)?s?_?(\d+)(p|_?plus)?",
}
NAMES = [*_TOTALS, *_IDS, *_WEIGHTS, "PUMA", "REGION", "TRACT", "TAZ", "MAZ"]


def usual_files(project: Project) -> dict[str, Path | None]:
    files = _tables(project)
    return {
        table: next((one for one in files if re.match(pattern, one.name.lower())), None)
        for table, (pattern, _) in _FILES.items()
    }


def missing_files(project: Project) -> list[str]:
    return [_FILES[table][1] for table, path in usual_files(project).items() if path is None]


def guessed_settings(project: Project) -> Settings:
    """A table of totals is for the geography whose ids it lists, and the zones' is the longest."""
    files = usual_files(project)
    if not (files["households"] and files[CROSSWALK]):
        lacking = " and ".join(one for one in missing_files(project) if "persons" not in one)
        raise InputError(f"{project.data_folders[0]}: has no {lacking}, and nothing can stand in")
    sample, crosswalk = (
        read_commented(files[t] or Path(), NAMES) for t in ("households", CROSSWALK)
    )
    entries = [TableEntry(tablename=t, filename=path.name) for t, path in files.items() if path]
    rows = dict[str, int]()
    for path in _tables(project):
        if re.match(r"(?!repop).*(control|marginal|total)", path.name.lower()):
            totals = read_commented(path, [*NAMES, *crosswalk.frame])
            if (ids := _shared_ids(totals, crosswalk)) and ids[1] not in rows:
                keys = {"tablename": f"{ids[1]}_control_data", "rename_columns": dict([ids])}
                entries.append(TableEntry.model_validate(keys | {"filename": path.name}))
                rows[ids[1]] = len(totals.frame)
    ids_ = [name for name in _IDS if (one := header(sample, name)) and sample.frame[one].is_unique]
    if not rows or not ids_:
        cause = f"no table of totals lists the ids of a column of {crosswalk.name}"
        cause = f"{sample.name} has no usual column of ids" if rows else cause
        raise InputError(f"{cause}, so nothing can stand in for the settings; give --configs")
    return Settings(
        input_table_list=entries,
        geographies=sorted(rows, key=rows.__getitem__),
        seed_geography="PUMA" if header(sample, "PUMA") and header(crosswalk, "PUMA") else "",
        household_id_col=ids_[0],
        household_weight_col=header(sample, *_WEIGHTS) or "",
        total_hh_control="households",
    )


def guessed_rows(settings: Settings, totals: dict[str, Source], sample: Source) -> list[Row]:
    """Only the totals whose names say what they count: households by size and by workers."""
    smallest = settings.geographies[-1]
    if (total := header(totals[smallest], *_TOTALS)) is None:
        raise InputError(
            f"{totals[smallest].name}: has no usual column of households, such as HHBASE, so "
            "nothing can stand in for the controls; give --configs"
        )
    rows = [Row(settings.total_hh_control, smallest, "households", 1, total, "True")]
    for ours, pattern in _PLAIN.items():
        counted = header(sample, *USUAL[ours])
        for geography in reversed(settings.geographies if counted else ()):
            matches = (
                re.fullmatch(pattern, name, re.IGNORECASE) for name in totals[geography].frame
            )
            bands = sorted((int(one[1]), one[0]) for one in matches if one)
            for (low, name), (high, _) in zip(bands, [*bands[1:], (10**6, "")], strict=False):
                test = f"households[{counted!r}].between({low}, {high - 1})"
                rows.append(Row(name, geography, "households", 10, name, test))
            if bands:
                break
    return rows


def _tables(project: Project) -> list[Path]:
    files = sorted(project.data_folders[0].iterdir())
    return [one for one in files if one.name.lower().endswith(SUFFIXES) and one.is_file()]


def _shared_ids(totals: Source, crosswalk: Source) -> tuple[str, str] | None:
    """A column of each that holds the same ids, or that has one name and no ids of its own."""
    theirs = {name: set(as_labels(cells)) for name, cells in crosswalk.frame.items()}
    pairs = [
        (ids != other, name != other_name, name, other_name)
        for name, cells in totals.frame.items()
        if len(ids := set(as_labels(cells))) == len(cells)
        for other_name, other in theirs.items()
        if ids == other or (name == other_name and ids <= other)
    ]
    return min(pairs, key=lambda pair: pair[:2])[2:] if pairs else None
