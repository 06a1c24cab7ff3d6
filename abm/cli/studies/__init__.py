"""Worked studies, whose scenarios are the files beside this one."""

from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import abm
from abm.cli.app import Overrides, Resume, app, keys_set, overwrite_option, resumable


class Study(StrEnum):
    upzoning = "upzoning"
    transit = "transit"
    employer = "employer"


@app.command()
def study(
    name: Annotated[
        Study, Argument(help="Upzoning by the railway, a new metro, or jobs that leave.")
    ],
    out: Annotated[Path | None, Option(metavar="DIR", help="[default: outputs/NAME]")] = None,
    seeds: Annotated[int, Option(min=1, help="How many, from seed 1 up.")] = 6,
    overrides: Overrides = None,
    overwrite: Annotated[bool, overwrite_option("the results in --out")] = False,
    resume: Resume = False,
) -> None:
    """Run a worked study on the demo city, and write its scenarios and its report."""
    with resumable():
        from abm.cli.comparison import findings_text
        from abm.store.folders import claim_folder

        folder = out or Path("outputs", name)
        paths = [folder / f"{one}.toml" for one in ("baseline", name)]
        with claim_folder(folder):
            for path in (path for path in paths if not path.exists()):  # an edited one stays
                path.write_bytes((files(__package__) / path.name).read_bytes())
        result = abm.sweep(
            paths,
            folder / "sweep",
            seeds=seeds,
            overrides=keys_set(overrides),
            overwrite=overwrite,
            resume=resume,
            progress=True,
        )
    print(findings_text(result))
    print(f"Wrote the report {abm.report(result, folder / 'report.html')}")
