"""Ages that make sense together, for households of which only the members' roles are known.

The shapes are assumed. They give about the pyramid of a rich country.
"""

import numpy as np
from scipy.special import ndtri

from abm.choice.keyed import Draws, derive
from abm.city.people.households import ADULT
from abm.city.tables.arrays import rank_within, tally

# Densities by age, as straight lines: of the first adult of a household with no child.
_WORKING = {20: 0.05, 24: 0.8, 28: 1.2, 34: 0.6, 40: 0.45, 47: 0.6, 55: 1.1, 62: 0.9, 68: 0.1}
_NOT_WORKING = {20: 0.04, 55: 0.06, 62: 0.5, 67: 1.2, 75: 0.9, 85: 0.45, 96: 0.02}
_SIBLING_GAP, _PARENTS_AGE, PARTNER_GAP = 2.7, (31.0, 5.0), (2.3, 3.5)  # years; mean and deviation


def family_ages(
    keys: np.ndarray, household: np.ndarray, works: np.ndarray, is_child: np.ndarray, lag: int = 0
) -> np.ndarray:
    """Each person's. `keys` are the households'. Children stay on for a mean `lag` as adults."""
    draws, size = Draws(0, 0), len(keys)
    rank, children = rank_within(2 * household + is_child), tally(household[is_child], size)
    own = draws.uniform("age", derive(keys[household], 2 * rank + is_child))
    stage, parent = (draws.uniform(name, keys) for name in ("stage of life", "age of parent"))
    middle, spread = (ADULT + lag) * stage, _SIBLING_GAP * (children - 1) / 2
    child = (middle - spread)[household] + _SIBLING_GAP * (rank + own - 0.5)
    lead = np.clip(
        _PARENTS_AGE[0] + _PARENTS_AGE[1] * ndtri(parent), 20 + np.minimum(spread, 9), 44
    )
    head = np.select(
        [children > 0, tally(household[works], size) > 0],
        [middle + lead, _quantile(stage, _WORKING)],
        _quantile(stage, _NOT_WORKING),
    )
    adult = head[household] - (rank > 0) * (PARTNER_GAP[0] + PARTNER_GAP[1] * ndtri(own))
    return np.floor(np.where(is_child, _of_children(child, lag), ADULT + np.abs(adult - ADULT)))


def _of_children(ages: np.ndarray, lag: int) -> np.ndarray:
    """Folded into their range, so that they stay even; and thinning out steadily among adults."""
    top = ADULT + lag
    ages = top - np.abs(ages % (2 * top) - top)
    return np.where(ages < ADULT, ages, top + lag - 2 * np.sqrt(lag * (top - ages)))


def _quantile(share: np.ndarray, density: dict[int, float]) -> np.ndarray:
    years = np.arange(min(density), max(density) + 1)
    sums = np.cumsum([0, *np.interp(years[:-1] + 0.5, list(density), list(density.values()))])
    return np.interp(share, sums / sums[-1], years)
