"""Where the two passes meet: the weights of arriving at work or school, and of leaving it.

A pass has them for its own zones. For a zone w in a group G, the trips straight home or to the
escorted child's school are weighed on w's own skims. Those by way of a stop are the group's:

    leave[w, t] = straight[w, t] + (leave − straight)[G, t + δ] · reach[w] / reach[G]

δ is how much longer the way home is from w. `reach` (reach.py) has no clock, so it costs next to
nothing. Arriving is the mirror image.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.parallel import inlined, lean_kernel
from abm.city.tables.arrays import follow
from abm.travel.solvers.shared.far_zones.groups import Nodes
from abm.travel.solvers.shared.passes import FORWARD, LANES, ROUNDING, Pass
from abm.travel.solvers.shared.weights import Day

MARGIN = 3  # cells that a pass must cover beyond those wanted; δ is one less at most
_ZERO = np.float32(0)


class Ends(NamedTuple):
    """What a pass gives for workplaces: their arrivals if it is forwards, or else departures."""

    direction: int
    weights: np.ndarray  # [layer, node, cell, lane]
    node: np.ndarray  # [zone]
    place: np.ndarray  # [node]
    reach: np.ndarray  # [layer, place, lane]
    goals: np.ndarray  # [lane, 2] the zones of the home, and of the school or −1
    # A trip has the period of its departure, which is at the goal if forwards, or else at work.
    stays: np.ndarray  # [lane, 2, period, layer, day + margin + cell] at the goals
    in_period: np.ndarray  # [period, margin + cell] at work


def find_ends(day: Day, nodes: Nodes, values: Pass, direction: int, reach: np.ndarray) -> Ends:
    (layers, _, known, _), cells = values.arrive.shape, len(day.period)
    lanes, forward = np.arange(len(values.homes)), direction == FORWARD
    goals = np.column_stack(
        [values.homes, np.where(values.schools == values.homes, -1, values.schools)]
    )
    is_period, edge = day.period == np.arange(len(day.trips))[:, None], cells + MARGIN
    stays = np.zeros((len(lanes), 2, len(is_period), layers, 3 * edge + LANES), np.float32)
    at_goals = values.stays[lanes[:, None], :, goals, : known - 1][:, :, None]
    stays[..., edge : edge + known - 1] = (
        at_goals * (is_period | (not forward))[:, None, : known - 1]
    )
    in_period = np.zeros((len(is_period), edge + MARGIN + LANES), np.float32)
    in_period[:, MARGIN:edge] = is_period | forward
    weights, goals = values.arrive if forward else values.leave, follow(goals, nodes.place)
    return Ends(direction, weights, nodes.of_zone, nodes.place, reach, goals, stays, in_period)


def room_for_ends(day: Day) -> np.ndarray:
    """[morning or evening, 2, cell], for `weigh_ends` to write to."""
    return np.empty((2, 2, len(day.period) + 2 * MARGIN + LANES), np.float32)


@inlined
def weigh_ends(
    trips: np.ndarray,
    modes: np.ndarray,
    ends: Ends,
    at: tuple[int, int, int],
    first: int,
    count: int,
    out: np.ndarray,
) -> None:
    """Fill `out[0]` with the weights at (layer, zone, lane) in `count` cells from `first`."""
    (layer, zone, lane), own, by_stops = at, out[0], out[1]
    node = ends.node[zone]
    group, whole = ends.place[node], ends.weights[layer, node]
    if group == zone:
        for k in range(count):
            own[k] = whole[first + k, lane]
        return
    lag = _straight(trips, modes, ends, at, first, count, own)
    start, width = first - MARGIN, count + 2 * MARGIN
    lag -= _straight(trips, modes, ends, (layer, group, lane), start, width, by_stops)
    for k in range(width):
        total = whole[np.uint64(min(max(start + k, 0), len(whole) - 1)), np.uint64(lane)]
        rest = total - by_stops[k]
        by_stops[k] = rest if start + k >= 0 and rest > np.float32(ROUNDING) * total else _ZERO
    shift = MARGIN - ends.direction * (min(max(lag, 1 - MARGIN), MARGIN - 1) if lag == lag else 0)
    part, shifted = shift - int(shift), by_stops[int(shift) :]
    reach = ends.reach[layer, group, lane]
    scale = ends.reach[layer, zone, lane] / reach if reach > 0 else np.float32(1)
    earlier, later = np.float32(scale * (1 - part)), np.float32(scale * part)
    for k in range(count):
        own[k] += earlier * shifted[k] + later * shifted[k + 1]


@inlined
def _straight(
    trips: np.ndarray,
    modes: np.ndarray,
    ends: Ends,
    at: tuple[int, int, int],
    first: int,
    count: int,
    out: np.ndarray,
) -> Any:
    """The trips between a place and the goals, in some cells at the place. Gives their mean lag."""
    (layer, place, lane), back, weight, lags = at, -ends.direction, _ZERO, _ZERO
    edge = ends.in_period.shape[1] - LANES - MARGIN
    for k in range(0, count, LANES):
        total = simd.splat(_ZERO)
        for n in range(2 if ends.goals[lane, 1] >= 0 else 1):
            goal = ends.goals[lane, n]
            origin, destination = (goal, place) if ends.direction == FORWARD else (place, goal)
            for p in range(len(trips)):
                part, stays = simd.splat(_ZERO), ends.stays[lane, n, p, layer]
                for m in range(len(modes)):
                    trip = trips[p, origin, destination, m]
                    if modes[m] == layer and trip.lag < edge - MARGIN:
                        cell = np.uint64(edge + first + k + back * trip.lag)
                        part = simd.add_scaled(part, trip.early, simd.load(stays, (cell,)))
                        part = simd.add_scaled(
                            part, trip.late, simd.load(stays, (cell + np.uint64(back),))
                        )
                        weight += trip.early + trip.late
                        lags += (trip.early + trip.late) * np.float32(trip.lag) + trip.late
                counts = simd.load(ends.in_period, (p, MARGIN + first + k))
                total = simd.add(total, simd.multiply(part, counts))
        simd.store(out, (k,), total)
    return lags / weight


def working_days(
    day: Day, homes: np.ndarray, morning: Ends, evening: Ends, window: np.ndarray, cells: int
) -> np.ndarray:
    """EV of the whole day by [home, workplace], with flexible hours and no escort."""
    total, first = np.zeros((len(day.tours), len(homes))), window[0]
    starts = day.work_start[first : max(min(window[1], len(day.period) - cells), first)]
    if len(starts):
        stay, firsts, room = day.parked**cells, (first, first + cells), room_for_ends(day)
        _join(day.trips, day.layer, (morning, evening), starts, stay, firsts, room, total)
    with np.errstate(divide="ignore"):
        return np.log(total.T) + day.discount - day.tours[homes, None]


@lean_kernel
def _join(
    trips: np.ndarray,
    modes: np.ndarray,
    sides: tuple[Ends, Ends],
    starts: np.ndarray,
    stay: np.ndarray,
    firsts: tuple[int, int],
    room: np.ndarray,
    total: np.ndarray,
) -> None:
    there, back = room[0, 0], room[1, 0]
    for zone in range(total.shape[0]):
        for lane in range(total.shape[1]):
            day = 0.0
            for layer in range(len(stay)):
                at = (layer, zone, lane)
                weigh_ends(trips, modes, sides[0], at, firsts[0], len(starts), room[0])
                weigh_ends(trips, modes, sides[1], at, firsts[1], len(starts), room[1])
                for k in range(len(starts)):
                    day += starts[k] * stay[layer, zone] * there[k] * back[k]
            total[zone, lane] = day
