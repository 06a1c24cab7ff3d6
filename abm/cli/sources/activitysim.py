"""abm import activitysim"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from abm.cli.app import NewFolder, importers, wrote


@importers.command()
def activitysim(
    source: Annotated[Path, Argument(help="With households, persons, land_use and skims.omx.")],
    folder: NewFolder,
) -> None:
    """Import an ActivitySim model's input."""
    from abm.sources.activitysim import import_activitysim

    wrote(folder, import_activitysim(source, folder))
