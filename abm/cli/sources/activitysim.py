"""abm import activitysim"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from abm.cli.app import NewFolder, importers, pairs, repeated, wrote


@importers.command()
def activitysim(
    source: Annotated[
        Path, Argument(help="The model's folder, or its data: households, land use and skims.")
    ],
    folder: NewFolder,
    configs: Annotated[
        list[Path] | None, repeated("DIR", "With settings.yaml or network_los.yaml")
    ] = None,
    file: Annotated[
        list[str] | None, repeated("TABLE=FILE", "Such as persons=people.csv or skims=hwy*.omx")
    ] = None,
    column: Annotated[
        list[str] | None, repeated("TABLE.OURS=YOURS", "Such as land_use.TOTEMP=all_jobs")
    ] = None,
    matrix: Annotated[
        list[str] | None, repeated("OURS=YOURS", "Such as car_time=AUTO_TIME, with no period")
    ] = None,
    unit: Annotated[
        list[str] | None, repeated("MEASURE=UNIT", "Such as distance=km or fare=dollars")
    ] = None,
) -> None:
    """Import an ActivitySim model's input."""
    from abm.sources.activitysim import import_activitysim

    notes = import_activitysim(
        source,
        folder,
        configs=configs or (),
        files=pairs(file, "--file"),
        columns=pairs(column, "--column"),
        matrices=pairs(matrix, "--matrix"),
        units=pairs(unit, "--unit"),
    )
    wrote(folder, notes)
