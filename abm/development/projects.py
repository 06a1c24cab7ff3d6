"""Choosing sites for projects, for dwellings and floor space alike."""

import numpy as np

from abm.choice.assignment import fill_sites
from abm.choice.keyed import derive, keys_of
from abm.city.city import City

PROJECT_JOBS = 50  # the most floor space in one project


def choose_sites(
    city: City,
    kinds: np.ndarray,
    utility: np.ndarray,
    room: np.ndarray,
    maker: np.ndarray,
    wanted: int,
    size: int,
) -> dict[str, np.ndarray]:
    """Projects of up to `size` that make up `wanted`, by logit on utility [kind, zone] within room.

    Gives each one's `kind` and `zone_index`, its `amount`, and a `key` derived from `maker`.
    """
    site_keys = derive(keys_of("type", kinds)[:, None], city.zones.keys)
    keys = derive(maker, np.arange(wanted))
    plans = fill_sites(utility, site_keys, room, city.draws.noise("site", keys), wanted, size)
    return dict(zip(("kind", "zone_index", "amount"), plans.T, strict=True), key=keys[: len(plans)])
