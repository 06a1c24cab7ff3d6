"""Takes a fit's steps in turn, and writes the fitted scenario with its table of parameters."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from abm.choice.progress import showing_progress
from abm.choice.utility import located_at
from abm.city.city import silenced
from abm.errors import InputError
from abm.estimation.base_city import changed
from abm.estimation.fitting.fitted import OUTPUTS, Fitted, write_fitted
from abm.estimation.fitting.saved_steps import FOLDER, Outcome, fingerprint, load_step, save_step
from abm.estimation.fitting.steps import STEPS
from abm.estimation.fitting.study import Lacking, Study, observations
from abm.estimation.likelihood.newton import Unidentified
from abm.running.checks import check_expressions
from abm.scenario.load import load_scenario
from abm.sources.loading import load_region
from abm.store.folders import claim_folder, default_folder


def fit(
    scenario: str | Path,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
) -> Fitted:
    """Fit everything that a region's files allow, and write a scenario that runs with it.

    Args:
        scenario: A scenario file, a region folder or "demo". The fitted one extends it.
        out: The folder to save in; by default outputs/NAME-fit.
        overrides: Values by dotted key. The fitted scenario keeps them.
        overwrite: Replace a fit that `out` already holds.
        resume: Keep the steps in `out` whose inputs are still the same.
        progress: Show each step on standard error.

    Raises:
        InputError: For a fault in the input. Data that say too little are no fault.
    """
    if not isinstance(scenario, str | Path):
        raise InputError("give the scenario's file or folder, which the fitted one will extend")
    settings = load_scenario(scenario, overrides)
    folder = Path(out) if out else default_folder(f"{settings.name}-fit", resume)
    with claim_folder(folder), silenced(), showing_progress(progress):
        _check_folder(folder, Path(scenario), overwrite, resume)
        region = load_region(settings)
        warnings = check_expressions(settings, region)
        study = Study(settings, region, observations(settings), settings)
        outcomes = _take_steps(study, folder / FOLDER, resume, progress)
        check_expressions(study.scenario, region)
        notes = list(dict.fromkeys([*region.notes, *warnings]))
        return write_fitted(folder, scenario, overrides or {}, study, outcomes, notes)


def _check_folder(folder: Path, source: Path, overwrite: bool, resume: bool) -> None:
    if overwrite and resume:
        raise InputError("--overwrite starts again and --resume goes on; give one of them")
    if source.resolve() in [(folder / name).resolve() for name in OUTPUTS]:
        raise InputError(f"{source}: the fit would replace it; choose another --out")
    if (folder / FOLDER).is_dir() and not (overwrite or resume):
        raise InputError(f"{folder}: already holds a fit; choose another, --resume or --overwrite")
    if not (folder / FOLDER).is_dir() and any(one.name[0] != "." for one in folder.iterdir()):
        raise InputError(f"{folder}: is not empty, and holds no fit; choose another")


def _take_steps(study: Study, folder: Path, resume: bool, progress: bool) -> dict[str, Outcome]:
    steps = {name: step for name, step in STEPS.items() if step.applies(study)}
    keys, outcomes = study.observed.model_dump(), {}
    made_from = fingerprint("", [study.scenario.model_dump_json(), study.region.hashes])
    prints = {}
    for name, step in steps.items():  # first, so that a missing file is named at once
        given = [name in study.observed.skip, *(keys[key] for key in step.reads)]
        prints[name] = made_from = fingerprint(made_from, given)
    for name in (bar := tqdm(steps, unit="step", disable=not progress)):
        bar.set_description(name)
        path = folder / f"{name}.json"
        if not (kept := resume and load_step(path, prints[name])):
            save_step(path, prints[name], _take(study, name))
        outcome = kept or load_step(path, prints[name])
        assert outcome
        if outcome.estimate and not outcome.estimate._files:
            study.scenario = changed(study.scenario, outcome.estimate.settings)
        if progress and outcome.estimate:
            tqdm.write(f"{name}: {'kept from before' if kept else 'fitted'}", sys.stderr)
        outcomes[name] = outcome
    return outcomes


def _take(study: Study, name: str) -> Outcome:
    if name in study.observed.skip:
        return Outcome(None, "it is in fit.skip")
    try:
        with located_at(name):
            try:
                estimate = STEPS[name].run(study)
            except Unidentified as error:
                raise Lacking(error.faults[0].split(";")[0]) from None
    except Lacking as error:
        return Outcome(None, str(error))
    return Outcome(estimate, "" if estimate else "the data tell none of its terms")
