"""Scales counted flows to a region's own totals, when the two come from different sources."""

from dataclasses import replace

import numpy as np

from abm.choice.capacity import shadow_prices
from abm.choice.sections import Sections


def balanced(sections: Sections, demand: np.ndarray, capacity: np.ndarray) -> Sections:
    """The exact counts nearest to the given ones that fit the areas' `demand` and `capacity`.

    This is biproportional fitting with ceilings. Pairs with no count share what the counts leave of
    their origin's demand, in proportion to capacity. Bounds that are not exact stay as they are.
    """
    exact = sections.lower == sections.upper
    counts = np.where(exact, sections.lower, 0)
    rest = np.maximum(demand - counts.sum(axis=1), 1e-3 * demand)[:, None]
    room = np.where(exact, 0, np.minimum(capacity, demand.sum()))
    seed = counts + rest * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-300)
    areas = Sections(
        np.arange(len(demand)),
        np.arange(len(capacity)),
        np.where(exact, 0, sections.lower),
        np.where(exact, np.inf, sections.upper),
    )
    utility = np.log(np.maximum(seed, 1e-9))  # a count of 0 gives way only if nothing else can
    flows = shadow_prices(utility, demand, capacity, tolerance=1e-4, sections=areas).flows
    return replace(
        sections,
        lower=np.where(exact, flows, sections.lower),
        upper=np.where(exact, flows, sections.upper),
    )
