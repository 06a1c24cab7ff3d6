"""Commands that make and check regions."""

import sys
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer
from typer import Argument, Option

from abm.cli.app import (
    NewFolder,
    Overrides,
    ScenarioName,
    app,
    load,
)

importers = typer.Typer(help="Write another tool's files as a region folder.", no_args_is_help=True)
app.add_typer(importers, name="import")


@app.command()
def check(scenario: ScenarioName, overrides: Overrides = None) -> None:
    """List the faults in a scenario and its region, without running."""
    from abm.checks import check_expressions
    from abm.region.folder import load_region

    settings = load(scenario, overrides)
    region = load_region(settings)
    check_expressions(settings, region)
    for note in region.notes:
        print(f"warning: {note}", file=sys.stderr)
    counts = ", ".join(f"{len(table):,} {name}" for name, table in region.tables.items())
    print(f"{settings.name} has no faults: {counts}.")


@app.command()
def init(folder: NewFolder) -> None:
    """Write a commented scenario and a small region to edit."""
    from importlib.resources import files

    from abm.region.folder import require_empty, write_region
    from abm.region.generate import generate_region

    require_empty(folder)
    write_region(folder / "region", generate_region(zones=30, households=6000))
    (folder / "scenario.toml").write_bytes((files("abm.cli") / "scenario.toml").read_bytes())
    print(f"Wrote {folder}. Edit it, then: abm run {quote(str(folder / 'scenario.toml'))}")


@app.command()
def generate(
    folder: NewFolder,
    zones: Annotated[int, Option(min=1, max=25_000)],
    households: Annotated[int, Option(min=1, max=20_000_000)],
    seed: Annotated[int, Option(min=0)] = 1,
) -> None:
    """Write an invented city of any size as a region folder."""
    from abm.region.folder import require_empty, write_region
    from abm.region.generate import generate_region

    require_empty(folder)
    write_region(folder, generate_region(zones, households, seed))
    print(f"Wrote {folder}. Next: abm run {quote(str(folder))}")


@importers.command()
def silo(
    source: Annotated[Path, Argument(help="The folder with hh_YEAR.csv, dd_YEAR.csv and so on.")],
    folder: NewFolder,
) -> None:
    """Import a SILO base year."""
    from abm.region.silo import import_silo

    for note in import_silo(source, folder):
        print(f"note: {note}", file=sys.stderr)
    print(f"Wrote {folder}. Next: abm run {quote(str(folder))}")
