"""Exact draws of whole days: the arrival at work, the morning backwards, the evening forwards.

Every choice is a race of keyed Gumbel noise, so two scenarios share their luck.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice.keyed import combine, unit
from abm.choice.parallel import inlined, lean_kernel
from abm.travel.passes import BACKWARD, FORWARD, Pass
from abm.travel.schedules import Schedules
from abm.travel.utilities import AFTER, BEFORE, CAR, DROP_OFF, HOME, MAIN, PICK_UP
from abm.travel.weights import Day, Trips

FIELDS = ("person", "origin", "destination", "mode", "activity", "depart", "arrive")
Way = tuple[int, int, int, int]  # where a trip is drawn from: zone, cell, car and direction


class Side(NamedTuple):
    """The passes on one side of work, and each person's lane in them."""

    home: Pass
    home_lane: np.ndarray
    escort: Pass
    escort_lane: np.ndarray  # −1 for a person with no escort on this side


class Zones(NamedTuple):
    keys: np.ndarray
    hopes: np.ndarray  # room to work in


def sample_days(
    day: Day, morning: Side, evening: Side, people: Schedules, zone_keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Trips as rows of `FIELDS` in no order, and each day's EV: −inf if none is feasible."""
    count, done = len(people.person), 0
    value, parts = np.empty(count), [np.empty((0, len(FIELDS)))]
    zones = Zones(zone_keys, np.empty(len(zone_keys)))
    while done < count:
        out = np.empty((4 * (count - done) + len(day.period) + 2, len(FIELDS)))
        done, rows = _sample(day, morning, evening, people, zones, done, value, out)
        parts.append(out[:rows])
    return np.concatenate(parts), value


@inlined
def race(weight: float, key: np.uint64, best: float) -> float:
    """exp(ln weight + Gumbel noise), or 0 where that clearly cannot beat `best`."""
    u = unit(key)
    return weight / -np.log(u) if weight > best * (1 - u) else 0.0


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
) -> tuple[int, int]:
    """Fill `out` while it has room for any day. Gives the persons done and the rows written."""
    row: Any = np.int64(0)
    for i in range(first, len(people.person)):
        if row + len(day.period) + 2 > len(out):
            return i, row
        start, noise, main = row, people.noise[i], people.main[i]
        if main < 0:
            car, t, value[i] = _start_free(day, evening.home, evening.home_lane[i], noise)
        else:
            car, t, value[i] = _start_main(day, morning, evening, people, i)
        for direction in (BACKWARD, FORWARD):
            if t < 0 or (main < 0 and direction == BACKWARD):
                continue
            side = evening if direction == FORWARD else morning
            zone = main if main >= 0 else people.home[i]
            cell = t + people.cells[i] if direction == FORWARD and main >= 0 else t
            key = combine(noise, np.uint64(10_000 + direction))
            activity = MAIN if main >= 0 else HOME
            row = _walk(day, side, i, activity, zone, cell, car, direction, key, zones, out, row)
        for trip in range(start, row):
            out[trip, 0] = people.person[i]
    return len(people.person), row


@lean_kernel
def _inner(side: Side, i: int) -> tuple[Pass, int]:
    """The pass that touches work, and the person's lane in it."""
    if side.escort_lane[i] >= 0:
        return side.escort, side.escort_lane[i]
    return side.home, side.home_lane[i]


@lean_kernel
def _start_main(
    day: Day, morning: Side, evening: Side, people: Schedules, i: int
) -> tuple[int, int, float]:
    """Whether the car comes along, the cell of arrival (−1 if there is none), and the day's EV."""
    (before, a), (after, b) = _inner(morning, i), _inner(evening, i)
    zone, cells = people.main[i], people.cells[i]
    best, total, chosen_car, chosen_cell = 0.0, 0.0, 0, -1
    for car in range(len(before.arrive)):
        stay = day.parked[car, zone] ** cells
        for t in range(people.first[i], min(people.last[i], after.leave.shape[2] - 1 - cells)):
            weight = stay * before.arrive[car, zone, t, a] * after.leave[car, zone, t + cells, b]
            weight *= day.work_start[t] if people.flexible[i] else 1.0
            total += weight
            score = race(weight, combine(people.noise[i], np.uint64(2 * t + car)), best)
            if score > best:
                best, chosen_car, chosen_cell = score, car, t
    scale = before.log_scale[a] + after.log_scale[b] + day.discount
    return chosen_car, chosen_cell, np.log(total) + scale


