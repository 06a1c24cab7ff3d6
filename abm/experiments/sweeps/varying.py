"""Gives each seed of a sweep its own values of uncertain parameters."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import TypeAlias

import numpy as np
from scipy.stats import qmc, rankdata

from abm.city.region import Region
from abm.errors import InputError
from abm.running.parameters import parameter_table
from abm.scenario.schema import Scenario
from abm.scenario.values import get_value, with_values

ASSUMED = "assumed"  # as a name, stands for all such parameters
SPARE_SEEDS = 4  # beyond one for each parameter, so that noise can be measured
_SPREAD = 0.5  # of a value, either way, where no range is given
_READ_LATER = ("appraisal.", "day_paths.days_a_year")  # by comparisons, from the scenario itself

Range: TypeAlias = tuple[float, float]


def ranges_of(
    wanted: Mapping[str, Range | None],
    scenarios: Sequence[Scenario],
    region: Region,
    inputs_of: Callable[[Scenario], str],
) -> dict[str, Range]:
    """By key. A name with a * takes the assumed parameters that it matches, and "assumed" all."""
    table, ranges, first = parameter_table(scenarios[0], region), dict[str, Range](), scenarios[0]
    assumed = table["parameter"][(table["source"] == ASSUMED) & table["may_vary"]]
    for name in (name for name in wanted if name == ASSUMED or "*" in name):
        if wanted[name]:
            raise InputError(f"vary {name}: only a single key can be given a range")
        keys = [key for key in assumed if name == ASSUMED or fnmatchcase(key, name)]
        if not (keys := [key for key in keys if _is_common(key, scenarios)]):
            raise InputError(f"vary {name}: matches no assumed parameter that the scenarios share")
        ranges |= {key: _usual_range(first, key) for key in keys}
    for key in (key for key in wanted if key != ASSUMED and "*" not in key):
        if len({get_value(one, key) for one in scenarios}) > 1:
            raise InputError(f"vary {key}: the scenarios give it different values")
        low, high = ranges[key] = wanted[key] or _usual_range(first, key)
        if not low < high:
            raise InputError(f"vary {key}: give a range, as in {key}=LOW,HIGH")
        ends = [inputs_of(with_values(first, {key: one})) for one in (low, high)]
        is_whole = isinstance(get_value(first, key), int)
        if is_whole or key.startswith(_READ_LATER) or ends[0] != ends[1]:
            raise InputError(f"vary {key}: it cannot differ between seeds; use --grid")
    return ranges


def _is_common(key: str, scenarios: Sequence[Scenario]) -> bool:
    with suppress(InputError):
        return len({get_value(one, key) for one in scenarios}) == 1
    return False


def _usual_range(scenario: Scenario, key: str) -> Range:
    """From half the value to one and a half times it, or as far that way as the key allows."""
    value, ends = get_value(scenario, key), []
    for spread in (-_SPREAD, _SPREAD):
        ends.append(value)
        for share in np.linspace(1, 0.05, 20):
            with suppress(InputError):
                with_values(scenario, {key: (end := float(f"{value * (1 + share * spread):.4g}"))})
                ends[-1] = end
                break
    return min(ends), max(ends)


def draw(ranges: Mapping[str, Range], seeds: Sequence[int]) -> dict[str, dict[str, float]]:
    """By seed and key: a Latin hypercube, whose columns are put in orders that are nearly
    uncorrelated (Iman and Conover 1982)."""
    if not seeds:
        return {}
    points = qmc.LatinHypercube(len(ranges), seed=seeds[0]).random(len(seeds))
    if len(seeds) > len(ranges):
        left, _, right = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
        order = rankdata(left @ right, "ordinal", axis=0).astype(int) - 1
        points = np.take_along_axis(np.sort(points, axis=0), order, axis=0)
    values = qmc.scale(points, *zip(*ranges.values(), strict=True))
    return {
        str(seed): dict(zip(ranges, row.tolist(), strict=True))
        for seed, row in zip(seeds, values, strict=True)
    }
