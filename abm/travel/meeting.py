"""Where the two passes meet: the weights of arriving at work or school, and of leaving it.

An exact pass has these already. One over nodes is carried to the real zones by one more trip,

    arriving[w, t] = Σ over nodes x and modes:  early[x, w] · leave[x, t − k] + late[x, w] · leave[x, t − k − 1]

and its mirror image, only for the zones and cells that somebody needs.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.parallel import inlined, kernel, lean_kernel
from abm.travel.passes import FORWARD, LANES, Pass, Workspace
from abm.travel.trip_sums import BLOCK
from abm.travel.weights import Day

_ZONES, _NODES = 64, 24  # at a time: few enough that their cells stay in the second-level cache
_ZERO = np.float32(0)


class Ends(NamedTuple):
    """A pass's weights at the workplaces: of arriving if it is forwards, or else of leaving."""

    weights: np.ndarray  # [layer, row, cell, lane]
    row: np.ndarray  # [zone]
    first: int  # the day's cell at which the array's begin
    last: int  # the first cell that the pass does not reach


class _Run(NamedTuple):
    """Cells in a row that have the same period."""

    period: int
    first: int
    last: int


class _Links(NamedTuple):
    """Each adds earlier · source[node, t + shift] + later · source[node, t + shift + 1] to cell t."""

    node: np.ndarray
    shift: np.ndarray
    earlier: np.ndarray
    later: np.ndarray


def own_ends(values: Pass, direction: int) -> Ends:
    weights = values.arrive if direction == FORWARD else values.leave
    return Ends(weights, np.arange(weights.shape[1]), 0, weights.shape[2] - 1)


def reach_ends(
    space: Workspace, day: Day, place: np.ndarray, values: Pass, direction: int, spans: np.ndarray
) -> Ends:
    """`place` is each node's. `spans` is by zone the first cell wanted, and the first after that."""
    source = values.leave if direction == FORWARD else values.arrive
    last = source.shape[2] - 1
    spans = np.minimum(spans, last)
    is_wanted = spans[:, 0] < spans[:, 1]
    zones, spans = np.flatnonzero(is_wanted), spans[is_wanted]
    first = int(spans[:, 0].min(initial=last))
    cells = spans[:, 1].max(initial=first) - first
    weights = space.array(
        ("ends", values.schools[0] >= 0, direction), len(source), len(zones), cells
    )
    ends = Ends(weights, np.cumsum(is_wanted) - 1, first, last)
    period = day.period[:last]
    edges = np.append(np.flatnonzero(np.diff(period, prepend=-1)), last)
    _reach(day, place, source, direction, zones, spans, edges, ends)
    return ends


@kernel
def _reach(
    day: Day,
    place: np.ndarray,
    source: np.ndarray,
    direction: int,
    zones: np.ndarray,
    spans: np.ndarray,
    edges: np.ndarray,
    ends: Ends,
) -> None:
    """A trip has the period of its departure: backwards at the zone, and forwards at the node."""
    room = _NODES * len(day.layer)
    shifts, factors = np.empty((2, room), np.int64), np.empty((2, room), np.float32)
    links = _Links(shifts[0], shifts[1], factors[0], factors[1])
    for layer in range(len(source)):
        for top in range(0, len(zones), _ZONES):
            rows = range(top, min(top + _ZONES, len(zones)))
            for row in rows:
                for t in range(spans[row, 0], spans[row, 1]):
                    simd.store(ends.weights, (layer, row, t - ends.first), simd.splat(_ZERO))
            for node in range(0, len(place), _NODES):
                for k in range(len(edges) - 1):
                    run = _Run(day.period[edges[k]], edges[k], edges[k + 1])
                    known = run if direction == FORWARD else _Run(run.period, 0, ends.last)
                    for row in rows:
                        first = max(spans[row, 0], run.first)
                        last = (
                            spans[row, 1] if direction == FORWARD else min(spans[row, 1], run.last)
                        )
                        if first < last:
                            count = _list(
                                day, place, node, zones[row], layer, run.period, direction, links
                            )
                            out = ends.weights[layer, row, first - ends.first : last - ends.first]
                            _add(links, count, source[layer], known, first, out)


