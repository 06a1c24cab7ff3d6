"""Day-path constants that meet aggregate targets, by the method of simulated moments."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from abm.choice.keyed import Draws
from abm.city.arrays import rank_within
from abm.city.city import City
from abm.errors import InputError, suggest
from abm.estimation import specs
from abm.estimation.days.sampled_paths import Days, city_with, sample, slopes
from abm.estimation.likelihood.newton import Optimum
from abm.estimation.result import Estimate, fit_table
from abm.labour.school import school
from abm.labour.workplace import fit_cross_sections, workplace
from abm.scenario.schema import MODES
from abm.scenario.values import get_value, writable
from abm.travel.schedules import Schedules, build_schedules, find_duties
from abm.travel.utilities import HOME, free_activities

_DAYS = 20  # for each person in each round
_ROUNDS = 30
_HOMES = 256
_SMALL_STEP = 0.15  # reweighting one round's days is reliable within this


@dataclass(frozen=True)
class Target:
    """The ratio of two counts over days, and the constants that move together to meet it."""

    name: str
    value: float
    keys: list[str]


def _targets(city: City, given: specs.Targets) -> list[Target]:
    levers = {"home": ["home_after_work"]}
    levers |= {name: [name] for name in ("home_before_work", "activity_before_work")}
    for name, one in city.scenario.day_paths.activities.items():
        levers.setdefault(one.purpose or name, []).append(f"activities.{name}.constant")
    for key, names, known in (("shares", given.shares, MODES), ("trips", given.trips, levers)):
        if unknown := min(set(names) - set(known), default=None):
            raise InputError(f"targets.{key}.{unknown}: unknown; {suggest(unknown, known)}")
    shares, total = dict(given.shares), sum(given.shares.values())
    if len(shares) == len(MODES) and abs(total - 1) < 0.02:  # the car's follows from the others
        shares = {mode: shares[mode] / total for mode in MODES[1:]}
    elif total >= 1 or len(shares) == len(MODES):
        raise InputError(f"targets.shares: they sum to {total:g}; all four should sum to 1")
    found = [Target(mode, share, [f"modes.{mode}.constant"]) for mode, share in shares.items()]
    found += [Target(name, rate, levers[name]) for name, rate in given.trips.items()]
    found += [Target("stay_home", given.stay_home, ["stay_home"])] if given.stay_home else []
    if not found:
        raise InputError("targets: give shares, trips or stay_home")
    return [Target(one.name, one.value, [f"day_paths.{key}" for key in one.keys]) for one in found]


def _counts(
    city: City, days: Days, name: str, counted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The top and bottom of a target's ratio, by day."""
    trips, is_free = days.count(np.ones(len(days.day))), days.people.main < 0
    if name == "stay_home":
        return is_free & (trips == 0), is_free
    if name in MODES:
        return counted * days.count(days.mode == MODES.index(name)), counted * trips
    activities = free_activities(city.scenario.day_paths).items()
    codes = [index for index, (key, one) in enumerate(activities) if (one.purpose or key) == name]
    matches = {
        "home": days.activity == HOME,
        "home_before_work": (days.activity == HOME) & days.is_before,
        "activity_before_work": (days.activity != HOME) & days.is_before,  # escorts too
    }
    return counted * days.count(matches.get(name, np.isin(days.activity, codes))), counted


def _people(city: City, spec: specs.Constants) -> Schedules:
    for phase in (fit_cross_sections, workplace, school):
        phase(city)
    people = build_schedules(city, find_duties(city))
    if not len(people.person):
        raise InputError("nobody in the region has a day to plan")
    if city.skims.size > _HOMES:  # a solve costs by the home zone, so take equal shares of a few
        sizes = np.bincount(people.home)
        picks = np.bincount(
            people.home[((np.arange(_HOMES) + 0.5) / _HOMES * sizes.sum()).astype(int)],
            minlength=len(sizes),
        )
        people = people.take(
            np.argsort(Draws(spec.seed, 0).noise("calibration", city.persons.keys[people.person]))
        )
        return people.take(
            np.flatnonzero(rank_within(people.home) < picks[people.home] * spec.persons / _HOMES)
        )
    keys = city.persons.keys[people.person]
    return people.take(Draws(spec.seed, 0).pick("calibration", keys, spec.persons))


