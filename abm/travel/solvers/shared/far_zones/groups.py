"""Groups of zones, which stand for their members as places to stop far from home.

A place is a zone or a group. Zones keep their positions, and groups follow them. The passes for a
block of homes visit only some places, their nodes: the zones near those homes, and other groups.
Where groups are small, those that hold no such zone go together again, in wider ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, leaves_list, linkage, to_tree

from abm.choice.keyed import mix
from abm.choice.parallel import map_blocks
from abm.city.space.geography import straight_km
from abm.city.transport.skims import Skims

_GROUPS = 4.5  # for each square root of the number of zones
_NEAREST = 8  # zones that stay apart around each home, with the rest of their groups
_NEIGHBOURS, _LANDMARKS = 32, 32
_SAMPLED = 200  # zones of a branch, to measure it by


class Nodes(NamedTuple):
    place: np.ndarray
    keys: np.ndarray
    stops: int  # those from here on are far schools, whose activities are counted in their groups
    of_zone: np.ndarray  # [zone] the node that has its activities
    zone_keys: np.ndarray  # [zone]


class ZoneGroups:
    """These follow from the input's distances alone, so every scenario has the same ones."""

    def __init__(self, skims: Skims, wide_km: float = 0) -> None:
        zones, km = skims.zones, skims.get("distance")
        km = np.where(np.isfinite(km), km, straight_km(zones.x, zones.y))
        tree = linkage(_positions(zones.x, zones.y, km), "ward")
        self.order = leaves_list(tree)  # neighbours follow each other
        self.group = fcluster(tree, round(_GROUPS * np.sqrt(skims.size)), "maxclust") - 1
        self.has_wide = wide_km > 0
        self.wide = _widened(tree, self.group, km, wide_km) if self.has_wide else self.group
        in_wide = np.flatnonzero(self.wide != self.group)
        groups = np.append(self.group, self.wide[in_wide])
        order, self.count = np.argsort(groups, kind="stable"), int(groups.max()) + 1
        self.member = np.append(np.arange(skims.size), in_wide)[order]  # each group's, in a row
        self.member_of = groups[order]
        sums = np.zeros(self.count, np.uint64)
        np.add.at(sums, self.member_of, zones.keys[self.member])
        self._keys = np.append(zones.keys, mix(sums))
        self.nearest = np.concatenate(
            map_blocks(
                lambda rows: km[rows].argsort(kind="stable")[:, :_NEIGHBOURS].copy(), skims.size, 64
            )
        )

    def nodes(self, homes: np.ndarray, schools: np.ndarray) -> Nodes:
        """For passes from these homes, with escorts to these schools."""
        is_near = np.isin(self.group, self.group[np.append(self.nearest[homes, :_NEAREST], homes)])
        far = np.where(np.isin(self.wide, self.wide[is_near]), self.group, self.wide)
        own = np.where(is_near, np.arange(len(is_near)), len(is_near) + far)[self.order]
        is_new, of_zone = np.diff(own, prepend=-1) != 0, np.empty_like(own)
        of_zone[self.order] = np.cumsum(is_new) - 1
        far_schools = self.order[np.isin(self.order, schools) & ~is_near[self.order]]
        place = np.append(own[is_new], far_schools)
        return Nodes(place, self._keys[place], int(is_new.sum()), of_zone, self._keys)


def every_zone(skims: Skims) -> Nodes:
    zones, keys = np.arange(skims.size), skims.zones.keys
    return Nodes(zones, keys, skims.size, zones, keys)


def _widened(tree: np.ndarray, group: np.ndarray, km: np.ndarray, most_km: float) -> np.ndarray:
    """By zone, the largest branch of the tree whose zones are within `most_km` of each other on
    average. Those that are more than one group are numbered on from the groups."""
    wide, branches, count = group.copy(), [to_tree(tree)], group.max() + 1
    while branches:
        zones = np.array((branch := branches.pop()).pre_order())
        if np.ptp(group[zones]) == 0:
            continue
        some = zones[:: len(zones) // _SAMPLED + 1]
        if km[np.ix_(some, some)].mean() <= most_km:
            wide[zones], count = count, count + 1
        else:
            branches += [branch.left, branch.right]
    return wide


def _positions(x: np.ndarray, y: np.ndarray, km: np.ndarray) -> np.ndarray:
    """Coordinates, and distances by road to landmarks, which tell the banks of a river apart."""
    landmarks = np.lexsort((y, x))[:: max(len(x) // _LANDMARKS, 1)]
    return np.column_stack([x / 1000, y / 1000, km[:, landmarks] * np.sqrt(2 / len(landmarks))])
