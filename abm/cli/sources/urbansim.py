"""abm import urbansim"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from abm.cli.app import NewFolder, importers, pairs, repeated, wrote


@importers.command()
def urbansim(
    source: Annotated[Path, Argument(help="The HDF5 store, or a folder with it or with tables.")],
    folder: NewFolder,
    file: Annotated[
        list[str] | None, repeated("TABLE=FILE", "A table's file, or its name in the store")
    ] = None,
    column: Annotated[
        list[str] | None, repeated("TABLE.OURS=YOURS", "Such as households.cars=veh")
    ] = None,
    year: Annotated[int | None, Option(min=0, max=9000, help="The base year.")] = None,
    crs: Annotated[str | None, Option(help="The system of x and y, such as EPSG:2285.")] = None,
) -> None:
    """Import an UrbanSim base year."""
    from abm.sources.urbansim import import_urbansim

    files, columns = pairs(file, "--file"), pairs(column, "--column")
    wrote(folder, import_urbansim(source, folder, files, columns, year, crs))
