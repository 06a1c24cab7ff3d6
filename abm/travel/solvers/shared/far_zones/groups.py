"""Groups of zones, which stand for their members as places to stop far from home.

A place is a zone or a group. Zones keep their positions, and groups follow them. The passes for a
block of homes visit only some places, their nodes: the zones near those homes, and other groups.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, leaves_list, linkage

from abm.choice.keyed import mix
from abm.choice.parallel import map_blocks
from abm.city.space.geography import straight_km
from abm.city.transport.skims import Skims

_GROUPS = 4.5  # for each square root of the number of zones
_NEAREST = 8  # zones that stay apart around each home, with the rest of their groups
_NEIGHBOURS, _LANDMARKS = 32, 32


class Nodes(NamedTuple):
    place: np.ndarray
    keys: np.ndarray
    stops: int  # those from here on are far schools, whose activities are counted in their groups
    of_zone: np.ndarray  # [zone] the node that has its activities
    zone_keys: np.ndarray  # [zone]


class ZoneGroups:
    """These follow from the input's distances alone, so every scenario has the same ones."""

    def __init__(self, skims: Skims) -> None:
        zones, km = skims.zones, skims.get("distance")
        km = np.where(np.isfinite(km), km, straight_km(zones.x, zones.y))
        tree = linkage(_positions(zones.x, zones.y, km), "ward")
        self.order = leaves_list(tree)  # neighbours follow each other
        self.group = fcluster(tree, round(_GROUPS * np.sqrt(skims.size)), "maxclust") - 1
        self.count = int(self.group.max()) + 1
        sums = np.zeros(self.count, np.uint64)
        np.add.at(sums, self.group, zones.keys)
        self._keys = np.append(zones.keys, mix(sums))
        self.nearest = np.concatenate(
            map_blocks(
                lambda rows: km[rows].argsort(kind="stable")[:, :_NEIGHBOURS].copy(), skims.size, 64
            )
        )

    def nodes(self, homes: np.ndarray, schools: np.ndarray) -> Nodes:
        """For passes from these homes, with escorts to these schools."""
        is_near = np.isin(self.group, self.group[np.append(self.nearest[homes, :_NEAREST], homes)])
        own = np.where(is_near, np.arange(len(is_near)), len(is_near) + self.group)[self.order]
        is_new, of_zone = np.diff(own, prepend=-1) != 0, np.empty_like(own)
        of_zone[self.order] = np.cumsum(is_new) - 1
        far_schools = self.order[np.isin(self.order, schools) & ~is_near[self.order]]
        place = np.append(own[is_new], far_schools)
        return Nodes(place, self._keys[place], int(is_new.sum()), of_zone, self._keys)


def every_zone(skims: Skims) -> Nodes:
    zones, keys = np.arange(skims.size), skims.zones.keys
    return Nodes(zones, keys, skims.size, zones, keys)


def _positions(x: np.ndarray, y: np.ndarray, km: np.ndarray) -> np.ndarray:
    """Coordinates, and distances by road to landmarks, which tell the banks of a river apart."""
    landmarks = np.lexsort((y, x))[:: max(len(x) // _LANDMARKS, 1)]
    return np.column_stack([x / 1000, y / 1000, km[:, landmarks] * np.sqrt(2 / len(landmarks))])
