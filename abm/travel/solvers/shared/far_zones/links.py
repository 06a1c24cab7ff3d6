"""The trips that a pass sums. Among nodes, those that lead too far out of the way are left out."""

import numpy as np

from abm.choice import simd
from abm.choice.parallel import lean_kernel
from abm.city.tables.arrays import ratio
from abm.scenario.modes import MODES
from abm.travel.solvers.shared.trip_lists import Links, build_links
from abm.travel.solvers.shared.weights import Day, stop_weights

Network = tuple[Links, ...]  # by layer; the last repeats, to give kernels one usual type
_LAYERS = 1 + sum(bool(mode.keeps_vehicle) for mode in MODES.values())
_NEGLIGIBLE = 1e-4  # of the weight of going straight home


def whole_network(day: Day, origins: np.ndarray) -> Network:
    return _network(day, origins, [np.zeros(day.trips.shape[:2], np.float32)] * len(day.parked))


def network_for(
    day: Day, place: np.ndarray, homes: np.ndarray, schools: np.ndarray, forward: bool
) -> Network:
    """For the passes in one direction. `day` is among the nodes, as are homes and schools.

    Backwards, a trip from x to a stop at y is kept if, for any of the homes, it counts beside the
    trip straight home from x. Forwards is the mirror image.
    """
    straight = day.most[int(forward)][:, place].take(np.resize(homes, simd.LANES_32), 2)
    sizes = stop_weights(day.start, day.longer) * (day.before_main if forward else 1)
    least = np.empty((len(straight), len(place), len(place)), np.float32)
    _best_ratios(straight, 1 / np.maximum(straight, np.float32(1e-30)), least)
    least = ratio(_NEGLIGIBLE, least * sizes[:, None], np.inf).clip(max=1e30).astype(np.float32)
    least[:, :, homes] = least[:, :, schools] = 0
    floors = [np.ascontiguousarray(one.T if forward else one) for one in least]
    return _network(day, np.arange(len(place)), floors)


@lean_kernel
def _best_ratios(weights: np.ndarray, inverses: np.ndarray, out: np.ndarray) -> None:
    for layer in range(len(out)):
        for x in range(out.shape[1]):
            for y in range(out.shape[1]):
                ratios = simd.multiply(
                    simd.load(weights, (layer, y)), simd.load(inverses, (layer, x))
                )
                out[layer, x, y] = simd.max_lanes(ratios)


def _network(day: Day, origins: np.ndarray, least: list[np.ndarray]) -> Network:
    links = [
        build_links(day.trips, origins, day.kind[:, day.layer == k], len(day.period), floor)
        for k, floor in enumerate(least)
    ]
    return tuple(links[min(layer, len(links) - 1)] for layer in range(max(_LAYERS, len(links))))
