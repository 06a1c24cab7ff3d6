"""Exact draws of whole days: the arrival at work, the morning backwards, the evening forwards.

Every choice is a race of keyed Gumbel noise, so a change to one place or mode moves people only to
or from it. Arrays here are one home zone's slices of the passes: [car, zone, cell].
"""

import numpy as np

from abm.choice.keyed import combine, unit
from abm.choice.parallel import kernel
from abm.travel.day import CAR, Day
from abm.travel.passes import BACKWARD, FORWARD, Pass

HOME, WORK = -1, -2  # activities besides those of `Day.start`, which count from 0
FIELDS = ("person", "origin", "destination", "mode", "activity", "depart", "arrive")


def sample_days(
    day: Day,
    morning: Pass,
    evening: Pass,
    lane: int,
    home: int,
    work: np.ndarray,
    work_cells: np.ndarray,
    noise: np.ndarray,
    zone_keys: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Trips as rows of `FIELDS` in no order, and exp(EV) of each day: 0 if none is feasible.

    Times are minutes from the start of the day, and `person` is a position in `work`.
    """
    arrays = (morning.leave, morning.arrive, evening.arrive, evening.leave)
    slices = [np.ascontiguousarray(values[..., lane]) for values in arrays]
    value, parts, done = np.zeros(len(work)), [], 0
    while done < len(work):
        out = np.empty((4 * (len(work) - done) + len(day.period) + 2, len(FIELDS)))
        done, rows = _sample(
            day, *slices, home, work, work_cells, noise, zone_keys, done, value, out
        )
        parts.append(out[:rows])
    return np.concatenate(parts), value


@kernel
def _race(weight: float, key: np.uint64, best: float) -> float:
    """exp(ln weight + Gumbel noise), or 0 where that clearly cannot beat `best`."""
    u = unit(key)
    return weight / -np.log(u) if weight > best * (1 - u) else 0.0


@kernel
def _start_work(
    day: Day, arrive: np.ndarray, leave: np.ndarray, zone: int, length: int, noise: np.uint64
) -> tuple[int, int, float]:
    """Whether the car comes to work, the cell of arrival, and the weight of all days."""
    best, total, chosen_car, chosen_cell = 0.0, 0.0, 0, 0
    for car in range(len(arrive)):
        for t in range(min(arrive.shape[2], len(day.period) - length)):
            weight = arrive[car, zone, t] * day.work_start[t] * leave[car, zone, t + length]
            total += weight
            score = _race(weight, combine(noise, np.uint64(2 * t + car)), best)
            if score > best:
                best, chosen_car, chosen_cell = score, car, t
    return chosen_car, chosen_cell, total


@kernel
def _trip(
    day: Day,
    far_end: np.ndarray,
    zone: int,
    t: int,
    car: int,
    direction: int,
    noise: np.uint64,
    zone_keys: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int]:
    """Draw the trip that leaves (or, backwards, reaches) a zone in cell t. Gives its other end."""
    best, cells, per_minute = 0.0, len(day.period), 1 / day.step
    other_zone, mode, period, whole, late_share = 0, 0, 0, 0, 0.0
    for p in range(len(day.trip)):
        if direction == FORWARD and p != day.period[t]:
            continue
        for x in range(len(zone_keys)):
            o, d = (zone, x) if direction == FORWARD else (x, zone)
            place = combine(noise, zone_keys[x])
            for m in range(day.trip.shape[3]):
                if (m == CAR) != (car == 1):
                    continue
                lag = day.minutes[p, o, d, m] * per_minute
                k = int(lag)
                near, far = t + direction * k, t + direction * (k + 1)
                early, late = 0.0, 0.0
                if 0 <= near < cells and day.period[min(t, near)] == p:
                    early = (1 - (lag - k)) * far_end[car, x, near]
                if 0 <= far < cells and day.period[min(t, far)] == p:
                    late = (lag - k) * far_end[car, x, far]
                key = combine(place, np.uint64(8 * p + m))
                score = _race(day.trip[p, o, d, m] * (early + late), key, best)
                if score > best:
                    best, other_zone, mode, period, whole = score, x, m, p, k
                    late_share = late / (early + late)
    is_late = unit(combine(noise, np.uint64(1))) < late_share
    other_cell = t + direction * (whole + is_late)
    o, d = (zone, other_zone) if direction == FORWARD else (other_zone, zone)
    # Leave at a moment of the cell from which the skim's time leads into the drawn cell.
    minutes = np.float64(day.minutes[period, o, d, mode])
    turn, u = 1 - (minutes * per_minute - whole), unit(combine(noise, np.uint64(2)))
    depart = (min(t, other_cell) + (turn + u * (1 - turn) if is_late else u * turn)) * day.step
    out[1], out[2], out[3], out[5], out[6] = o, d, mode, depart, depart + minutes
    return other_zone, other_cell


@kernel
def _stay(
    day: Day,
    far_end: np.ndarray,
    zone: int,
    t: int,
    car: int,
    direction: int,
    noise: np.uint64,
    at_home: bool,
) -> tuple[int, int, int]:
    """Draw the stay that begins (or, backwards, ends) in cell t.

    Gives the activity, and the cell and car at its other end. The cell is −1 for a stay at home
    that runs to the edge of the day.
    """
    best, cells = 0.0, len(day.period)
    activity, other_cell, other_car = HOME, -1, car
    bonus = 1.0 if direction == FORWARD else day.before_work
    for p in range(len(day.least)):
        weight, other = day.start[p, zone] * day.is_open[p, t] * bonus, t + direction * day.least[p]
        while weight > 0 and 0 <= other < cells:
            key = combine(noise, np.uint64((p + 2) * 2048 + abs(other - t)))
            score = _race(weight * day.is_open[p, other] * far_end[car, zone, other], key, best)
            if score > best:
                best, activity, other_cell = score, p, other
            weight, other = weight * day.longer[p], other + direction
    if at_home:
        # The constant belongs to arriving, so the first stay of the day does not pay it.
        weight = day.home_after_work if direction == FORWARD else 1.0
        arrival = 1.0 if direction == FORWARD else day.home_before_work
        for other in range(t + direction, cells + 1 if direction == FORWARD else -1, direction):
            weight *= day.home[min(other, other - direction)]
            for c in range(len(far_end)):
                key = combine(noise, np.uint64(c * 2048 + abs(other - t)))
                score = _race(weight * arrival * far_end[c, zone, other], key, best)
                if score > best:
                    best, activity, other_cell, other_car = score, HOME, other, c
        if _race(weight, combine(noise, np.uint64(0)), best) > best:
            activity, other_cell = HOME, -1
    return activity, other_cell, other_car


@kernel
def _sample(
    day: Day,
    morning_leave: np.ndarray,
    morning_arrive: np.ndarray,
    evening_arrive: np.ndarray,
    evening_leave: np.ndarray,
    home: int,
    work: np.ndarray,
    work_cells: np.ndarray,
    noise: np.ndarray,
    zone_keys: np.ndarray,
    first: int,
    value: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int]:
    """Fill `out` while it has room for any day. Gives the persons done and the rows written."""
    row = 0
    for person in range(first, len(work)):
        if row + len(day.period) + 2 > len(out):
            return person, row
        work_car, work_cell, value[person] = _start_work(
            day, morning_arrive, evening_leave, work[person], work_cells[person], noise[person]
        )
        if not 0 < value[person] < np.inf:
            continue
        for direction in (BACKWARD, FORWARD):
            forward = direction == FORWARD
            trip_end = evening_arrive if forward else morning_leave
            stay_end = evening_leave if forward else morning_arrive
            zone, car, activity = work[person], work_car, WORK
            t = work_cell + (work_cells[person] if forward else 0)
            key = combine(noise[person], np.uint64(10_000 + direction))
            while t >= 0:
                key = combine(key, np.uint64(3))
                zone, t = _trip(day, trip_end, zone, t, car, direction, key, zone_keys, out[row])
                later = activity
                stay_key = combine(key, np.uint64(4))
                activity, t, car = _stay(
                    day, stay_end, zone, t, car, direction, stay_key, zone == home
                )
                out[row, 0], out[row, 4] = person, activity if forward else later
                row += 1
    return len(work), row
