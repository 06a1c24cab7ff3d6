"""Choosing sites for projects, for dwellings and floor space alike."""

import numpy as np

from abm.choice.keyed import derive, gumbel, keys_of
from abm.region.city import City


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
    site_keys, room = derive(keys_of("type", kinds)[:, None], city.zones.keys), room.astype(float)
    keys, plans = derive(maker, np.arange(wanted)), list[tuple[int, int, int]]()
    for noise in city.draws.noise("site", keys):
        value = np.where(room >= 1, utility + gumbel(noise, site_keys), -np.inf)
        if not wanted or value.max(initial=-np.inf) == -np.inf:
            break
        kind, zone = divmod(int(value.argmax()), len(room))
        amount = int(min(size, wanted, room[zone]))
        plans.append((kind, zone, amount))
        room[zone], wanted = room[zone] - amount, wanted - amount
    columns = np.array(plans, dtype=np.int64).reshape(-1, 3).T
    return dict(zip(("kind", "zone_index", "amount"), columns, strict=True), key=keys[: len(plans)])
