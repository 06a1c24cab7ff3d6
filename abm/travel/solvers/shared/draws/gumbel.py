"""What the draws of a day share. Each choice is a race of keyed Gumbel noise, so two scenarios
share their random numbers."""

from typing import NamedTuple

import numpy as np

from abm.choice.keyed import combine, scored, unit
from abm.choice.parallel import inlined
from abm.travel.solvers.shared.passes import Pass


class Way(NamedTuple):
    """Where a draw has got to, and whether it goes forwards or backwards in time."""

    zone: int
    node: int  # the pass's zone that stands for it; −1 at work
    t: int
    layer: int
    direction: int
    by_home: bool  # the stay at this end is at home, so the one at a trip's other end cannot be


class Lane(NamedTuple):
    """One person's part of a pass."""

    values: Pass
    number: int


@inlined
def race(weight: float, key: np.uint64, best: float) -> float:
    return scored(weight, unit(key), best)


@inlined
def fill_uniform(
    out: np.ndarray, count: int, noise: np.uint64, first: np.uint64, step: int
) -> None:
    """The random numbers of options whose keys are evenly spaced, in a loop that is vectorised."""
    for n in range(count):
        out[n] = unit(combine(noise, first + np.uint64(step * n)))


@inlined
def option(number: int, layer: int, stride: int) -> np.uint64:
    """An option's key in a race. A third layer's lie beyond those of all other options."""
    return np.uint64(number + stride * (layer % 2) + (layer // 2 << 20))