@inlined
def _list(
    day: Day,
    place: np.ndarray,
    node: int,
    zone: int,
    layer: int,
    p: int,
    direction: int,
    out: _Links,
) -> int:
    """The trips between a zone and the nodes from this one on. Gives their number."""
    (lag, early, late), count, forward = day.trips, 0, direction == FORWARD
    for m in range(len(day.layer)):
        for x in range(node, min(node + _NODES, len(place)) if day.layer[m] == layer else 0):
            at = (p, place[x], zone, m) if forward else (p, zone, place[x], m)
            out.node[count], out.shift[count] = x, -lag[at] - 1 if forward else lag[at]
            out.earlier[count] = late[at] if forward else early[at]
            out.later[count] = early[at] if forward else late[at]
            count += lag[at] < len(day.period)
    return count


@inlined
def _add(
    links: _Links, count: int, source: np.ndarray, known: _Run, first: int, out: np.ndarray
) -> None:
    """Add the trips to `out`, which begins at cell `first`. Only the source's `known` cells count."""
    for k in range(0, len(out) if count else 0, BLOCK):
        s0 = s1 = s2 = s3 = simd.splat(_ZERO)
        for n in range(count):
            x, cell = links.node[n], first + k + links.shift[n]
            if cell + BLOCK < known.first or cell >= known.last:
                continue
            a, b = links.earlier[n], links.later[n]
            s0 = simd.add_scaled(s0, a, _load(source, x, cell, known))
            value = _load(source, x, cell + 1, known)
            s0, s1 = simd.add_scaled(s0, b, value), simd.add_scaled(s1, a, value)
            value = _load(source, x, cell + 2, known)
            s1, s2 = simd.add_scaled(s1, b, value), simd.add_scaled(s2, a, value)
            value = _load(source, x, cell + 3, known)
            s2, s3 = simd.add_scaled(s2, b, value), simd.add_scaled(s3, a, value)
            s3 = simd.add_scaled(s3, b, _load(source, x, cell + 4, known))
        _add_to(out, k, s0)
        _add_to(out, k + 1, s1)
        _add_to(out, k + 2, s2)
        _add_to(out, k + 3, s3)


@inlined
def _load(source: np.ndarray, x: int, cell: int, known: _Run) -> Any:
    """The source's last cell lies beyond the day, and holds zeros."""
    is_known = known.first <= cell < known.last
    return simd.load(source, (np.uint64(x), np.uint64(cell if is_known else source.shape[1] - 1)))


@inlined
def _add_to(out: np.ndarray, k: int, value: Any) -> None:
    if k < len(out):
        simd.store(out, (k,), simd.add(simd.load(out, (k,)), value))


def working_days(
    day: Day, homes: np.ndarray, morning: Ends, evening: Ends, window: np.ndarray, cells: int
) -> np.ndarray:
    """EV of the whole day by [home, workplace], with flexible hours and no escort."""
    total = np.zeros((len(day.tours), LANES))
    times = (window[0], min(window[1], len(day.period) - cells))
    _join(day.work_start, day.parked**cells, morning, evening, times, cells, total)
    with np.errstate(divide="ignore"):
        return np.log(total[:, : len(homes)].T) + day.discount - day.tours[homes, None]


@lean_kernel
def _join(
    start: np.ndarray,
    stay: np.ndarray,
    morning: Ends,
    evening: Ends,
    times: tuple[int, int],
    cells: int,
    total: np.ndarray,
) -> None:
    for zone in range(len(total)):
        for layer in range(len(stay)):
            for t in range(*times):
                arrive = morning.weights[layer, morning.row[zone], t - morning.first]
                leave = evening.weights[layer, evening.row[zone], t + cells - evening.first]
                weight, sums = start[t] * stay[layer, zone], total[zone]
                for lane in range(LANES):
                    sums[lane] += weight * arrive[lane] * leave[lane]
