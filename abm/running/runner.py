"""Runs a scenario and saves every year."""

import filecmp
from pathlib import Path

from tqdm import tqdm

from abm.choice.parallel import using_threads
from abm.choice.progress import showing_progress
from abm.city.economy.control_totals import start_totals
from abm.errors import InputError
from abm.model import CityModel
from abm.running.resuming import check_branch, check_resume, has_new_totals
from abm.running.start import Start
from abm.scenario.load import load_scenario
from abm.scenario.releases.stored import under_rules_of
from abm.scenario.schema import DEMO, Scenario
from abm.store.folders import (
    claim_folder,
    default_folder,
    is_sweep,
    write_atomically,
    year_files,
    year_path,
)
from abm.store.reader import Run, open_run
from abm.store.writer import save_year


def run(
    scenario: Scenario | CityModel | str | Path = DEMO,
    out: str | Path | None = None,
    *,
    years: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    branch: str | Path | None = None,
    after: int | None = None,
    progress: bool = False,
) -> Run:
    """Run to the scenario's last year, save every year, and open the result.

    Args:
        scenario: Anything that `load_scenario` takes, or a `CityModel` with changed phases.
        out: The folder to save in, by default `outputs/<name>`.
        years: Years after the base year, in place of the scenario's.
        seed: Replaces the scenario's seed.
        threads: By default one for each core. Results do not depend on it.
        overwrite: Replace a run that `out` already holds.
        resume: Go on from the last year in `out`.
        branch: The folder of another run, whose first years this one takes over.
        after: The last year to take from `branch`, by default its last.
        progress: Show a progress bar on standard error.
    """
    overrides = {key: v for key, v in (("years", years), ("seed", seed)) if v is not None}
    if isinstance(scenario, CityModel) and overrides:
        raise InputError("give years and seed to CityModel, which has already read them")
    if overwrite and resume:
        raise InputError("--overwrite starts again and --resume goes on; give one of them")
    if after is not None and branch is None:
        raise InputError("--after is the last year to take from --branch RUN; give both")
    settings = (
        scenario.settings if isinstance(scenario, CityModel) else load_scenario(scenario, overrides)
    )
    folder = default_folder(settings.name, resume) if out is None else Path(out)
    with claim_folder(folder), using_threads(threads), showing_progress(progress):
        if is_sweep(folder):
            raise InputError(f"{folder}: holds a sweep; choose another folder")
        if year_files(folder) and not (overwrite or resume):
            raise InputError(
                f"{folder}: already holds a run; choose another folder, --resume or --overwrite"
            )
        bar = tqdm(total=settings.years + 1, desc="base year", unit="year", disable=not progress)
        with bar:
            parent = None if branch is None else open_run(branch)
            if begun := open_run(folder) if resume and year_files(folder) else parent:
                settings = under_rules_of(begun.scenario, begun._release, settings)
            start = (
                scenario._under(settings)
                if isinstance(scenario, CityModel)
                else Start.read(settings)
            )
            model = _begin(start, folder, resume, parent, after)
            bar.update(min(model.year - settings.start_year, settings.years) + 1)
            while model.running:
                bar.set_description(str(model.year + 1))
                model.step()
                save_year(folder, model.city, model.summary, model.timings)
                bar.update()
        return open_run(folder)


def _begin(
    start: Start | CityModel, folder: Path, resume: bool, parent: Run | None, after: int | None
) -> CityModel:
    """The model, with its year and all earlier ones in the folder."""
    settings, saved = start.settings, year_files(folder)
    hashes = start.city.input_hashes if isinstance(start, CityModel) else start.region.hashes
    if parent is not None:
        after = parent.years[-1] if after is None else after
        if parent.path.resolve() == folder.resolve():
            raise InputError(f"{folder}: a branch needs a folder of its own")
        if not (resume and max(saved, default=after) > after):
            check_branch(parent, after, settings, hashes)
            if resume and not all(_is_copy(path, parent) for path in saved.values()):
                raise InputError(f"{folder}: holds a run that is no branch of {parent.path}")
            model = CityModel._at(start, year_path(parent.path, after))
            if has_new_totals(parent, after, settings, hashes):
                start_totals(model.city)
            _empty(folder)
            for year, path in year_files(parent.path).items():
                if year <= after:
                    write_atomically(year_path(folder, year), path.read_bytes())
            return model
    if resume and saved:
        check_resume(open_run(folder), settings, hashes)
        return CityModel._at(start, saved[max(saved)])
    model = start if isinstance(start, CityModel) else CityModel(start)
    _empty(folder)
    save_year(folder, model.city, model.summary, model.timings)
    return model


def _is_copy(path: Path, parent: Run) -> bool:
    original = parent.path / path.name
    return original.exists() and filecmp.cmp(path, original, shallow=False)


def _empty(folder: Path) -> None:
    """Remove an earlier run's years and nothing else. If cut short, its first years remain."""
    for path in reversed(year_files(folder).values()):
        path.unlink()
