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
from abm.choice.simd import PART
from abm.city.tables.arrays import follow
from abm.travel.solvers.shared.far_zones.groups import Nodes
from abm.travel.solvers.shared.passes import FORWARD, ROUNDING, Pass, of_lanes, weight_at
from abm.travel.solvers.shared.weights import Day

MARGIN = 3  # cells that a pass must cover beyond those wanted; δ is one less at most
_ZERO = np.float32(0)


class Ends(NamedTuple):
    """What a pass gives for workplaces: their arrivals if it is forwards, or else departures."""

    direction: int
    weights: np.ndarray  # as in the pass
    node: np.ndarray  # [zone]
    place: np.ndarray  # [node]
    reach: np.ndarray  # [layer, place, lane]
    goals: np.ndarray  # [lane, 2] the zones of the home, and of the school or −1
    # A trip has the period of its departure, which is at the goal if forwards, or else at work.
    stays: np.ndarray  # [lane, 2, period, layer, day + margin + cell] at the goals
    in_period: np.ndarray  # [period, margin + cell] at work


class Room(NamedTuple):
    """What `weigh_ends` works in, on one side of work. All of a group's zones need the group's
    weights by way of a stop, so those are kept until another group or lane is wanted."""

    own: np.ndarray  # [cell]
    by_stops: np.ndarray  # [layer, margin + cell]
    lags: np.ndarray  # [layer] the group's mean
    kept: np.ndarray  # [layer, 4] its node and lane, and the range of `by_stops` that is filled


def find_ends(day: Day, nodes: Nodes, values: Pass, direction: int, reach: np.ndarray) -> Ends:
    layers, known, cells = len(day.parked), len(values.home_stay) - 1, len(day.period)
    lanes, forward = np.arange(len(values.homes)), direction == FORWARD
    goals = np.column_stack(
        [values.homes, np.where(values.schools == values.homes, -1, values.schools)]
    )
    is_period, edge = day.period == np.arange(len(day.kind))[:, None], cells + MARGIN
    stays = np.zeros((len(lanes), 2, len(is_period), layers, 3 * edge + PART), np.float32)
    at_goals = of_lanes(values.leave if forward else values.arrive, goals, lanes[:, None])
    stays[..., edge : edge + known] = (
        at_goals[:, :, None, :, :known] * (is_period | (not forward))[:, None, :known]
    )
    in_period = np.zeros((len(is_period), edge + MARGIN + PART), np.float32)
    in_period[:, MARGIN:edge] = is_period | forward
    weights, goals = values.arrive if forward else values.leave, follow(goals, nodes.place)
    return Ends(direction, weights, nodes.of_zone, nodes.place, reach, goals, stays, in_period)


def rooms_for_ends(day: Day) -> tuple[Room, Room]:
    """For the morning and the evening."""

    def room() -> Room:
        layers = len(day.parked)
        weights = np.zeros((1 + layers, len(day.period) + 2 * MARGIN + PART), np.float32)
        return Room(weights[0], weights[1:], np.empty(layers, np.float32), np.full((layers, 4), -1))

    return room(), room()


@inlined
def weigh_ends(
    day: Day,
    ends: Ends,
    at: tuple[int, int, int],
    first: int,
    count: int,
    room: Room,
) -> None:
    """Fill `room.own` with the weights at (layer, zone, lane) in `count` cells from `first`."""
    (layer, zone, lane), own = at, room.own
    node = ends.node[zone]
    group = ends.place[node]
    if group == zone:
        for k in range(count):
            own[k] = weight_at(ends.weights, layer, node, first + k, lane)
        return
    _keep_by_stops(day, ends, (layer, node, lane), first, first + count + 2 * MARGIN, room)
    lag = _straight(day, ends, at, first, count, own) - room.lags[layer]
    shift = MARGIN - ends.direction * (min(max(lag, 1 - MARGIN), MARGIN - 1) if lag == lag else 0)
    part, reach = shift - int(shift), ends.reach[layer, group, lane]
    scale = ends.reach[layer, zone, lane] / reach if reach > 0 else np.float32(1)
    earlier, later = simd.splat_part(np.float32(scale * (1 - part))), np.float32(scale * part)
    for k in range(0, count, PART):
        cell = first + int(shift) + k
        shifted = simd.add(
            simd.multiply(earlier, simd.load_part(room.by_stops, (layer, cell))),
            simd.multiply(simd.splat_part(later), simd.load_part(room.by_stops, (layer, cell + 1))),
        )
        simd.store(own, (k,), simd.add(simd.load_part(own, (k,)), shifted))


