"""Draws a stay in two steps, its kind by a race and its length by one number.

The chances are those of stays_by_length.py, which races every length and is slower. That
one serves the exact passes, so that their stored runs go on with the same draws.
"""

import numpy as np

from abm.choice.keyed import combine, unit
from abm.choice.parallel import inlined
from abm.travel.day.utilities import AFTER, BEFORE, DROP_OFF, HOME, PICK_UP
from abm.travel.solvers.shared.draws.gumbel import Lane, Way, race
from abm.travel.solvers.shared.draws.stays_by_length import Stay, cells_left, fill_far_ends
from abm.travel.solvers.shared.far_zones.groups import Nodes
from abm.travel.solvers.shared.passes import FORWARD
from abm.travel.solvers.shared.weights import Day


@inlined
def draw_stay_quickly(
    day: Day, nodes: Nodes, lane: Lane, way: Way, noise: np.uint64, room: np.ndarray
) -> Stay:
    (values, number), (zone, node, t, layer, direction, by_home) = lane, way
    best, kind, total, forward = 0.0, HOME, 0.0, direction == FORWARD
    if node == values.homes[number] and not by_home:
        total = values.home_stay[t, number]
        best = race(total, combine(noise, np.uint64(0)), best)
    if node == values.schools[number]:
        score = race(values.escort[layer, t, number], combine(noise, np.uint64(1)), best)
        if score > best:
            best, kind = score, PICK_UP if forward else DROP_OFF
    rest, offered = room[0, : cells_left(lane, way)], np.inf
    if node == values.homes[number]:  # most arrivals there are won before any length is summed
        offered = 1.001 * values.other_stays[number, layer, t]
    if node < nodes.stops and _may_win(offered, len(day.least), noise, best):
        fill_far_ends(lane, way, rest)
        bonus = values.outing[number] * (1.0 if forward else day.before_main)
        for p in range(len(day.least)):
            weight = day.start[p, layer, zone] * day.is_open[p, t] * bonus
            if weight > 0:
                allowed = rest[day.least[p] : _longest(day, way, p)]
                lengths = _geometric_sum(allowed, day.longer[p, layer, zone])
                score = race(weight * lengths, combine(noise, np.uint64(p + 2)), best)
                if score > best:
                    best, kind, total = score, p, lengths
    drawn = unit(combine(noise, np.uint64(2047))) * total
    if best == 0:
        return Stay(best, HOME, -1, layer)
    if kind == HOME:
        return _length_at_home(day, lane, way, drawn, best)
    if kind < 0:
        return Stay(best, kind, t + direction * day.escort_cells, layer)
    ends, weight, length = rest[day.least[kind] : _longest(day, way, kind)], 1.0, 0
    for n in range(len(ends)):
        if ends[n] > 0:
            drawn, length = drawn - weight * ends[n], n
        if drawn <= 0:
            break
        weight *= day.longer[kind, layer, zone]
    return Stay(best, kind, t + direction * (day.least[kind] + length), layer)


@inlined
def _may_win(weight: float, activities: int, noise: np.uint64, best: float) -> bool:
    """Whether any activity could beat `best`, if it had all this weight."""
    for p in range(activities):
        if weight > best * (1 - unit(combine(noise, np.uint64(p + 2)))):
            return True
    return False


@inlined
def _longest(day: Day, way: Way, p: int) -> int:
    """The first length, in cells, that an activity does not allow."""
    hours = day.opening[p, 1] - way.t if way.direction == FORWARD else way.t + 1 - day.opening[p, 0]
    return hours if day.longer[p, way.layer, way.zone] else min(hours, day.least[p] + 1)


@inlined
def _geometric_sum(values: np.ndarray, factor: float) -> float:
    """Σ factor^n · values[n], as two chains that the processor runs side by side."""
    even, odd, pairs = values[-1] if len(values) % 2 else 0.0, 0.0, len(values) // 2
    for n in range(pairs - 1, -1, -1):
        even = even * factor**2 + values[np.uint64(2 * n)]
        odd = odd * factor**2 + values[np.uint64(2 * n + 1)]
    return even + factor * odd


@inlined
def _length_at_home(day: Day, lane: Lane, way: Way, drawn: float, score: float) -> Stay:
    """The stay at which the weights add up to `drawn`. That to the edge of the day comes last."""
    (values, number), t, direction, forward = lane, way.t, way.direction, way.direction == FORWARD
    weight = day.home_arrival[AFTER, way.zone] if forward else 1.0
    arrival, found = 1.0 if forward else day.home_arrival[BEFORE, way.zone], Stay(0.0, HOME, -1, 0)
    for other in range(t + direction, len(values.home_stay) if forward else -1, direction):
        weight *= day.home[AFTER if forward else BEFORE, min(other, other - direction)]
        for layer in range(len(values.home_trips)):
            trips = values.home_trips[layer, np.uint64(other), number]
            if trips > 0:
                drawn, found = drawn - weight * arrival * trips, Stay(score, HOME, other, layer)
                if drawn <= 0:
                    return found
    return Stay(score, HOME, -1, way.layer) if values.schools[number] < 0 else found
