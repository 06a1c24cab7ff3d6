"""Day-path coefficients from diaries, by sampled paths (Blom Västberg et al. 2016, eq. 11)."""

import numpy as np
import pandas as pd

from abm.choice.keyed import Draws
from abm.city.city import City
from abm.errors import InputError
from abm.estimation import specs
from abm.estimation.days.diary_files import read_diaries
from abm.estimation.days.sampled_paths import (
    Days,
    city_with,
    coefficient_keys,
    day_settings,
    sample,
    slopes,
)
from abm.estimation.likelihood.logit import Cases, fit_logit
from abm.estimation.result import Estimate, fit_table
from abm.scenario.values import get_value
from abm.travel.day.activity_sizes import free_activities
from abm.travel.day.utilities import HOME


def estimate_diaries(city: City, spec: specs.Diaries) -> Estimate:
    """Paths are sampled from the model at the scenario's values, and then at each round's estimate.

    A path's chance of being drawn is in proportion to exp(its utility there), so with each draw as
    a row of its own, the correction is minus that utility.
    """
    keys, (diaries, notes) = coefficient_keys(city, spec.estimate), read_diaries(city, spec.diaries)
    names, sampler = [key.removeprefix("day_paths.") for key in keys], city
    for round_ in range(spec.rounds):
        drawn, is_feasible = sample(sampler, diaries.people, spec.sample, Draws(spec.seed, round_))
        if not is_feasible.any():
            raise InputError("no diary is of a person for whom the scenario has a feasible day")
        days, rows, starts = _choice_sets(diaries, drawn, is_feasible, spec.sample)
        x = slopes(sampler, days, [[key] for key in keys])[:, rows]
        now = [get_value(sampler.scenario, key) for key in keys]
        cases = Cases(x, -np.array(now) @ x, starts, starts, np.ones(len(starts)))
        optimum, robust = fit_logit(cases, names)
        sampler = city_with(city, dict(zip(keys, optimum.values, strict=True)))
    drawn, _ = sample(sampler, diaries.people, 10, Draws(spec.seed, spec.rounds))
    seen, expected = _rates(city, diaries, is_feasible), _rates(city, drawn, is_feasible.repeat(10))
    fit = fit_table("trips a traveller", seen.index, seen, expected)
    result = Estimate._of("sampled paths", names, optimum, robust, fit, cases=len(starts))
    result.keys = dict(zip(names, keys, strict=True))
    result.settings, result.notes = day_settings(sampler, keys), notes
    if not is_feasible.all():
        notes.append(f"{(~is_feasible).sum():,} diarists with no feasible day were left out")
    return result


def _choice_sets(
    diaries: Days, drawn: Days, is_feasible: np.ndarray, count: int
) -> tuple[Days, np.ndarray, np.ndarray]:
    """All the days, their order with each diary before its draws, and where each diary stands.

    If no diary is of a day at home, the survey is taken to cover only those who travelled.
    """
    people = type(drawn.people)(
        *map(np.concatenate, zip(diaries.people, drawn.people, strict=True))
    )
    later = drawn.trips + np.eye(drawn.trips.shape[1])[0] * diaries.size
    days = Days(people, np.concatenate([diaries.trips, later]))
    draws = diaries.size + np.arange(drawn.size).reshape(-1, count)
    rows = np.column_stack([np.arange(diaries.size), draws])[is_feasible].ravel()
    travels = np.bincount(days.day, minlength=days.size) > 0
    rows = rows[travels[rows]] if travels[: diaries.size].all() else rows
    return days, rows, np.flatnonzero(rows < diaries.size)


def _rates(city: City, days: Days, among: np.ndarray) -> pd.Series:
    kinds = {
        mode: days.mode == index for index, mode in enumerate(city.scenario.day_paths.trip_modes)
    }
    for index, name in [(HOME, "home"), *enumerate(free_activities(city.scenario.day_paths))]:
        kinds[f"to {name}"] = days.activity == index
    among = among & (days.count(days.is_first) > 0)
    return pd.Series({name: days.count(trips)[among].mean() for name, trips in kinds.items()})
