"""abm synthesize, and abm import populationsim"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from abm.cli.app import (
    NewFolder,
    app,
    importers,
    keys_set,
    repeated,
    set_option,
    wrote,
)


@app.command()
def synthesize(
    spec: Annotated[Path, Argument(help="A TOML file that names the tables and the totals.")],
    folder: NewFolder,
    overrides: Annotated[list[str] | None, set_option("Replace one of its keys.")] = None,
) -> None:
    """Make a region folder from zone totals and a household sample."""
    from abm.sources.synthesis import synthesize

    wrote(folder, synthesize(spec, folder, True, keys_set(overrides)))


@importers.command()
def populationsim(
    source: Annotated[Path, Argument(help="The project's folder, or its data.")],
    folder: NewFolder,
    configs: Annotated[
        list[Path] | None, repeated("DIR", "With settings.yaml or the controls")
    ] = None,
    overrides: Annotated[
        list[str] | None, set_option("A key of abm synthesize; may be repeated.")
    ] = None,
    stand_in: Annotated[
        bool, Option("--stand-in", help="Go on without the files and columns that are missing.")
    ] = False,
) -> None:
    """Synthesise a PopulationSim project's population."""
    from abm.sources.populationsim import import_populationsim

    given = keys_set(overrides)
    wrote(folder, import_populationsim(source, folder, configs or (), given, stand_in, True))
