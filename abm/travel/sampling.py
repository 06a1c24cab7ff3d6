"""Exact draws of whole days: the arrival at work, the morning backwards, the evening forwards.

Every choice is a race of keyed Gumbel noise, so two scenarios share their random numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice.keyed import combine, unit
from abm.choice.parallel import inlined, lean_kernel
from abm.travel.passes import BACKWARD, FORWARD, Pass
from abm.travel.schedules import Schedules
from abm.travel.trip_sums import Trips
from abm.travel.utilities import AFTER, BEFORE, DROP_OFF, HOME, MAIN, PICK_UP
from abm.travel.weights import Day

FIELDS = ("person", "origin", "destination", "mode", "activity", "depart", "arrive")


class Way(NamedTuple):
    """Where a draw has got to, and whether it goes forwards or backwards in time."""

    zone: int
    t: int
    layer: int
    direction: int
    by_home: bool  # the stay at this end is at home, so the one at a trip's other end cannot be


class Lane(NamedTuple):
    """One person's part of a pass."""

    values: Pass
    number: int


class Stay(NamedTuple):
    """The leader so far in the race among stays, with the cell and layer at its other end."""

    score: float
    activity: int
    t: int  # −1 for a stay at home that runs to the edge of the day
    layer: int


class Side(NamedTuple):
    """The passes on one side of work, and each person's lane in them."""

    home: Pass
    home_lane: np.ndarray
    escort: Pass
    escort_lane: np.ndarray  # −1 for a person with no escort on this side


class Zones(NamedTuple):
    keys: np.ndarray
    bounds: np.ndarray  # room to work in


