"""abm synthesize"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from abm.cli.app import NewFolder, app, wrote


@app.command()
def synthesize(
    spec: Annotated[Path, Argument(help="A TOML file that names the tables and the totals.")],
    folder: NewFolder,
) -> None:
    """Make a region folder from zone totals and a household sample."""
    from abm.sources.synthesis import synthesize

    wrote(folder, synthesize(spec, folder, progress=True))
