"""Maximum likelihood by Newton's method, which names whatever stands in the way of an estimate.

Every test is relative to the data's own spread, so the units of an attribute change nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from abm.errors import InputError

_MAX_ITERATIONS = 200
_FLAT = 1e-11  # a variance this far below the mean square, or the largest, is rounding


@dataclass(frozen=True)
class Point:
    log_likelihood: float
    gradient: np.ndarray
    information: np.ndarray  # minus the Hessian, or a positive semi-definite stand-in


@dataclass(frozen=True)
class Optimum:
    values: np.ndarray
    log_likelihood: float
    covariance: np.ndarray
    iterations: int
    at_start: float  # the log-likelihood there

    def sandwich(self, scores: np.ndarray) -> np.ndarray:
        """The robust covariance (White 1982), from each independent observation's gradient."""
        return self.covariance @ (scores.T @ scores) @ self.covariance


class Unidentified(InputError):
    def __init__(self, *faults: str, names: Sequence[str] = ()) -> None:
        super().__init__(*faults)
        self.names = list(names)  # leaving these out would help


Objective = Callable[[np.ndarray], Point]


def check_identified(
    information: np.ndarray, names: Sequence[str], squares: np.ndarray | float, flat: str
) -> None:
    """`squares` is each attribute's sum of squares before centring, and `flat` says what a
    constant one fails to do."""
    spread = information.diagonal()
    if len(constant := list(compress(names, ~(spread > _FLAT * squares)))):
        faults = (f"'{name}' is constant: it {flat}; leave it out" for name in constant)
        raise Unidentified(*faults, names=constant)
    values, vectors = np.linalg.eigh(information / np.sqrt(np.outer(spread, spread)))
    if values[0] < 100 * _FLAT:
        tied = list(compress(names, np.abs(vectors[:, 0]) > 1e-3))
        fault = f"{_listed(tied)} are collinear: one follows from the others; leave one out"
        raise Unidentified(fault, names=tied[-1:])


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def maximise(
    objective: Objective,
    names: Sequence[str],
    start: np.ndarray | None = None,
    *,
    squares: np.ndarray | float = 0.0,
    flat: str = "makes no difference to any choice",
    refine: bool = False,
    tolerance: float = 0.0,
) -> Optimum:
    """Climb from `start`, or from zero.

    With `refine` the information is only a stand-in, and near the top gives way to differences of
    the gradient. A `tolerance` on the gain still to be had suits a likelihood with kinks; since
    that is dear to evaluate, it is also given up on sooner.
    """
    if not len(names):
        raise InputError("there is nothing to estimate; name at least one attribute or term")
    values = np.zeros(len(names)) if start is None else start.astype(float)
    point = first = objective(values)
    check_identified(first.information, names, squares, flat)
    unit, previous, stalled = np.sqrt(first.information.diagonal()), np.inf, 0
    for iteration in range(_MAX_ITERATIONS // 8 if tolerance else _MAX_ITERATIONS):
        covariance = _inverse(point.information)
        if refine and point.gradient @ covariance @ point.gradient < 2:
            covariance = _refined(objective, values, point, covariance)
        step = covariance @ point.gradient
        gain, size = step @ point.gradient, np.abs(step * unit).max()
        if gain <= tolerance or size < 1e-6 or (gain < 1e-10 and size < previous / 4):
            if size > 1e-6 and not tolerance:
                values = values + step
            _check_bounded(covariance, unit, names)
            return Optimum(
                values, point.log_likelihood, covariance, iteration, first.log_likelihood
            )
        stalled = stalled + 1 if gain < 1e-6 and size > 0.8 * previous else 0
        if stalled == 4:
            raise _separation(step * unit, names)
        higher = _line_search(objective, values, point, step, 6 if tolerance and gain < 10 else 40)
        rise = higher[1].log_likelihood - point.log_likelihood if higher else 0
        if (tolerance and gain < 1 and rise < 0.02) or (higher is None and gain < 1e-6):
            _check_bounded(covariance, unit, names)  # on a kink, or at the limit of rounding
            return Optimum(
                values, point.log_likelihood, covariance, iteration, first.log_likelihood
            )
        if higher is None:
            break
        (values, point), previous = higher, size
    moving = list(compress(names, np.abs(step * unit) > size / 3))
    raise Unidentified(
        f"no convergence after {iteration + 1} iterations: {_listed(moving)} still move; the data "
        "may say too little about them",
        names=moving[:1],
    )


def _check_bounded(covariance: np.ndarray, unit: np.ndarray, names: Sequence[str]) -> None:
    """A step can overshoot so far that the likelihood is flat to rounding."""
    if (errors := np.sqrt(covariance.diagonal()) * unit).max() > 1e5:
        raise _separation(errors, names)


def _separation(direction: np.ndarray, names: Sequence[str]) -> Unidentified:
    running = list(compress(names, np.abs(direction) > np.abs(direction).max() / 20))
    return Unidentified(
        f"separation: with {_listed(running)}, some outcomes are predicted perfectly, so the "
        "likelihood rises without end; leave out or merge what is at fault",
        names=[names[int(np.abs(direction).argmax())]],
    )


def _inverse(information: np.ndarray) -> np.ndarray:
    unit = np.sqrt(np.maximum(information.diagonal(), 1e-200))
    values, vectors = np.linalg.eigh(information / unit / unit[:, None])
    vectors = vectors / unit[:, None]
    return (vectors / np.maximum(values, 1e-14)) @ vectors.T


def _refined(
    objective: Objective, values: np.ndarray, point: Point, otherwise: np.ndarray
) -> np.ndarray:
    steps = 1e-4 / np.sqrt(point.information.diagonal())
    slopes = [point.gradient - objective(values + step).gradient for step in np.diag(steps)]
    scaled = np.array(slopes) * steps / 1e-8
    scaled = (scaled + scaled.T) / 2
    is_peak = np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > 1e-9
    return _inverse(scaled) * np.outer(steps, steps) / 1e-8 if is_peak else otherwise


def _line_search(
    objective: Objective, values: np.ndarray, point: Point, step: np.ndarray, tries: int
) -> tuple[np.ndarray, Point] | None:
    rounding, slope = 1e-13 * abs(point.log_likelihood), step @ point.gradient
    for length in 0.5 ** np.arange(tries):
        with np.errstate(all="ignore"):
            trial = objective(values + length * step)
        is_higher = trial.log_likelihood >= point.log_likelihood + 0.1 * length * slope - rounding
        if is_higher and np.isfinite(trial.information).all():
            return values + length * step, trial
    return None