def estimate_constants(city: City, spec: specs.Constants) -> Estimate:
    """Each round samples days, and solves for the targets by reweighting them.

    Standard errors are those of a survey of `survey_size` people, with the simulation's own.
    """
    targets, people = _targets(city, spec.targets), _people(city, spec)
    counted = (city.persons["firm_index"][people.person] >= 0) | (spec.targets.who == "everyone")
    wanted, keys = np.array([t.value for t in targets]), [key for t in targets for key in t.keys]
    moves = np.array([[key in target.keys for key in keys] for target in targets], float)
    values = np.array([get_value(city.scenario, key) for key in keys])
    for round_ in range(1, _ROUNDS + 1):
        sampler = city_with(city, dict(zip(keys, values, strict=True)))
        days, is_feasible = sample(sampler, people, _DAYS, Draws(spec.seed, round_))
        counts = [_counts(city, days, target.name, counted.repeat(_DAYS)) for target in targets]
        arrays = (*np.array(counts, float).swapaxes(0, 1), moves @ slopes(sampler, days, keys))
        top, bottom, x = (a.reshape(len(targets), -1, _DAYS)[:, is_feasible] for a in arrays)
        if empty := [t.name for t, count in zip(targets, bottom, strict=True) if not count.any()]:
            raise InputError(f"targets: the margin is empty: nobody counts towards '{empty[0]}'")
        gaps = top - wanted[:, None, None] * bottom
        step, slope, weights = _solve(
            gaps, x, top.sum(axis=(1, 2)), wanted * bottom.sum(axis=(1, 2))
        )
        values = values + step @ moves
        if slope is not None and np.abs(step).max() < _SMALL_STEP:
            break
    else:
        stuck = targets[np.abs(step).argmax()].name
        raise InputError(f"no convergence in {_ROUNDS} rounds: '{stuck}' may be out of reach")
    inverse, size = np.linalg.inv(slope / x.shape[1]), spec.targets.survey_size or np.inf
    share = np.mean(bottom.any(axis=2), axis=1).max()
    spread = np.cov(gaps.reshape(len(targets), -1)).reshape(slope.shape)
    spread *= share / size + 1 / x.shape[1]
    covariance = moves.T @ inverse @ spread @ inverse.T @ moves
    reached = (top * weights).sum(axis=(1, 2)) / (bottom * weights).sum(axis=(1, 2))
    fit = fit_table("travel targets", [target.name for target in targets], wanted, reached)
    names = [key.removeprefix("day_paths.") for key in keys]
    optimum = Optimum(values, 0, covariance, round_, 0)
    result = Estimate._of("simulated moments", names, optimum, covariance, fit, persons=x.shape[1])
    result.log_likelihood, result.keys = None, dict(zip(names, keys, strict=True))
    result.settings = writable(city_with(city, dict(zip(keys, values, strict=True))).scenario, keys)
    return result


def _solve(
    gaps: np.ndarray, x: np.ndarray, found: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The shifts that close the gaps [target, person, day], their slopes, and the days' weights.

    Far from the targets it takes a cautious step by each one's own ratio, and gives no slopes.
    """
    step, weights = np.zeros(len(x)), np.full(x.shape[1:], 1 / _DAYS)
    ratios = np.log((wanted + 1) / (found + 1))
    for _ in range(20 if np.abs(ratios).max() < 1 else 0):
        centred = x - (x * weights).sum(axis=2, keepdims=True)
        slope = np.tensordot(gaps * weights, centred, ((1, 2), (1, 2)))
        if np.linalg.matrix_rank(slope) < len(x):
            break
        change = -np.linalg.solve(slope, (gaps * weights).sum(axis=(1, 2)))
        step = step + change
        if (largest := np.abs(step).max()) > 1:
            return step / largest, None, weights
        weights = softmax(np.tensordot(step, x, 1), axis=1)
        if np.abs(change).max() < 1e-8:
            return step, slope, weights
    return np.clip(0.6 * ratios, -1.5, 1.5), None, weights
