"""Draws a trip: its other end, its mode and its moment. Both ends are real zones."""

from typing import NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.keyed import combine, mix, rest_of_unit, scored, spread, unit
from abm.choice.parallel import inlined
from abm.travel.solvers.shared.draws.gumbel import Lane, Way, race
from abm.travel.solvers.shared.far_zones.groups import Nodes
from abm.travel.solvers.shared.passes import FORWARD
from abm.travel.solvers.shared.weights import Day

_FAINT = np.float32(1e-18)  # the product of two such is still quick to work out


class Choices(NamedTuple):
    nodes: Nodes
    spread_keys: np.ndarray  # [node]
    most: np.ndarray  # [from or to, layer, place, node] as in `Day`
    room: np.ndarray  # [2, cell] to work in
    flags: np.ndarray  # [node] the same
    flag_words: np.ndarray  # eight of those at a time
    listed: np.ndarray  # [node] the same


def choices_among(nodes: Nodes, day: Day) -> Choices:
    """`day` is among the nodes."""
    words, room = np.zeros(len(nodes.keys) // 8 + 1, np.uint64), np.empty((2, len(day.period) + 1))
    listed = np.empty(8 * len(words) + 1, np.uint32)
    return Choices(nodes, spread(nodes.keys), day.most, room, words.view(np.uint8), words, listed)


@inlined
def draw_trip(
    day: Day,
    lane: Lane,
    way: Way,
    total: float,
    noise: np.uint64,
    choices: Choices,
    out: np.ndarray,
) -> Way:
    """The trip that leaves (or, backwards, reaches) a zone in a cell, where all weigh `total`.

    It is written to `out[0]`, for `set_times` to finish. Gives its other end, whose cell is −1 if
    only the zone's group, and not the zone itself, has a way on.
    """
    (values, number), place = lane, choices.nodes.place
    node = _other_node(day, lane, way, total, noise, choices)
    ends = values.stays[number, way.layer, node]
    if way.by_home and node == values.homes[number]:
        ends = values.other_stays[number, way.layer]
    goal = values.schools[number] if values.schools[number] >= 0 else values.homes[number]
    zone = _member(day, way, place[node], place[goal], ends, noise, choices.nodes.zone_keys)
    origin, destination = _between(way, zone)
    mode, period, late_share = _mode(day, way, zone, ends, noise)
    if mode < 0:
        return Way(zone, node, -1, way.layer, way.direction, way.by_home)
    lag = day.trips[origin, destination, day.kind[period, mode]].lag
    is_late = unit(combine(noise, np.uint64(1))) < late_share
    other_cell = way.t + way.direction * (lag + is_late)
    trip = out[0]
    trip["origin"], trip["destination"], trip["mode"] = origin, destination, mode
    trip["depart"] = min(way.t, other_cell)
    trip["arrive"] = unit(combine(noise, np.uint64(2))) * (-1 if is_late else 1)
    return Way(zone, node, other_cell, way.layer, way.direction, way.by_home)


@inlined
def _between(way: Way, x: int) -> tuple[np.uint64, np.uint64]:
    here, there = np.uint64(way.zone), np.uint64(x)
    return (here, there) if way.direction == FORWARD else (there, here)


@inlined
def _weights(day: Day, way: Way, x: int, ends: np.ndarray, p: int, m: int) -> tuple[float, float]:
    """A trip to (or from) place x with the rest of the day, for the two cells that it can reach."""
    (origin, destination), t, direction = _between(way, x), way.t, way.direction
    trip = day.trips[origin, destination, np.uint64(day.kind[p, m])]
    near = t + direction * trip.lag
    far, early, late = near + direction, 0.0, 0.0
    if 0 <= near < len(ends) - 1 and day.period[min(t, near)] == p:
        early = np.float64(trip.early) * ends[near]
    if 0 <= far < len(ends) - 1 and day.period[min(t, far)] == p:
        late = np.float64(trip.late) * ends[far]
    return early, late


@inlined
def _periods(day: Day, way: Way) -> range:
    """Those in which the trip may leave. They are numbered in the order of their first cells."""
    if way.direction == FORWARD:
        return range(day.period[way.t], day.period[way.t] + 1)
    return range(0, day.latest_period[way.t] + 1)


@inlined
def _reach(day: Day, way: Way, x: int, ends: np.ndarray) -> float:
    """The weight of all trips to (or from) place x, with the rest of the day."""
    total = 0.0
    for p in _periods(day, way):
        for m in range(len(day.layer)):
            if day.layer[m] == way.layer:
                early, late = _weights(day, way, x, ends, p, m)
                total += early + late
    return total


@inlined
def _other_node(
    day: Day, lane: Lane, way: Way, total: float, noise: np.uint64, choices: Choices
) -> int:
    """Most trips go straight home or to school. The pass knows the weight of all trips together,
    so the other nodes are gone through only when the draw falls among them."""
    (values, number), place = lane, choices.nodes.place
    home, school = values.homes[number], values.schools[number]
    here = way.zone if way.node < 0 else place[way.node]  # the place for which `total` holds
    weighed = Way(here, way.node, way.t, way.layer, way.direction, way.by_home)
    stays = values.stays[number, way.layer]
    at_home = values.other_stays[number, way.layer] if way.by_home else stays[home]
    direct, to_school = _reach(day, weighed, place[home], at_home), 0.0
    if school not in (home, -1):
        to_school = _reach(day, weighed, place[school], stays[school])
    drawn = unit(combine(noise, np.uint64(5))) * total
    if drawn >= direct + to_school:
        winner = _elsewhere(day, lane, way, noise, choices, total - direct - to_school)
        if winner >= 0:
            return winner
    return school if drawn < to_school or (to_school > 0 and direct == 0) else home


@inlined
def _elsewhere(
    day: Day, lane: Lane, way: Way, noise: np.uint64, choices: Choices, total: float
) -> int:
    """The winner, or −1, among the nodes other than home and school, which weigh about `total`.

    A cheap bound on each one's score is taken for all at once. The winner nearly always scores a
    quarter of the total, so only the few whose bound is above that are weighed.
    """
    (values, number), layer, nodes = lane, way.layer, choices.nodes
    most = choices.most[int(way.direction != FORWARD), layer, way.zone]
    tops, stays, winner = values.tops[number, layer], values.stays[number, layer], -1
    scale = 1.001 * values.envelope[number, layer, min(way.t, values.envelope.shape[2] - 1)]
    for share in (0.25, 0.0):
        best = share * max(total, 0.0)
        listed = choices.listed[: _shortlist(most, tops, best / scale, noise, choices)]
        for x in listed:
            _fetch(day, way, nodes.place[x])
            simd.prefetch(stays, (x, way.t))
        for x in listed:
            u = unit(combine(noise, nodes.keys[x]))
            if scale * most[x] * tops[x] / (1 - u) > best:
                score = scored(_reach(day, way, nodes.place[x], stays[x]), u, best)
                if score > best:
                    best, winner = score, x
        if winner >= 0:
            break
    return winner


@inlined
def _shortlist(
    most: np.ndarray, tops: np.ndarray, bar: float, noise: np.uint64, choices: Choices
) -> int:
    """List the nodes for which most · tops / (1 − u) may be above `bar`, by u's first 24 bits."""
    flags, keys, count = choices.flags, choices.spread_keys, 0
    unit_bar = np.float32(0.999 * 2.0**-24 * bar)
    for x in range(len(keys)):
        rest = rest_of_unit(mix(noise ^ keys[x]))
        flags[x] = max(most[x], _FAINT) * max(tops[x], _FAINT) >= unit_bar * rest
    for word, any_set in enumerate(choices.flag_words):
        if any_set:
            for n in range(8):
                choices.listed[np.uint64(count)] = 8 * word + n
                count += flags[np.uint64(8 * word + n)]
    return count


@inlined
def _fetch(day: Day, way: Way, x: int) -> None:
    """Trips to many places lie far apart in memory, and are best asked for side by side."""
    (origin, destination), period = _between(way, x), day.period[min(way.t, len(day.period) - 1)]
    simd.prefetch(day.trips, (origin, destination, day.kind[period, 0]))
    simd.prefetch(day.trips, (origin, destination, day.kind[period, -1]))


@inlined
def _member(
    day: Day, way: Way, place: int, goal: int, ends: np.ndarray, noise: np.uint64, keys: np.ndarray
) -> int:
    """One of a place's zones, by its size, the trip there, and the way on to the zone `goal`."""
    _, starts, zones, shares = day.members
    if starts[place + 1] - starts[place] == 1:
        return zones[starts[place]]
    onward = day.most[int(way.direction == FORWARD), way.layer, goal]
    best, winner = 0.0, zones[starts[place]]
    for n in range(starts[place], starts[place + 1]):
        _fetch(day, way, zones[n])
    for n in range(starts[place], starts[place + 1]):
        zone = zones[n]
        weight = shares[way.layer, n] * onward[zone] * _reach(day, way, zone, ends)
        score = race(weight, combine(noise, keys[zone]), best)
        if score > best:
            best, winner = score, zone
    return winner


@inlined
def _mode(day: Day, way: Way, x: int, ends: np.ndarray, noise: np.uint64) -> tuple[int, int, float]:
    """The trip's mode (or −1) and period, and its chance of reaching the later of its two cells."""
    best, mode, period, late_share = 0.0, -1, 0, 0.0
    for p in _periods(day, way):
        for m in range(len(day.layer)):
            if day.layer[m] == way.layer:
                early, late = _weights(day, way, x, ends, p, m)
                score = race(early + late, combine(noise, np.uint64(8 * (p + 1) + m)), best)
                if score > best:
                    best, mode, period, late_share = score, m, p, late / (early + late)
    return mode, period, late_share
