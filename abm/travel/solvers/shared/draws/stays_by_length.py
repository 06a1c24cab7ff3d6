"""Draws what is done between two trips, and for how long."""

from typing import NamedTuple

import numpy as np

from abm.choice.keyed import combine, scored
from abm.choice.parallel import inlined, subroutine
from abm.travel.day.utilities import AFTER, BEFORE, DROP_OFF, HOME, PICK_UP
from abm.travel.solvers.shared.draws.gumbel import Lane, Way, fill_uniform, option, race
from abm.travel.solvers.shared.far_zones.groups import Nodes
from abm.travel.solvers.shared.passes import FORWARD, weight_at
from abm.travel.solvers.shared.weights import Day


class Stay(NamedTuple):
    """The leader so far in the race among stays, with the cell and layer at its other end."""

    score: float
    activity: int
    t: int  # −1 for a stay at home that runs to the edge of the day
    layer: int


@subroutine
def draw_stay(
    day: Day, nodes: Nodes, lane: Lane, way: Way, noise: np.uint64, room: np.ndarray
) -> Stay:
    """Draw the stay that begins (or, backwards, ends) in a zone and cell."""
    (values, number), best = lane, Stay(0.0, HOME, -1, way.layer)
    if way.node == values.schools[number] and values.escort[way.layer, way.t, number] > 0:
        score = race(values.escort[way.layer, way.t, number], combine(noise, np.uint64(0)), 0.0)
        activity = PICK_UP if way.direction == FORWARD else DROP_OFF
        best = Stay(score, activity, way.t + way.direction * day.escort_cells, way.layer)
    if way.node == values.homes[number] and not way.by_home:
        best = _race_at_home(day, lane, way, noise, best, room)
    return _race_activities(day, lane, way, noise, best, room) if way.node < nodes.stops else best


@inlined
def cells_left(lane: Lane, way: Way) -> int:
    """From the way's own to the end of its pass."""
    return len(lane.values.home_stay) - 1 - way.t if way.direction == FORWARD else way.t + 1


@inlined
def fill_far_ends(lane: Lane, way: Way, out: np.ndarray) -> None:
    """By length of stay, the weight of the rest of the day from its other end."""
    weights = lane.values.leave if way.direction == FORWARD else lane.values.arrive
    for n in range(len(out)):
        out[n] = weight_at(weights, way.layer, way.node, way.t + way.direction * n, lane.number)


@inlined
def _race_at_home(
    day: Day, lane: Lane, way: Way, noise: np.uint64, best: Stay, room: np.ndarray
) -> Stay:
    """Stays at home of every length, with any vehicle or none on the next tour."""
    (values, number), t, direction, forward = lane, way.t, way.direction, way.direction == FORWARD
    # The constant belongs to arriving, so the first stay of the day does not pay it.
    weight = day.home_arrival[AFTER, way.zone] if forward else 1.0
    arrival = 1.0 if forward else day.home_arrival[BEFORE, way.zone]
    count, weights, uniform = len(values.home_stay) - 1 - t if forward else t, room[0], room[1]
    longer = day.home[AFTER if forward else BEFORE, t if forward else t - 1 :: direction]
    for n in range(count):
        weight *= longer[n]
        weights[n] = weight * arrival
    for layer in range(len(values.home_trips)):
        fill_uniform(uniform, count, noise, option(1, layer, 2048), 1)
        trips = values.home_trips[layer, t + direction :: direction, number]
        for n in range(count):
            score = scored(weights[n] * trips[n], uniform[n], best.score)
            if score > best.score:
                best = Stay(score, HOME, t + direction * (n + 1), layer)
    score = race(weight, combine(noise, np.uint64(0)), best.score)
    if score > best.score and values.schools[number] < 0:
        return Stay(score, HOME, -1, best.layer)
    return best


@inlined
def _race_activities(
    day: Day, lane: Lane, way: Way, noise: np.uint64, best: Stay, room: np.ndarray
) -> Stay:
    """Each free activity, for every length that its opening hours allow."""
    (values, number), (zone, _, t, layer, direction, _) = lane, way
    forward, rest, uniform = direction == FORWARD, room[0], room[1]
    lengths = cells_left(lane, way)
    fill_far_ends(lane, way, rest[:lengths])
    bonus = values.outing[number] * (1.0 if forward else day.before_main)
    for p in range(len(day.least)):
        weight = day.start[p, layer, zone] * day.is_open[p, t] * bonus
        least, longer = day.least[p], day.longer[p, layer, zone]
        count = (
            min(day.opening[p, 1] - t if forward else t + 1 - day.opening[p, 0], lengths) - least
        )
        count = min(count, 0 if weight == 0 else 1 if longer == 0 else count)
        fill_uniform(uniform, count, noise, np.uint64((p + 2) * 2048 + least), 1)
        later = rest[least:]
        for n in range(count):
            score = scored(weight * later[n], uniform[n], best.score)
            if score > best.score:
                best = Stay(score, p, t + direction * (least + n), layer)
            weight *= longer
    return best
