"""The ordered logit of how many cars a household owns."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from abm.city.city import City
from abm.city.economy.stock import lives_apart
from abm.city.people.households import ADULT
from abm.city.tables.arrays import tally
from abm.estimation.likelihood.newton import Optimum, Point, Unidentified, maximise
from abm.estimation.result import Estimate, fit_table
from abm.population.ownership import car_traits

_NAMES = ["income", "adults"]
_MOST_CARS, _MOST_CASES = 4, 200_000


def estimate_cars(city: City) -> Estimate:
    """The weight on access is held, since those who want no car choose to live where they need
    none. Copies of one sampled household count as one observation in the robust errors."""
    households, family = city.households, city.persons["household_index"]
    rows = np.flatnonzero(~lives_apart(city) & (households["dwelling_index"] >= 0))
    rows = rows[city.draws.pick("calibration", households.keys[rows], _MOST_CASES)]
    children = tally(family, len(households), city.persons["age"] < ADULT)
    *traits, need = (
        one[rows] for one in car_traits(city, np.maximum(children, households["children"]))
    )
    counts, level = np.unique(np.minimum(households["cars"][rows], _MOST_CARS), return_inverse=True)
    if len(counts) < 2:
        raise Unidentified("every household has as many cars")
    held = city.scenario.demography.cars.accessibility * need
    optimum, scores, chances = ordered_logit(np.column_stack(traits), held, level)
    if "sample_id" in households:
        scores = pd.DataFrame(scores).groupby(households["sample_id"][rows]).sum().to_numpy()
    if (optimum.values[:2] < 0).any():
        raise Unidentified("cars do not rise with both income and adults")
    names = [*_NAMES, *(f"threshold_{count}" for count in counts[1:])]
    fit = fit_table("households by cars", counts, np.bincount(level), chances)
    result = Estimate._of("ordered logit", names, optimum, optimum.sandwich(scores), fit)
    for name in _NAMES:
        result._writes(name, f"demography.cars.{name}")
    return result


def ordered_logit(
    x: np.ndarray, held: np.ndarray, level: np.ndarray
) -> tuple[Optimum, np.ndarray, np.ndarray]:
    """The coefficients and then the thresholds; each case's gradient; the expected counts."""
    x, cuts = x - x.mean(axis=0), level.max()
    # The slopes of the distances from the utility to the thresholds below and above.
    low, high = (np.hstack([-x, np.eye(cuts + 2)[level + k, 1:-1]]) for k in (0, 1))

    def below(values: np.ndarray) -> np.ndarray:
        bounds = np.array([-np.inf, *values[-cuts:], np.inf])
        return expit(bounds - (x @ values[:-cuts] + held)[:, None])

    def parts(values: np.ndarray) -> tuple[Point, np.ndarray]:
        shares = below(values)
        a, b = (shares[np.arange(len(x)), level + k] for k in (0, 1))
        down, up = a * (1 - a) / (b - a), b * (1 - b) / (b - a)
        scores = high * up[:, None] - low * down[:, None]
        bend = (high.T * up * (1 - 2 * b)) @ high - (low.T * down * (1 - 2 * a)) @ low
        return Point(np.log(b - a).sum(), scores.sum(axis=0), scores.T @ scores - bend), scores

    shares = np.cumsum(np.bincount(level))[:-1] / len(level)
    start = np.append(np.zeros(x.shape[1]), logit(shares) + held.mean())
    names = [*_NAMES, *(f"threshold {k + 1}" for k in range(cuts))]
    optimum = maximise(lambda values: parts(values)[0], names, start, squares=len(x))
    return optimum, parts(optimum.values)[1], np.diff(below(optimum.values)).sum(axis=0)
