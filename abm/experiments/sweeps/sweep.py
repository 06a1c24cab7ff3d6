"""Runs scenarios × seeds × parameter grids."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from loky import cpu_count
from tqdm import tqdm

from abm.choice.progress import showing_progress
from abm.city.city import silenced
from abm.city.region import Region
from abm.errors import Faults, InputError
from abm.experiments.sweeps.design import Design, Source, design, result_path
from abm.experiments.sweeps.jobs import Job, Outcome
from abm.experiments.sweeps.results import Sweep
from abm.experiments.sweeps.stems import alike, with_stems
from abm.experiments.sweeps.varying import SPARE_SEEDS, Range, draw, ranges_of
from abm.experiments.sweeps.workers import connect, on_cluster, on_processes
from abm.inputs.region.limits import require_memory, run_memory, usable_memory
from abm.model import CityModel
from abm.parts import choose
from abm.running.resuming import differences, refuse
from abm.running.start import Start, check_start
from abm.scenario.policies import NewSkims
from abm.scenario.schema import Scenario
from abm.sources.loading import load_region
from abm.store.folders import MANIFEST, claim_folder, is_sweep, write_atomically, year_files


def sweep(
    scenarios: Source | Sequence[Source],
    out: str | Path,
    *,
    seeds: int | Sequence[int],
    overrides: Mapping[str, Any] | None = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    workers: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    keep_agents: bool = False,
    draw_parameters: bool = False,
    vary: Sequence[str] | Mapping[str, Range | None] = (),
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
) -> Sweep:
    """Run every scenario at every point of the grid on the same seeds, and open the results.

    A run that fails is listed in the result's `failures`, and the others finish.

    Args:
        scenarios: One or more of what `load_scenario` takes, the baseline first.
        out: The folder to save in.
        seeds: The seeds, or how many to take from the first scenario's seed up.
        overrides: Values by dotted key, for every scenario.
        grid: Lists of values by dotted key. Every combination is run.
        workers: Local processes, by default one for each core that there is memory for.
        threads: For each run; by default the cores divided by the workers, or 1 on a cluster.
        scheduler: The address of a dask.distributed scheduler, to use in place of `workers`.
        keep_agents: Save every run's years in full.
        draw_parameters: Draw estimated parameters anew for each seed.
        vary: Parameters that take another value on each seed, for `Sweep.sensitivity`: keys, each
            with its range or None, or "assumed" for all such.
        overwrite: Replace a sweep that `out` already holds.
        resume: Do only the runs that `out` lacks. This can add seeds and scenarios.
        progress: Show a progress bar on standard error.
    """
    sources = [scenarios] if isinstance(scenarios, Scenario | str | Path) else list(scenarios)
    folder = Path(out)
    saved = Design.load(folder) if resume and is_sweep(folder) else None
    begun = saved.variants if saved else []
    variants, seeds = design(sources, seeds, overrides or {}, grid or {}, begun)
    plan = Design(variants, seeds, keep_agents, draw_parameters)
    if draw_parameters and not any(variant.scenario["estimates"] for variant in plan.variants):
        raise InputError(
            "--draw-parameters needs a scenario that includes an estimate's parameters"
        )
    if scheduler and workers:
        raise InputError("--workers are local processes; a --scheduler brings its own")
    if min(1 if count is None else count for count in (workers, threads)) < 1:
        raise InputError("workers and threads must be at least 1")
    with ExitStack() as stack:
        stack.enter_context(claim_folder(folder))
        stack.enter_context(showing_progress(progress))
        _check_folder(folder, overwrite, resume)
        client = scheduler and stack.enter_context(closing(connect(scheduler)))
        total = len(plan.variants) * len(plan.seeds)
        bar = stack.enter_context(
            tqdm(total=total, desc="reading", unit="run", disable=not progress)
        )
        regions, region_of = _read_inputs(plan)
        if vary:
            _vary(plan, vary, regions[region_of[0]], saved.varied if saved else {})
        missing = [
            (number, seed)
            for seed in plan.seeds
            for number, variant in enumerate(plan.variants)
            if not (resume and result_path(folder, variant, seed).exists())
        ]
        workers = (
            1 if client else _workers(plan, [regions[n] for n in region_of], workers, len(missing))
        )
        _take_over(folder, plan, resume)  # only now, so that a refusal changes nothing
        bar.update(total - len(missing))
        if not missing:
            return Sweep(folder)
        threads = threads or (1 if client else max(cpu_count() // workers, 1))
        jobs = with_stems([_job(folder, plan, n, s, region_of[n], threads) for n, s in missing])
        bar.set_description("base year")
        _fit_once([] if draw_parameters or vary else jobs, regions)
        bar.set_description("runs")
        outcomes = (
            on_cluster(jobs, regions, client)
            if client
            else on_processes(jobs, regions, workers, folder / ".inputs")
        )
        for job, outcome in stack.enter_context(closing(outcomes)):
            _keep(folder, plan, job, outcome)
            bar.update()
    result = Sweep(folder)
    if failed := len(result.failures):
        logging.getLogger("abm").warning("%s of the sweep's %s runs failed", failed, total)
    return result


def _vary(
    plan: Design,
    vary: Sequence[str] | Mapping[str, Range | None],
    region: Region,
    drawn: dict[str, dict[str, float]],
) -> None:
    """Seeds that have `drawn` their values keep them."""
    names = [vary] if isinstance(vary, str) else vary
    wanted = names if isinstance(names, Mapping) else dict.fromkeys(names)
    scenarios = [variant.settings(0) for variant in plan.variants]
    plan.ranges = ranges_of(wanted, scenarios, region, _inputs_key)
    if len(plan.seeds) < (needed := len(plan.ranges) + SPARE_SEEDS):
        raise InputError(
            f"varying {len(plan.ranges)} parameters needs at least {needed} seeds, and twice as "
            "many are better; or name fewer, as in --vary 'housing.*'"
        )
    plan.varied = drawn | draw(plan.ranges, [one for one in plan.seeds if str(one) not in drawn])


def _workers(plan: Design, regions: list[Region], wanted: int | None, runs: int) -> int:
    """By default, one for each core that there is memory for."""
    scenarios = (variant.settings(0) for variant in plan.variants)
    each = max(
        run_memory(one, choose(one), *region.size())
        for one, region in zip(scenarios, regions, strict=True)
    )
    workers = min(wanted or max(min(cpu_count(), int(usable_memory() / each - 0.3)), 1), runs)
    require_memory(workers * each, f"a sweep on {workers} workers", "Try fewer --workers")
    return workers


def _check_folder(folder: Path, overwrite: bool, resume: bool) -> None:
    if overwrite and resume:
        raise InputError("--overwrite starts again and --resume goes on; give one of them")
    if year_files(folder):
        raise InputError(f"{folder}: holds a single run; choose another folder")
    if is_sweep(folder) and not (overwrite or resume):
        raise InputError(
            f"{folder}: already holds a sweep; choose another folder, --resume or --overwrite"
        )


def _read_inputs(plan: Design) -> tuple[list[Region], list[int]]:
    """Read each distinct set of inputs once, and check every variant against its own."""
    regions, keys, faults = dict[str, Region](), list[str](), Faults()
    for variant in plan.variants:
        settings = variant.settings(plan.seeds[0])
        keys.append(key := _inputs_key(settings))
        with faults.gather():
            regions[key] = regions.get(key) or load_region(settings)
            variant.input_hashes = regions[key].hashes
            check_start(settings, regions[key])
    faults.raise_any()
    for region in regions.values():
        region.fits = regions[keys[0]].fits
    return list(regions.values()), [list(regions).index(key) for key in keys]


def _inputs_key(settings: Scenario) -> str:
    """All that `load_region` reads."""
    new_skims = {
        n: (p.file, p.matrices) for n, p in settings.policies.items() if isinstance(p, NewSkims)
    }
    totals = (
        settings.households.totals,
        settings.firms.totals,
        settings.demography.totals,
        settings.start_year + settings.years,
    )
    parts = choose(settings)
    files = (
        settings.region,
        settings.demo,
        (parts.people.rates, parts.columns, parts.market.has_budgets),
        settings.tables,
        settings.geography,
        settings.trends,
        settings.planned,
        settings.start_year,
        settings.skims,
        (settings.currency, settings.default_money_keys, settings.appraisal.money_rate),
        settings.appraisal.check_currency,
        settings.roads,
        settings.transit,
        settings.day_paths.day,
        settings.workplace.cross_sections,
    )
    return repr((*files, totals, new_skims))


def _take_over(folder: Path, plan: Design, resume: bool) -> None:
    """Write the manifest, once the folder holds only results that belong under it."""
    if is_sweep(folder) and resume:
        refuse(folder, "resume", _changes(Design.load(folder), plan))
    elif is_sweep(folder):
        _remove(folder, Design.load(folder))
    else:
        for variant in plan.variants:
            if stray := next((folder / variant.folder).glob("seed-*"), None):
                raise InputError(f"{stray}: is in the way; choose another folder")
    plan.save(folder)


def _changes(saved: Design, plan: Design) -> list[str]:
    """Seeds and scenarios may be added. Nothing may change or go."""
    found, variants = [], {variant.name: variant for variant in plan.variants}
    for flag in ("keep_agents", "draw_parameters"):
        if (was := getattr(saved, flag)) != getattr(plan, flag):
            found.append(f"it was started with{'' if was else 'out'} --{flag.replace('_', '-')}")
    if saved.ranges != plan.ranges:
        found.append(f"it was started with {'another' if saved.ranges else 'no'} --vary")
    if dropped := sorted(set(saved.seeds) - set(plan.seeds)):
        found.append(f"it has {len(saved.seeds)} seeds, and seed {dropped[0]} is now left out")
    for old in saved.variants:
        if (new := variants.get(old.name)) is None or new.folder != old.folder:
            found.append(f"the scenario '{old.name}' is now left out, or comes in another order")
        else:
            now = (new.settings(0), new.input_hashes)
            changes = differences(old.scenario, old.input_hashes, *now, ["seed"])
            found += [f"in {old.name}, {change}" for change in changes]
    return found


def _remove(folder: Path, saved: Design) -> None:
    for variant in saved.variants:
        for seed in saved.seeds:
            result = result_path(folder, variant, seed)
            agents = result.with_suffix("")
            for path in (result, result.with_suffix(".error"), *year_files(agents).values()):
                path.unlink(missing_ok=True)
            with suppress(OSError):  # it may hold the user's own files
                agents.rmdir()
        with suppress(OSError):
            (folder / variant.folder).rmdir()
    (folder / MANIFEST).unlink()


def _job(folder: Path, plan: Design, number: int, seed: int, region: int, threads: int) -> Job:
    variant = plan.variants[number]
    agents = result_path(folder, variant, seed).with_suffix("").resolve()
    kept = agents if plan.keep_agents else None
    return Job(number, plan.settings(variant, seed), region, kept, threads, plan.followed_years)


def _fit_once(jobs: list[Job], regions: list[Region]) -> None:
    """Make here each base year that runs share, so that they all get its fits with the region."""

    def base_year(job: Job) -> tuple[int, str]:
        others = {"name", "seed", "years", "policies"}
        return job.region, job.settings.model_dump_json(exclude=others)

    for first, *others in alike((job for job in jobs if job.stem is None), base_year):
        if others:
            with suppress(InputError), silenced():  # the runs will report it
                CityModel(Start(first.settings, regions[first.region].copy()))


def _keep(folder: Path, plan: Design, job: Job, outcome: Outcome) -> None:
    variant, seed = plan.variants[job.variant], job.settings.seed
    path = result_path(folder, variant, seed)
    path.parent.mkdir(exist_ok=True)
    if outcome.error:
        write_atomically(path.with_suffix(".error"), outcome.error.encode())
        return
    for name, content in outcome.years.items():
        path.with_suffix("").mkdir(exist_ok=True)
        write_atomically(path.with_suffix("") / name, content)
    write_atomically(path, outcome.result)
    path.with_suffix(".error").unlink(missing_ok=True)