def sample_days(
    day: Day,
    morning: Side,
    evening: Side,
    people: Schedules,
    zone_keys: np.ndarray,
    draws_trips: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Trips as rows of `FIELDS` in no order, and each day's EV: −inf if none is feasible."""
    count, done = len(people.person), 0
    value, parts = np.empty(count), [np.empty((0, len(FIELDS)))]
    zones = Zones(zone_keys, np.empty(len(zone_keys)))
    while done < count:
        out = np.empty((4 * (count - done) + len(day.period) + 2, len(FIELDS)))
        done, rows = _sample(day, morning, evening, people, zones, done, value, out, draws_trips)
        parts.append(out[:rows])
    return np.concatenate(parts), value


@inlined
def race(weight: float, key: np.uint64, best: float) -> float:
    """exp(ln weight + Gumbel noise), or 0 where that clearly cannot beat `best`."""
    u = unit(key)
    return weight / -np.log(u) if weight > best * (1 - u) else 0.0


@inlined
def _option(number: int, layer: int, stride: int) -> np.uint64:
    """An option's key in a race. A third layer's lie beyond those of all other options."""
    return np.uint64(number + stride * (layer % 2) + (layer // 2 << 20))


@lean_kernel
def _sample(
    day: Day,
    morning: Side,
    evening: Side,
    people: Schedules,
    zones: Zones,
    first: int,
    value: np.ndarray,
    out: np.ndarray,
    draws_trips: bool,
) -> tuple[int, int]:
    """Fill `out` while it has room for any day. Gives the persons done and the rows written."""
    row: Any = np.int64(0)
    for i in range(first, len(people.person)):
        if row + len(day.period) + 2 > len(out):
            return i, row
        start, noise, main = row, people.noise[i], people.main[i]
        if main < 0:
            layer, t, value[i] = _start_free(day, _inner(evening, i), people.first[i], noise)
        else:
            layer, t, value[i] = _start_main(day, morning, evening, people, i)
        for direction in (BACKWARD, FORWARD):
            if t < 0 or not draws_trips or (main < 0 and direction == BACKWARD):
                continue
            side = evening if direction == FORWARD else morning
            zone = main if main >= 0 else people.home[i]
            cell = t + people.cells[i] if direction == FORWARD and main >= 0 else t
            key = combine(noise, np.uint64(10_000 + direction))
            way = Way(zone, cell, layer, direction, main < 0)
            row += _walk(day, side, i, way, key, zones, out[row:])
        for trip in range(start, row):
            out[trip, 0] = people.person[i]
    return len(people.person), row


@lean_kernel
def _inner(side: Side, i: int) -> Lane:
    """In the pass that touches work."""
    if side.escort_lane[i] >= 0:
        return Lane(side.escort, side.escort_lane[i])
    return Lane(side.home, side.home_lane[i])


@lean_kernel
def _start_main(
    day: Day, morning: Side, evening: Side, people: Schedules, i: int
) -> tuple[int, int, float]:
    """The layer, the cell of arrival (−1 if there is none), and the day's EV."""
    (before, a), (after, b) = _inner(morning, i), _inner(evening, i)
    zone, cells = people.main[i], people.cells[i]
    best, total, chosen_layer, chosen_cell = 0.0, 0.0, 0, -1
    for layer in range(len(before.arrive)):
        stay = day.parked[layer, zone] ** cells
        for t in range(people.first[i], min(people.last[i], after.leave.shape[2] - 1 - cells)):
            weight = (
                stay * before.arrive[layer, zone, t, a] * after.leave[layer, zone, t + cells, b]
            )
            weight *= day.work_start[t] if people.flexible[i] else 1.0
            total += weight
            score = race(weight, combine(people.noise[i], _option(2 * t, layer, 1)), best)
            if score > best:
                best, chosen_layer, chosen_cell = score, layer, t
    scale = before.log_scale[a] + after.log_scale[b] + day.discount - day.tours[people.home[i]]
    return chosen_layer, chosen_cell, np.log(total) + scale


@lean_kernel
def _start_free(day: Day, lane: Lane, first: int, noise: np.uint64) -> tuple[int, int, float]:
    """The first departure of a day with no duties away, from cell `first`; −1 for a day at home."""
    values, number = lane
    best, total, chosen_layer, chosen_cell, at_home = 0.0, 0.0, 0, -1, 1.0
    for t in range(len(day.period)):
        for layer in range(len(values.leave) if t >= first else 0):
            weight = at_home * values.home_trips[layer, t, number]
            total += weight
            score = race(weight, combine(noise, _option(2 * t, layer, 1)), best)
            if score > best:
                best, chosen_layer, chosen_cell = score, layer, t
        at_home *= day.home[AFTER, t]
    if race(at_home * day.stay_home, combine(noise, np.uint64(10_000)), best) > best:
        chosen_cell = -1
    return chosen_layer, chosen_cell, np.log(total + at_home * day.stay_home) + day.discount


@lean_kernel
def _walk(
    day: Day, side: Side, i: int, way: Way, key: np.uint64, zones: Zones, out: np.ndarray
) -> int:
    """Draw trips and stays in turn, from work out to one end of the day. Counts the trips."""
    lane, activity, count = _inner(side, i), HOME if way.by_home else MAIN, 0
    while way.t >= 0:
        key = combine(key, np.uint64(3))
        way = _trip(day, lane, way, key, zones, out[count])
        stay = _stay(day, lane, way, combine(key, np.uint64(4)))
        out[count, 4] = stay.activity if way.direction == FORWARD else activity
        activity, count = stay.activity, count + 1
        way = Way(way.zone, stay.t, stay.layer, way.direction, activity == HOME)
        if activity in (DROP_OFF, PICK_UP):
            lane = Lane(side.home, side.home_lane[i])
    return count


@inlined
def _weights(
    day: Day, trips: Trips, way: Way, x: int, ends: np.ndarray, p: int, m: int
) -> tuple[float, float]:
    """A trip to (or from) zone x with the rest of the day, for the two cells that it can reach."""
    zone, t, direction = way.zone, way.t, way.direction
    near = t + direction * trips.lag[p, zone, x, m]
    far, early, late = near + direction, 0.0, 0.0
    if 0 <= near < len(ends) - 1 and day.period[min(t, near)] == p:
        early = np.float64(trips.early[p, zone, x, m]) * ends[near]
    if 0 <= far < len(ends) - 1 and day.period[min(t, far)] == p:
        late = np.float64(trips.late[p, zone, x, m]) * ends[far]
    return early, late


@inlined
def _reach(day: Day, trips: Trips, way: Way, x: int, ends: np.ndarray) -> float:
    """The same over all modes. Periods are numbered in the order in which they first occur."""
    t, layer, direction = way.t, way.layer, way.direction
    periods = (day.period[t], day.period[t]) if direction == FORWARD else (0, day.latest_period[t])
    total = 0.0
    for p in range(periods[0], periods[1] + 1):
        for m in range(len(day.layer)):
            if day.layer[m] == layer:
                early, late = _weights(day, trips, way, x, ends, p, m)
                total += early + late
    return total


@lean_kernel
def _trip(day: Day, lane: Lane, way: Way, noise: np.uint64, zones: Zones, out: np.ndarray) -> Way:
    """Draw the trip that leaves (or, backwards, reaches) a zone in a cell. Gives its other end."""
    forward = way.direction == FORWARD
    trips = day.outward if forward else day.inward
    other = _other_zone(day, trips, lane, way, noise, zones)
    ends = lane.values.stays[lane.number, way.layer, other]
    if way.by_home and other == lane.values.homes[lane.number]:
        ends = lane.values.other_stays[lane.number, way.layer]
    mode, period, late_share = _mode(day, trips, way, other, ends, noise)
    o, d = (way.zone, other) if forward else (other, way.zone)
    lag, minutes = trips.lag[period, way.zone, other, mode], day.minutes[period, o, d, mode]
    is_late = unit(combine(noise, np.uint64(1))) < late_share
    other_cell = way.t + way.direction * (lag + is_late)
    moment = _moment(np.float64(minutes) / day.step - lag, is_late, noise)
    depart = (min(way.t, other_cell) + moment) * day.step
    out[1], out[2], out[3], out[5], out[6] = o, d, mode, depart, depart + np.float64(minutes)
    return Way(other, other_cell, way.layer, way.direction, way.by_home)


@inlined
def _other_zone(
    day: Day, trips: Trips, lane: Lane, way: Way, noise: np.uint64, zones: Zones
) -> int:
    """Most trips go straight home or to school. The pass knows the weight of all trips together,
    so the other zones are gone through only when the draw falls among them."""
    values, number = lane
    home, school = values.homes[number], values.schools[number]
    all_trips = values.leave if way.direction == FORWARD else values.arrive
    total = all_trips[way.layer, way.zone, way.t, number]
    total = values.home_trips[way.layer, way.t, number] if way.by_home else total
    stays = values.stays[number, way.layer]
    at_home = values.other_stays[number, way.layer] if way.by_home else stays[home]
    direct, to_school = _reach(day, trips, way, home, at_home), 0.0
    if school not in (home, -1):
        to_school = _reach(day, trips, way, school, stays[school])
    drawn = unit(combine(noise, np.uint64(5))) * total
    if drawn >= direct + to_school:
        winner = _elsewhere(day, lane, way, noise, zones, total - direct - to_school)
        if winner >= 0:
            return winner
    return school if drawn < to_school or (to_school > 0 and direct == 0) else home


@lean_kernel
def _elsewhere(day: Day, lane: Lane, way: Way, noise: np.uint64, zones: Zones, total: float) -> int:
    """The winner, or −1, among the zones other than home and school, which weigh `total`.

    A cheap bound on each one's score is taken for all at once. The winner nearly always scores a
    quarter of the total, so only the few whose bound is above that are weighed.
    """
    (values, number), layer, forward = lane, way.layer, way.direction == FORWARD
    trips = day.outward if forward else day.inward
    most, tops = day.most[int(not forward), layer, way.zone], values.tops[number, layer]
    scale = 1.001 * values.envelope[number, layer, min(way.t, values.envelope.shape[2] - 1)]
    for x in range(len(zones.keys)):
        zones.bounds[x] = scale * most[x] * tops[x] / (1 - unit(combine(noise, zones.keys[x])))
    winner = -1
    for share in (0.25, 0.0):
        best = share * max(total, 0.0)
        for x in range(len(zones.keys)):
            if zones.bounds[x] > best:
                weight = _reach(day, trips, way, x, values.stays[number, layer, x])
                score = race(weight, combine(noise, zones.keys[x]), best)
                if score > best:
                    best, winner = score, x
        if winner >= 0:
            break
    return winner


@inlined
def _mode(
    day: Day, trips: Trips, way: Way, other: int, ends: np.ndarray, noise: np.uint64
) -> tuple[int, int, float]:
    """The trip's mode and period, and its chance of reaching the later of its two cells."""
    best, mode, period, late_share = 0.0, 0, 0, 0.0
    for p in range(len(trips.lag)):
        for m in range(trips.lag.shape[3]):
            if day.layer[m] == way.layer:
                early, late = _weights(day, trips, way, other, ends, p, m)
                score = race(early + late, combine(noise, np.uint64(8 * (p + 1) + m)), best)
                if score > best:
                    best, mode, period, late_share = score, m, p, late / (early + late)
    return mode, period, late_share


@inlined
def _moment(fraction: float, is_late: bool, noise: np.uint64) -> float:
    """When in its cell a trip leaves, so that the fraction of a cell left over from its lag leads
    into the cell that was drawn."""
    turn, u = 1 - fraction, unit(combine(noise, np.uint64(2)))
    return turn + u * (1 - turn) if is_late else u * turn


@lean_kernel
def _stay(day: Day, lane: Lane, way: Way, noise: np.uint64) -> Stay:
    """Draw the stay that begins (or, backwards, ends) in a zone and cell."""
    (values, number), best = lane, Stay(0.0, HOME, -1, way.layer)
    if way.zone == values.schools[number] and values.escort[way.layer, way.t, number] > 0:
        score = race(values.escort[way.layer, way.t, number], combine(noise, np.uint64(0)), 0.0)
        activity = PICK_UP if way.direction == FORWARD else DROP_OFF
        best = Stay(score, activity, way.t + way.direction * day.escort_cells, way.layer)
    if way.zone == values.homes[number] and not way.by_home:
        best = _race_at_home(day, lane, way, noise, best)
    return _race_activities(day, lane, way, noise, best)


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
            key = combine(noise, _option(abs(other - t), layer, 2048))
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
    (values, number), (zone, t, layer, direction, _) = lane, way
    forward, cells = direction == FORWARD, values.arrive.shape[2] - 1
    far_end = values.leave if forward else values.arrive
    for p in range(len(day.least)):
        weight = (
            day.start[p, layer, zone] * day.is_open[p, t] * (1.0 if forward else day.before_main)
        )
        other = t + direction * day.least[p]
        while weight > 0 and 0 <= other < cells and day.is_open[p, other]:
            key = combine(noise, np.uint64((p + 2) * 2048 + abs(other - t)))
            score = race(weight * far_end[layer, zone, other, number], key, best.score)
            if score > best.score:
                best = Stay(score, p, other, layer)
            weight, other = weight * day.longer[p, layer, zone], other + direction
    return best
