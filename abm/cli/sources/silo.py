"""abm import silo"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from abm.cli.app import NewFolder, importers, wrote
from abm.errors import InputError


@importers.command()
def silo(
    source: Annotated[
        Path, Argument(help="A .properties file, a use case's folder, or the one with hh_YEAR.csv.")
    ],
    folder: NewFolder,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Set one of SILO's properties; may be repeated."),
    ] = None,
) -> None:
    """Import a SILO base year."""
    from abm.sources.silo import import_silo

    wrote(folder, import_silo(source, folder, dict(map(_property, settings or []))))


def _property(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write KEY=VALUE, such as start.year=2011")
    return key.strip(), value.strip()