@lean_kernel
def _start_free(day: Day, values: Pass, lane: int, noise: np.uint64) -> tuple[int, int, float]:
    """The first departure of a day with no duties; its cell is −1 for a day at home."""
    best, total, chosen_car, chosen_cell, at_home = 0.0, 0.0, 0, -1, 1.0
    for t in range(len(day.period)):
        for car in range(len(values.leave)):
            weight = at_home * values.home_trips[car, t, lane]
            total += weight
            score = race(weight, combine(noise, np.uint64(2 * t + car)), best)
            if score > best:
                best, chosen_car, chosen_cell = score, car, t
        at_home *= day.home[AFTER, t]
    if race(at_home * day.stay_home, combine(noise, np.uint64(10_000)), best) > best:
        chosen_cell = -1
    return chosen_car, chosen_cell, np.log(total + at_home * day.stay_home) + day.discount


@lean_kernel
def _walk(
    day: Day,
    side: Side,
    i: int,
    first_activity: int,
    zone: int,
    t: int,
    car: int,
    direction: int,
    key: np.uint64,
    zones: Zones,
    out: np.ndarray,
    row: int,
) -> int:
    """Draw trips and stays in turn, from work out to one end of the day."""
    values, lane = _inner(side, i)
    activity = first_activity
    while t >= 0:
        key, later = combine(key, np.uint64(3)), activity
        by_home = activity == HOME
        zone, t = _trip(day, values, lane, zone, t, car, direction, by_home, key, zones, out[row])
        stay_key = combine(key, np.uint64(4))
        activity, t, car = _stay(day, values, lane, zone, t, car, direction, by_home, stay_key)
        out[row, 4] = activity if direction == FORWARD else later
        row += 1
        if activity in (DROP_OFF, PICK_UP):
            values, lane = side.home, side.home_lane[i]
    return row


@inlined
def _weights(
    day: Day, trips: Trips, way: Way, x: int, ends: np.ndarray, p: int, m: int
) -> tuple[float, float]:
    """A trip to (or from) zone x with the rest of the day, for the two cells that it can reach."""
    zone, t, _, direction = way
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
    _, t, car, direction = way
    periods = (day.period[t], day.period[t]) if direction == FORWARD else (0, day.latest_period[t])
    total = 0.0
    for p in range(periods[0], periods[1] + 1):
        for m in range(CAR + 1 - car, CAR + 1 if car else trips.lag.shape[3]):  # the car is first
            early, late = _weights(day, trips, way, x, ends, p, m)
            total += early + late
    return total


@lean_kernel
def _trip(
    day: Day,
    values: Pass,
    lane: int,
    zone: int,
    t: int,
    car: int,
    direction: int,
    by_home: bool,
    noise: np.uint64,
    zones: Zones,
    out: np.ndarray,
) -> tuple[int, int]:
    """Draw the trip that leaves (or, backwards, reaches) a zone in cell t. Gives its other end.

    Most trips go straight home or to school. The pass knows the weight of all trips together, so
    the other zones are gone through only when the draw falls among them. `by_home` says that the
    stay at this end is at home, so the one at the other end cannot be.
    """
    forward, home, school = direction == FORWARD, values.homes[lane], values.schools[lane]
    trips, stays = day.outward if forward else day.inward, values.stays[lane, car]
    at_home = values.other_stays[lane, car] if by_home else stays[home]
    total = (values.leave if forward else values.arrive)[car, zone, t, lane]
    total = values.home_trips[car, t, lane] if by_home else total
    way = (zone, t, car, direction)

    direct = _reach(day, trips, way, home, at_home)
    to_school = _reach(day, trips, way, school, stays[school]) if school not in (home, -1) else 0.0
    luck = unit(combine(noise, np.uint64(5))) * total
    other = school if luck < to_school or (to_school > 0 and direct == 0) else home
    if luck >= direct + to_school:
        other = _elsewhere(
            day, trips, way, values, lane, noise, zones, total - direct - to_school, other
        )

    best, mode, period, late_share = 0.0, 0, 0, 0.0
    for p in range(len(trips.lag)):
        for m in range(trips.lag.shape[3]):
            if (m == CAR) == (car == 1):
                ends = at_home if other == home else stays[other]
                early, late = _weights(day, trips, way, other, ends, p, m)
                score = race(early + late, combine(noise, np.uint64(8 * (p + 1) + m)), best)
                if score > best:
                    best, mode, period, late_share = score, m, p, late / (early + late)
    o, d = (zone, other) if forward else (other, zone)
    lag, minutes = trips.lag[period, zone, other, mode], np.float64(day.minutes[period, o, d, mode])
    is_late = unit(combine(noise, np.uint64(1))) < late_share
    other_cell = t + direction * (lag + is_late)
    # Leave at a moment of the cell from which the skim's time leads into the drawn cell.
    turn, u = 1 - (minutes / day.step - lag), unit(combine(noise, np.uint64(2)))
    depart = (min(t, other_cell) + (turn + u * (1 - turn) if is_late else u * turn)) * day.step
    out[1], out[2], out[3], out[5], out[6] = o, d, mode, depart, depart + minutes
    return other, other_cell


