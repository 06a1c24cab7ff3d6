"""Checks that a saved run may be resumed or branched, and names whatever has changed."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import abm
from abm.errors import InputError
from abm.parts import choose
from abm.scenario.changes import changed_inputs, changed_keys, describe, fixed_in_branch
from abm.scenario.schema import Scenario
from abm.store.reader import Run


def differences(
    saved: Mapping[str, Any],
    saved_hashes: Mapping[str, str],
    scenario: Scenario,
    hashes: Mapping[str, str],
    free: Collection[str] = (),
) -> list[str]:
    """A sentence for each key and input that differs, besides those that are `free` to."""
    keys = {key: pair for key, pair in changed_keys(saved, scenario).items() if key not in free}
    inputs = (name for name in changed_inputs(saved_hashes, hashes) if name not in free)
    return [*describe(keys), *(f"the input '{name}' has changed" for name in inputs)]


def refuse(folder: Path, action: str, found: list[str]) -> None:
    if found:
        raise InputError(*(f"{folder}: cannot {action}: {fault}" for fault in found))


def check_resume(run: Run, scenario: Scenario, hashes: Mapping[str, str]) -> None:
    found = differences(run.scenario, run.input_hashes, scenario, hashes, ["years"])
    refuse(run.path, "resume", found)
    if (saved := run.versions["urban-abm"]) != abm.__version__:
        logging.getLogger("abm").warning(
            "%s was saved by urban-abm %s; an unbroken run may differ", run.path, saved
        )


def check_branch(run: Run, year: int, scenario: Scenario, hashes: Mapping[str, str]) -> None:
    """Later policies, control totals and most parameters may differ."""
    saved, saved_hashes = run._made_with(year)
    changed = changed_keys(saved, scenario).keys() - fixed_in_branch(saved, scenario, year)
    if bool(choose(Scenario.model_validate(saved)).developers) != bool(choose(scenario).developers):
        changed -= {"development.model"}  # developers are agents, who cannot come or go
    policies = {**saved["policies"], **scenario.model_dump()["policies"]}
    later = (f"policies.{name}" for name, policy in policies.items() if policy["year"] > year)
    free = {*changed, *later, "households.totals", "firms.totals", "demography.totals"}
    found = differences(saved, saved_hashes, scenario, hashes, free)
    if (last := scenario.start_year + scenario.years) <= year:
        found.append(f"the scenario ends in {last}")
    refuse(run.path, f"branch after {year}", found)


def has_new_totals(run: Run, year: int, scenario: Scenario, hashes: Mapping[str, str]) -> bool:
    saved, saved_hashes = run._made_with(year)
    changes = [*changed_keys(saved, scenario), *changed_inputs(saved_hashes, hashes)]
    return any(
        name.endswith((".growth", ".totals", ".where", "households.groups")) for name in changes
    )
