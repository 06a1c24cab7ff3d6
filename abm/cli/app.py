"""The command, and the options that its subcommands share."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import abm
from abm.cli.quoting import quote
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


def repeated(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=f"{help}; may be repeated.")


def set_option(help: str) -> Any:
    return Option("--set", metavar="KEY=VALUE", help=help)


def overwrite_option(what: str) -> Any:
    return Option("--overwrite", help=f"Replace {what}.")


ScenarioName = Annotated[str, Argument(help="A scenario file, a region folder or 'demo'.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="The folder that abm run wrote.")]
NewFolder = Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")]
Overrides = Annotated[list[str] | None, set_option("Override a scenario key; may be repeated.")]
Threads = Annotated[int | None, Option(min=1, help="[default: every core]")]
Years = Annotated[int | None, Option(min=0, help="Years after the base year.")]
Resume = Annotated[bool, Option("--resume", help="Go on from what --out already holds.")]
AsJson = Annotated[bool, Option("--json", help="Everything, as JSON.")]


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


def pairs(
    given: list[str] | None, option: str, advice: str = "expected two parts with = between them"
) -> dict[str, str]:
    return dict(split_pair(text, option, advice) for text in given or [])


def split_pair(text: str, option: str, advice: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{option} {text}: {advice}")
    return name, value


def keys_set(overrides: list[str] | None, **flags: int | None) -> dict[str, Any]:
    """The keys that --set gives, and over them the flags that were given."""
    from abm.scenario.load import parse_override

    return dict(map(parse_override, overrides or [])) | stated(flags)


def stated(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def load(scenario: str, overrides: list[str] | None, **flags: int | None) -> "Scenario":
    from abm.scenario.load import load_scenario

    return load_scenario(scenario, keys_set(overrides, **flags))


@contextmanager
def resumable() -> Iterator[None]:
    """Say how to go on after Ctrl-C or a full disk."""
    hint = "what was finished is saved; to go on, repeat the command with --resume"
    try:
        yield
    except KeyboardInterrupt:
        print(f"interrupted: {hint}", file=sys.stderr)
        raise typer.Exit(1) from None
    except OSError as error:
        raise OSError(f"{error}; {hint}") from None


def print_notes(notes: list[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def wrote(folder: Path, notes: list[str]) -> None:
    print_notes(notes)
    print(f"Wrote {folder}. Next: abm run {quote(str(folder))}")