@inlined
def _keep_by_stops(
    day: Day,
    ends: Ends,
    at: tuple[int, int, int],
    start: int,
    stop: int,
    room: Room,
) -> None:
    """See that `room.by_stops` holds a (layer, node, lane) from `start` to `stop`."""
    (layer, node, lane), kept = at, room.kept[at[0]]
    if kept[0] == node and kept[1] == lane:
        if kept[2] <= start and stop <= kept[3]:
            return
        start, stop = min(start, kept[2]), max(stop, kept[3])
    kept[0], kept[1], kept[2], kept[3] = node, lane, start, stop
    group, first, out = (
        (layer, ends.place[node], lane),
        start - MARGIN,
        room.by_stops[layer, start:],
    )
    room.lags[layer] = _straight(day, ends, group, first, stop - start, out)
    for k in range(stop - start):
        cell = min(max(first + k, 0), ends.weights.shape[3] - 1)
        total = weight_at(ends.weights, layer, node, cell, lane)
        rest = total - out[k]
        out[k] = rest if first + k >= 0 and rest > np.float32(ROUNDING) * total else _ZERO


@inlined
def _straight(
    day: Day,
    ends: Ends,
    at: tuple[int, int, int],
    first: int,
    count: int,
    out: np.ndarray,
) -> Any:
    """The trips between a place and the goals, in some cells at the place. Gives their mean lag."""
    (layer, place, lane), back, weight, lags = at, -ends.direction, _ZERO, _ZERO
    edge = ends.in_period.shape[1] - PART - MARGIN
    for k in range(0, count, PART):
        total, weight, lags = simd.splat_part(_ZERO), _ZERO, _ZERO
        for n in range(2 if ends.goals[lane, 1] >= 0 else 1):
            goal = ends.goals[lane, n]
            origin, destination = (goal, place) if ends.direction == FORWARD else (place, goal)
            trips = day.trips[np.uint64(origin), np.uint64(destination)]
            for p in range(len(day.kind)):
                part, stays = simd.splat_part(_ZERO), ends.stays[lane, n, p, layer]
                for m in range(len(day.layer)):
                    trip = trips[np.uint64(day.kind[p, m])]
                    if day.layer[m] == layer and trip.lag < edge - MARGIN:
                        cell = np.uint64(edge + first + k + back * trip.lag)
                        part = simd.add_scaled(part, trip.early, simd.load_part(stays, (cell,)))
                        late = simd.load_part(stays, (cell + np.uint64(back),))
                        part = simd.add_scaled(part, trip.late, late)
                        weight += trip.early + trip.late
                        lags += (trip.early + trip.late) * np.float32(trip.lag) + trip.late
                counts = simd.load_part(ends.in_period, (p, MARGIN + first + k))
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
        order = np.argsort(morning.node, kind="stable")
        zones = order, np.flatnonzero(np.diff(morning.node[order], prepend=-1, append=-1))
        work = starts, day.parked**cells, (first, first + cells)
        _join(day, (morning, evening), work, zones, rooms_for_ends(day), total)
    with np.errstate(divide="ignore"):
        return np.log(total.T) + day.discount - day.tours[homes, None]


@inlined
def _fetch_next(day: Day, ends: Ends, zone: int, lane: int) -> None:
    """The trips between a zone and the next lane's home lie far from this one's in memory."""
    home, last = ends.goals[min(lane + 1, len(ends.goals) - 1), 0], day.trips.shape[2] - 1
    for kind in (0, last // 2, last):
        simd.prefetch(day.trips, (home, zone, kind))
        simd.prefetch(day.trips, (zone, home, kind))


@lean_kernel
def _join(
    day: Day,
    sides: tuple[Ends, Ends],
    work: tuple[np.ndarray, np.ndarray, tuple[int, int]],
    zones: tuple[np.ndarray, np.ndarray],
    rooms: tuple[Room, Room],
    total: np.ndarray,
) -> None:
    """`zones` are in order of node, with where each node's begin."""
    (starts, stay, firsts), (order, edges), there, back = work, zones, rooms[0].own, rooms[1].own
    for node in range(len(edges) - 1):
        for lane in range(total.shape[1]):
            for zone in order[edges[node] : edges[node + 1]]:
                weight = 0.0
                _fetch_next(day, sides[0], zone, lane)
                for layer in range(len(stay)):
                    at = (layer, zone, lane)
                    weigh_ends(day, sides[0], at, firsts[0], len(starts), rooms[0])
                    weigh_ends(day, sides[1], at, firsts[1], len(starts), rooms[1])
                    for k in range(len(starts)):
                        weight += starts[k] * stay[layer, zone] * there[k] * back[k]
                total[zone, lane] = weight
