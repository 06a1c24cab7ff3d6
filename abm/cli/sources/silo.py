"""abm import silo"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from abm.cli.app import (
    NewFolder,
    importers,
    set_option,
    split_pair,
    wrote,
)


@importers.command()
def silo(
    source: Annotated[
        Path, Argument(help="A .properties file, a use case's folder, or the one with hh_YEAR.csv.")
    ],
    folder: NewFolder,
    settings: Annotated[
        list[str] | None, set_option("Set one of SILO's properties; may be repeated.")
    ] = None,
) -> None:
    """Import a SILO base year."""
    from abm.sources.silo import import_silo

    wrote(folder, import_silo(source, folder, dict(map(_property, settings or []))))


def _property(text: str) -> tuple[str, str]:
    key, value = split_pair(text, "--set", "write KEY=VALUE, such as start.year=2011")
    return key.strip(), value.strip()
