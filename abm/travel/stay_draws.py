"""Draws what is done between two trips, and for how long."""

from typing import NamedTuple

import numpy as np

from abm.choice.keyed import combine
from abm.choice.parallel import inlined, subroutine
from abm.travel.passes import FORWARD
from abm.travel.races import Lane, Way, option, race
from abm.travel.utilities import AFTER, BEFORE, DROP_OFF, HOME, PICK_UP
from abm.travel.weights import Day
from abm.travel.zone_groups import Nodes


class Stay(NamedTuple):
    """The leader so far in the race among stays, with the cell and layer at its other end."""

    score: float
    activity: int
    t: int  # −1 for a stay at home that runs to the edge of the day
    layer: int


@subroutine
def draw_stay(day: Day, nodes: Nodes, lane: Lane, way: Way, noise: np.uint64) -> Stay:
    """Draw the stay that begins (or, backwards, ends) in a zone and cell."""
    (values, number), best = lane, Stay(0.0, HOME, -1, way.layer)
    if way.node == values.schools[number] and values.escort[way.layer, way.t, number] > 0:
        score = race(values.escort[way.layer, way.t, number], combine(noise, np.uint64(0)), 0.0)
        activity = PICK_UP if way.direction == FORWARD else DROP_OFF
        best = Stay(score, activity, way.t + way.direction * day.escort_cells, way.layer)
    if way.node == values.homes[number] and not way.by_home:
        best = _race_at_home(day, lane, way, noise, best)
    return _race_activities(day, lane, way, noise, best) if nodes.has_stops[way.node] else best


@inlined
def _race_at_home(day: Day, lane: Lane, way: Way, noise: np.uint64, best: Stay) -> Stay:
    """Stays at home of every length, with any vehicle or none on the next tour."""
    (values, number), t, direction, forward = lane, way.t, way.direction, way.direction == FORWARD
    # The constant belongs to arriving, so the first stay of the day does not pay it.
    weight = day.home_arrival[AFTER, way.zone] if forward else 1.0
    arrival = 1.0 if forward else day.home_arrival[BEFORE, way.zone]
    for other in range(t + direction, values.arrive.shape[2] if forward else -1, direction):
        weight *= day.home[AFTER if forward else BEFORE, min(other, other - direction)]
        for layer in range(len(values.arrive)):
            key = combine(noise, option(abs(other - t), layer, 2048))
            score = race(
                weight * arrival * values.home_trips[layer, other, number], key, best.score
            )
            if score > best.score:
                best = Stay(score, HOME, other, layer)
    score = race(weight, combine(noise, np.uint64(0)), best.score)
    if score > best.score and values.schools[number] < 0:
        return Stay(score, HOME, -1, best.layer)
    return best


@inlined
def _race_activities(day: Day, lane: Lane, way: Way, noise: np.uint64, best: Stay) -> Stay:
    """Each free activity, for every length that its opening hours allow."""
    (values, number), (zone, node, t, layer, direction, _) = lane, way
    forward, cells = direction == FORWARD, values.arrive.shape[2] - 1
    far_end = values.leave if forward else values.arrive
    for p in range(len(day.least)):
        weight = (
            day.start[p, layer, zone] * day.is_open[p, t] * (1.0 if forward else day.before_main)
        )
        other = t + direction * day.least[p]
        while weight > 0 and 0 <= other < cells and day.is_open[p, other]:
            key = combine(noise, np.uint64((p + 2) * 2048 + abs(other - t)))
            score = race(weight * far_end[layer, node, other, number], key, best.score)
            if score > best.score:
                best = Stay(score, p, other, layer)
            weight, other = weight * day.longer[p, layer, zone], other + direction
    return best