@lean_kernel
def _elsewhere(
    day: Day,
    trips: Trips,
    way: Way,
    values: Pass,
    lane: int,
    noise: np.uint64,
    zones: Zones,
    total: float,
    otherwise: int,
) -> int:
    """The winner of the race among the zones other than home and school, which weigh `total`.

    A cheap bound on each one's score is taken for all at once. The winner nearly always scores a
    quarter of the total, so only the few whose bound is above that are weighed.
    """
    zone, t, car, direction = way
    most, tops = day.most[int(direction != FORWARD), car, zone], values.tops[lane, car]
    scale = 1.001 * values.envelope[lane, car, min(t, values.envelope.shape[2] - 1)]
    for x in range(len(zones.keys)):
        zones.hopes[x] = scale * most[x] * tops[x] / (1 - unit(combine(noise, zones.keys[x])))
    for share in (0.25, 0.0):
        best = share * max(total, 0.0)
        winner = -1
        for x in range(len(zones.keys)):
            if zones.hopes[x] > best:
                weight = _reach(day, trips, way, x, values.stays[lane, car, x])
                score = race(weight, combine(noise, zones.keys[x]), best)
                if score > best:
                    best, winner = score, x
        if winner >= 0:
            return winner
    return otherwise


@lean_kernel
def _stay(
    day: Day,
    values: Pass,
    lane: int,
    zone: int,
    t: int,
    car: int,
    direction: int,
    by_home: bool,
    noise: np.uint64,
) -> tuple[int, int, int]:
    """Draw the stay that begins (or, backwards, ends) in cell t.

    Gives the activity, and the cell and car at its other end. The cell is −1 for a stay at home
    that runs to the edge of the day.
    """
    forward, cells = direction == FORWARD, values.arrive.shape[2] - 1
    far_end, best = values.leave if forward else values.arrive, 0.0
    activity, other_cell, other_car = HOME, -1, car
    if zone == values.schools[lane] and values.escort[car, t, lane] > 0:
        best = race(values.escort[car, t, lane], combine(noise, np.uint64(0)), best)
        activity, other_cell = PICK_UP if forward else DROP_OFF, t + direction * day.escort_cells
    if zone == values.homes[lane] and not by_home:
        # The constant belongs to arriving, so the first stay of the day does not pay it.
        weight = day.home_arrival[AFTER] if forward else 1.0
        arrival = 1.0 if forward else day.home_arrival[BEFORE]
        for other in range(t + direction, cells + 1 if forward else -1, direction):
            weight *= day.home[AFTER if forward else BEFORE, min(other, other - direction)]
            for c in range(len(far_end)):
                key = combine(noise, np.uint64(c * 2048 + abs(other - t)))
                score = race(weight * arrival * values.home_trips[c, other, lane], key, best)
                if score > best:
                    best, activity, other_cell, other_car = score, HOME, other, c
        score = race(weight, combine(noise, np.uint64(0)), best)
        if score > best and values.schools[lane] < 0:
            best, activity, other_cell = score, HOME, -1
    for p in range(len(day.least)):
        weight = day.start[p, car, zone] * day.is_open[p, t] * (1.0 if forward else day.before_main)
        other = t + direction * day.least[p]
        while weight > 0 and 0 <= other < cells and day.is_open[p, other]:
            key = combine(noise, np.uint64((p + 2) * 2048 + abs(other - t)))
            score = race(weight * far_end[car, zone, other, lane], key, best)
            if score > best:
                best, activity, other_cell, other_car = score, p, other, car
            weight, other = weight * day.longer[p, car, zone], other + direction
    return activity, other_cell, other_car
