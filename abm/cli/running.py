"""Commands that simulate."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import abm
from abm.cli.app import (
    Overrides,
    Resume,
    ScenarioName,
    Threads,
    Years,
    app,
    keys_set,
    load,
    overwrite_option,
    repeated,
    resumable,
)
from abm.errors import InputError

Overwrite = Annotated[bool, overwrite_option("the results in --out")]


@app.command()
def run(
    scenario: ScenarioName,
    out: Annotated[Path | None, Option(metavar="DIR", help="[default: outputs/NAME]")] = None,
    years: Years = None,
    seed: Annotated[int | None, Option(min=0, help="Replaces the scenario's seed.")] = None,
    overrides: Overrides = None,
    threads: Threads = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    branch: Annotated[
        Path | None, Option(metavar="RUN", help="Take the first years from another run.")
    ] = None,
    after: Annotated[
        int | None, Option(metavar="YEAR", help="The last year to take. [default: its last]")
    ] = None,
) -> None:
    """Run a scenario, and save every year."""
    with resumable():
        from abm.cli.text import borrowed_note, run_report

        settings = load(scenario, overrides, years=years, seed=seed)
        result = abm.run(
            settings,
            out,
            threads=threads,
            overwrite=overwrite,
            resume=resume,
            branch=branch,
            after=after,
            progress=True,
        )
    print(borrowed_note(result._borrowed), end="", file=sys.stderr)
    print(run_report(result, scenario))


@app.command()
def sweep(
    scenarios: Annotated[list[str], Argument(help="The baseline first.")],
    seeds: Annotated[int, Option(min=1, help="How many, from the first scenario's seed up.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    years: Years = None,
    overrides: Overrides = None,
    grid: Annotated[list[str] | None, repeated("KEY=A,B,...", "Run every combination")] = None,
    workers: Annotated[int | None, Option(min=1, help="Processes. [default: one a core]")] = None,
    threads: Annotated[
        int | None, Option(min=1, help="For each run. [default: cores / workers]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A dask.distributed scheduler to use instead.")
    ] = None,
    keep_agents: Annotated[
        bool, Option("--keep-agents", help="Save every run's years in full.")
    ] = False,
    draw_parameters: Annotated[
        bool, Option("--draw-parameters", help="Draw estimated parameters anew for each seed.")
    ] = False,
    vary: Annotated[
        list[str] | None,
        repeated("KEY[=LOW,HIGH]", "Give it another value on each seed; or 'assumed' for all such"),
    ] = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
) -> None:
    """Run scenarios on the same seeds, to tell their effects from noise."""
    with resumable():
        from abm.cli.comparison import sweep_report
        from abm.scenario.load import parse_grid

        result = abm.sweep(
            scenarios,
            out,
            seeds=seeds,
            overrides=keys_set(overrides, years=years),
            grid=dict(map(parse_grid, grid or [])),
            workers=workers,
            threads=threads,
            scheduler=scheduler,
            keep_agents=keep_agents,
            draw_parameters=draw_parameters,
            vary=dict(map(_varied, vary or [])),
            overwrite=overwrite,
            resume=resume,
            progress=True,
        )
    failures = result.failures
    if len(failures) < len(result.scenarios) * len(result.seeds):
        print(sweep_report(result))
    for (name, seed), error in failures.items():
        print(f"error: {name}, seed {seed}: {error.splitlines()[-1]}", file=sys.stderr)
    if failures:
        print(f"The .error files under {out} say more, and --resume tries again.", file=sys.stderr)
        raise typer.Exit(1)


@app.command("compile")
def compile_kernels() -> None:
    """Compile the default methods' kernels now, so that no run waits for them."""
    from abm.choice.progress import showing_progress
    from abm.experiments.compiling import warm_up

    with showing_progress(True):
        warm_up(abm.load_scenario("demo"))
    print("The kernels are compiled.")


def _varied(text: str) -> tuple[str, tuple[float, float] | None]:
    key, equals, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(",")) if equals else (0, 0)
    except ValueError:
        raise InputError(f"--vary {text}: write KEY or KEY=LOW,HIGH") from None
    return key.strip(), (low, high) if equals else None
