"""abm import silo"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from abm.cli.app import NewFolder, importers, wrote


@importers.command()
def silo(
    source: Annotated[Path, Argument(help="The folder with hh_YEAR.csv, dd_YEAR.csv and so on.")],
    folder: NewFolder,
) -> None:
    """Import a SILO base year."""
    from abm.sources.silo import import_silo

    wrote(folder, import_silo(source, folder))
