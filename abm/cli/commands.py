"""The commands and their options."""

import sys
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import abm
from abm.errors import InputError

if TYPE_CHECKING:
    from abm.scenario.schema import Scenario

app = typer.Typer(
    help="Simulate a region's land use and travel, year by year. Start with: abm run demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
importers = typer.Typer(help="Write another tool's files as a region folder.", no_args_is_help=True)
app.add_typer(importers, name="import")

ScenarioName = Annotated[str, Argument(help="A scenario file, a region folder or 'demo'.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="The folder that abm run wrote.")]
NewFolder = Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a scenario key; may be repeated."),
]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"urban-abm {abm.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _load(scenario: str, overrides: list[str] | None, **flags: int | None) -> "Scenario":
    from abm.scenario.load import load_scenario, parse_override

    given = {key: value for key, value in flags.items() if value is not None}
    return load_scenario(scenario, dict(map(parse_override, overrides or [])) | given)


@app.command()
def run(
    scenario: ScenarioName,
    out: Annotated[Path | None, Option(metavar="DIR", help="[default: outputs/NAME]")] = None,
    years: Annotated[int | None, Option(min=0, help="Years after the base year.")] = None,
    seed: Annotated[int | None, Option(min=0, help="Replaces the scenario's seed.")] = None,
    overrides: Overrides = None,
    threads: Annotated[int | None, Option(min=1, help="[default: every core]")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a run in --out.")] = False,
) -> None:
    """Run a scenario, and save every year."""
    from abm.cli.text import borrowed_note, run_report

    settings = _load(scenario, overrides, years=years, seed=seed)
    result = abm.run(settings, out, threads=threads, overwrite=overwrite, progress=True)
    print(borrowed_note(settings), end="", file=sys.stderr)
    print(run_report(result, scenario))


@app.command()
def check(scenario: ScenarioName, overrides: Overrides = None) -> None:
    """List the faults in a scenario and its region, without running."""
    from abm.checks import check_expressions
    from abm.region.folder import load_region

    settings = _load(scenario, overrides)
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


@app.command()
def export(
    run: RunFolder,
    table: Annotated[
        str,
        Argument(
            help="summary, zones, households, dwellings, persons, firms, developers, projects, "
            "events, trips, gains, convergence, cross_sections, timings or warnings."
        ),
    ],
    year: Annotated[int | None, Option(help="[default: the last]")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="[default: standard output]")] = None,
    baseline: Annotated[
        Path | None, Option(metavar="RUN", help="For gains: the run to compare with.")
    ] = None,
) -> None:
    """Write a table as CSV. Trips also as FILE.omx (matrices) or FILE.xml[.gz] (MATSim plans)."""
    from abm.store.exchange import write_matrices, write_plans

    result, name = abm.open_run(run), out.name.lower() if out else ""
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise InputError(f"{out}: --out needs a file name in a folder that exists")
    if (table == "gains") != bool(baseline):
        raise InputError("the table 'gains' and --baseline RUN go together")
    if out and table == "trips" and name.endswith((".omx", ".xml", ".xml.gz")):
        (write_matrices if name.endswith(".omx") else write_plans)(result, year, out)
        return
    if name.endswith((".h5", ".omx", ".xml", ".xml.gz", ".parquet", ".xlsx", "json")):
        raise InputError(f"{out}: {table} cannot be written in this format; name the file .csv")
    frame = result.gains(abm.open_run(baseline), year) if baseline else result.table(table, year)
    frame = frame.drop(columns="key", errors="ignore")
    frame.to_csv(out or sys.stdout, index=False, lineterminator="\n")


@app.command()
def history(
    run: RunFolder,
    kind: Annotated[str, Argument(help="household, person, dwelling, firm or developer.")],
    agent_id: Annotated[str, Argument(metavar="ID")],
    as_json: Annotated[bool, Option("--json", help="Every column, as JSON.")] = False,
) -> None:
    """Show one agent's life, year by year."""
    from abm.cli.text import history_json, timeline

    print((history_json if as_json else timeline)(abm.open_run(run), kind, agent_id))
