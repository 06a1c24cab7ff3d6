"""Groups of zones, which stand for their members as places to stop far from home.

A place is a zone or a group. Zones keep their positions, and groups follow them. The passes for a
block of homes visit only some places, their nodes: the zones near those homes, and all other groups.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, leaves_list, linkage

from abm.choice.keyed import mix
from abm.city.geography import straight_km
from abm.city.skims import Skims

_GROUPS = 4.0  # for each square root of the number of zones
_NEAREST = 8  # zones that stay apart around each home, with the rest of their groups
_LANDMARKS = 32


class Nodes(NamedTuple):
    place: np.ndarray
    keys: np.ndarray
    has_stops: np.ndarray  # not so a far school, whose activities are counted in its group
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
        nearest = min(_NEAREST, skims.size)
        self._nearest = np.argpartition(km, nearest - 1, axis=1)[:, :nearest].copy()

    def nodes(self, homes: np.ndarray, schools: np.ndarray) -> Nodes:
        """For passes from these homes, with escorts to these schools."""
        is_near = np.isin(self.group, self.group[np.append(self._nearest[homes], homes)])
        own = np.where(is_near, np.arange(len(is_near)), len(is_near) + self.group)[self.order]
        stops = own[np.diff(own, prepend=-1) != 0]
        place = np.append(stops, self.order[np.isin(self.order, schools) & ~is_near[self.order]])
        return Nodes(place, self._keys[place], np.arange(len(place)) < len(stops), self._keys)


def every_zone(skims: Skims) -> Nodes:
    return Nodes(
        np.arange(skims.size), skims.zones.keys, np.ones(skims.size, bool), skims.zones.keys
    )


def _positions(x: np.ndarray, y: np.ndarray, km: np.ndarray) -> np.ndarray:
    """Coordinates, and distances by road to landmarks, which tell the two banks of a river apart."""
    landmarks = np.lexsort((y, x))[:: max(len(x) // _LANDMARKS, 1)]
    return np.column_stack([x / 1000, y / 1000, km[:, landmarks] * np.sqrt(2 / len(landmarks))])
