"""Runs of one seed are the same until their policies part, so those years are simulated once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial

from abm.experiments.sweeps.jobs import Job
from abm.scenario.policies import Policy


def with_stems(runs: list[Job]) -> list[Job]:
    """The runs, and before them the stems that they share."""
    jobs: list[Job] = []

    def add(family: list[Job], stem: int | None) -> None:
        first = family[0]
        if (until := _last_common_year(family)) is None or (
            stem is not None and until == jobs[stem].until
        ):
            jobs.extend(replace(job, stem=stem) for job in family)
            return
        settings = first.settings.model_copy(update={"policies": _begun(first, until)})
        jobs.append(replace(first, settings=settings, stem=stem, until=until))
        own = len(jobs) - 1
        for branch in alike(family, partial(_history, year=until + 1)):
            add(branch, own)

    for family in alike(runs, _all_but_policies):
        add(family, None)
    return jobs


def alike(jobs: Iterable[Job], key: Callable[[Job], Hashable]) -> list[list[Job]]:
    groups = defaultdict(list)
    for job in jobs:
        groups[key(job)].append(job)
    return list(groups.values())


def _all_but_policies(job: Job) -> Hashable:
    return job.region, job.settings.model_dump_json(exclude={"name", "policies"})


def _begun(job: Job, year: int) -> dict[str, Policy]:
    return {name: one for name, one in job.settings.policies.items() if one.year <= year}


def _history(job: Job, year: int) -> Hashable:
    return repr(_begun(job, year))


def _last_common_year(family: list[Job]) -> int | None:
    """Each run keeps a year of its own."""
    settings = family[0].settings
    years = range(settings.start_year, settings.start_year + settings.years * (len(family) > 1))
    common = (year for year in years if len({_history(job, year) for job in family}) == 1)
    return max(common, default=None)
