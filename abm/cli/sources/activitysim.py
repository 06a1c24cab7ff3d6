"""abm import activitysim"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from abm.cli.app import NewFolder, importers, wrote
from abm.cli.networks import _pairs


def _repeated(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=f"{help}; may be repeated.")


@importers.command()
def activitysim(
    source: Annotated[
        Path, Argument(help="The model's folder, or its data: households, land use and skims.")
    ],
    folder: NewFolder,
    configs: Annotated[
        list[Path] | None, _repeated("DIR", "With settings.yaml or network_los.yaml")
    ] = None,
    file: Annotated[
        list[str] | None, _repeated("TABLE=FILE", "Such as persons=people.csv or skims=hwy*.omx")
    ] = None,
    column: Annotated[
        list[str] | None, _repeated("TABLE.OURS=YOURS", "Such as land_use.TOTEMP=all_jobs")
    ] = None,
    matrix: Annotated[
        list[str] | None, _repeated("OURS=YOURS", "Such as car_time=AUTO_TIME, with no period")
    ] = None,
    unit: Annotated[
        list[str] | None, _repeated("MEASURE=UNIT", "Such as distance=km or fare=dollars")
    ] = None,
) -> None:
    """Import an ActivitySim model's input."""
    from abm.sources.activitysim import import_activitysim

    notes = import_activitysim(
        source,
        folder,
        configs=configs or (),
        files=_pairs(file, "--file"),
        columns=_pairs(column, "--column"),
        matrices=_pairs(matrix, "--matrix"),
        units=_pairs(unit, "--unit"),
    )
    wrote(folder, notes)
