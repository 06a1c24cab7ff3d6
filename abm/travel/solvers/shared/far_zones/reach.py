"""How much there is to stop for between each place and home, with no clock:

    reach[w] = Σ over nodes x:  the weight of trips between w and x · that of stays in x

Only its ratio between a zone and the zone's group is used (join.py). Much of that comes from
stops close to the zone, so for those a stay's weight is not the group's mean. It follows the weight
of going on from there.
"""

import numpy as np

from abm.choice import simd
from abm.choice.parallel import lean_kernel
from abm.city.tables.arrays import ratio
from abm.travel.solvers.shared.far_zones.groups import Nodes
from abm.travel.solvers.shared.passes import FORWARD, LANES, Pass
from abm.travel.solvers.shared.weights import Day

_ZERO = np.float32(0)


def find_reach(
    day: Day,
    local: Day,
    nodes: Nodes,
    values: Pass,
    direction: int,
    cells: tuple[int, int],
    nearest: np.ndarray,
) -> np.ndarray:
    """By [layer, place, lane], for the stays in these cells. `local` is the day among the nodes."""
    side, layers = int(direction == FORWARD), len(day.parked)
    source = values.leave if direction == FORWARD else values.arrive
    stays = simd.aligned_zeros(*source.shape[1:3], dtype=np.float32)
    _highest(source, (int(cells[0]), min(int(cells[1]), source.shape[3])), stays)
    lanes = np.arange(len(values.homes))
    goals = np.where(values.schools >= 0, values.schools, values.homes)
    stays[:, values.homes, lanes] = stays[:, goals, lanes] = 0
    reach = simd.aligned_zeros(layers, day.most.shape[2], dtype=np.float32)
    _add_nodes(local.most[side], stays, reach)
    if direction != FORWARD:  # few stop before work
        onward = local.most[side].take(np.resize(goals, LANES), 2)
        group, zones = nodes.place[nodes.of_zone], len(nodes.of_zone)
        share = np.zeros((layers, zones, 1), np.float32)
        starts, member, shares = day.members[1:]
        is_own = np.repeat(np.arange(len(starts) - 1), np.diff(starts)) == group[member]
        share[:, member[is_own], 0] = shares[:, is_own]
        relative = ratio(onward[:, :zones], onward[:, group], np.float32(1))
        excess = share * stays[:, nodes.of_zone] * (relative - 1)
        _add_nearest(day.most[side], nearest, np.ascontiguousarray(excess), reach)
    return reach


@lean_kernel
def _highest(weights: np.ndarray, cells: tuple[int, int], out: np.ndarray) -> None:
    for part, layer, node in np.ndindex(weights.shape[:3]):
        most = simd.splat_part(_ZERO)
        for t in range(*cells):
            most = simd.maximum(most, simd.load_part(weights, (part, layer, node, t)))
        simd.store(out, (layer, node, part * simd.PART), most)


@lean_kernel
def _add_nodes(trips: np.ndarray, stays: np.ndarray, reach: np.ndarray) -> None:
    for layer in range(len(reach)):
        for place in range(reach.shape[1]):
            total = simd.splat(_ZERO)
            for x in range(stays.shape[1]):
                total = simd.add_scaled(total, trips[layer, place, x], simd.load(stays, (layer, x)))
            simd.store(reach, (layer, place), total)


@lean_kernel
def _add_nearest(
    trips: np.ndarray, nearest: np.ndarray, stays: np.ndarray, reach: np.ndarray
) -> None:
    for layer in range(len(reach)):
        for zone in range(len(nearest)):
            total = simd.load(reach, (layer, zone))
            for x in nearest[zone]:
                total = simd.add_scaled(total, trips[layer, zone, x], simd.load(stays, (layer, x)))
            simd.store(reach, (layer, zone), simd.maximum(total, simd.splat(_ZERO)))
