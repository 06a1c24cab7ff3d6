"""A PopulationSim project's seed, crosswalk and controls, synthesised as a region."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import Source
from abm.inputs.region.base_population import INPUT
from abm.scenario.faults import validated
from abm.scenario.load import anchor_paths, nest
from abm.sources.populationsim import stand_in as guesses
from abm.sources.populationsim.controls import Row, read_rows
from abm.sources.populationsim.keys import synthesis_keys
from abm.sources.populationsim.project import CROSSWALK, SETTINGS, Project, find_project
from abm.sources.populationsim.seed import USUAL, set_apart
from abm.sources.region_writer import require_empty
from abm.sources.synthesis.region import write_synthetic
from abm.sources.synthesis.spec import Synthesis


def import_populationsim(
    source: Path,
    folder: Path,
    configs: Sequence[Path] = (),
    overrides: Mapping[str, Any] = {},
    stand_in: bool = False,
    progress: bool = False,
) -> list[str]:
    """Write a region folder, and give its notes. `overrides` are a synthesis file's keys."""
    require_empty(folder)
    anchor_paths(given := nest(overrides), Path.cwd())
    project, notes = find_project(source, configs), list[str]()
    rows = _settings_and_controls(project, stand_in, notes)
    tables, totals = _read(project, rows, stand_in, notes)
    settings = project.settings
    if not rows:
        rows = guesses.guessed_rows(settings, totals, tables["households"])
        fields = ", ".join(f"{row.control_field} by {row.geography}" for row in rows)
        notes.append(f"as a stand-in for the controls, only these totals are met: {fields}")
    keys = synthesis_keys(settings, rows, tables, totals, given, stand_in, notes)
    spec = validated(Synthesis, keys, "--set")
    return notes + write_synthetic(spec, Path.cwd(), tables, folder, progress)


def _settings_and_controls(project: Project, stand_in: bool, notes: list[str]) -> list[Row]:
    """No rows if the controls are to be guessed."""
    names = [SETTINGS, project.settings.control_file_name]
    if not (lacking := [name for name in names if not project.config_file(name)]):
        return read_rows(project.config_file(names[1]) or Path(), project.settings, notes)
    if not stand_in:
        place = project.configs[0]
        place = place / "configs" if place == project.source else place
        data = guesses.missing_files(project) if SETTINGS in lacking else []
        raise InputError(
            *(f"{place / name}: not found" for name in lacking),
            *(f"{project.data_folders[0] / name}: not found" for name in data),
            "name the folder of the settings and controls with --configs, or go on without what "
            "is missing with --stand-in",
        )
    if SETTINGS in lacking:
        project.settings = guesses.guessed_settings(project)
        files = ", ".join(one.filename for one in project.settings.input_table_list)
        notes.append(f"as a stand-in for {SETTINGS}, tables are known by their names: {files}")
    return []


def _read(
    project: Project, rows: list[Row], stand_in: bool, notes: list[str]
) -> tuple[dict[str, Source], dict[str, Source]]:
    """The seed and the crosswalk by their keys, and each geography's totals."""
    settings, faults, tables, totals = project.settings, Faults(), {}, {}
    names = [*guesses.NAMES, *(name for names in USUAL.values() for name in names)]
    names += [*settings.geographies, settings.household_id_col, settings.household_weight_col]
    wanted = {"households": "households", "crosswalk": CROSSWALK}
    entry = project.entry("persons")
    is_used = any(row.seed_table == "persons" for row in rows)
    if (entry and project.data_file(entry)) or ((entry or is_used) and not stand_in):
        wanted["persons"] = "persons"
    else:
        notes.append("there are no seed persons, so each household's are made from its counts")
    for key, table in wanted.items():
        with faults.gather():
            tables[key] = project.read(table, names + list(INPUT["zones"]) * (key == "crosswalk"))
    for geography in settings.geographies:
        fields = [row.control_field for row in rows if row.geography == geography]
        if fields or (not rows and project.entry(f"{geography}_control_data")):
            with faults.gather():
                table = f"{geography}_control_data"
                totals[geography] = project.read(table, [*names, *INPUT["zones"], *fields])
    faults.raise_any()
    for key in tables.keys() - {"crosswalk"}:
        set_apart(tables[key])
    return tables, totals
