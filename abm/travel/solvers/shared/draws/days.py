"""Draws of whole days: the arrival at work, the morning backwards, the evening forwards.

From exact passes the draws are exact. Where a group has led one into a zone with no way on, the
day is drawn again.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.choice.keyed import combine, mix
from abm.choice.parallel import inlined, lean_kernel
from abm.travel.day.schedules import Schedules
from abm.travel.day.utilities import DROP_OFF, HOME, MAIN, PICK_UP
from abm.travel.output.days import TRIP, Days, joined
from abm.travel.solvers.shared.draws.gumbel import Lane, Way
from abm.travel.solvers.shared.draws.start import Side, Starts, draw_starts
from abm.travel.solvers.shared.draws.stays import draw_stay_quickly
from abm.travel.solvers.shared.draws.stays_by_length import draw_stay
from abm.travel.solvers.shared.draws.trips import Choices, draw_trip
from abm.travel.solvers.shared.passes import BACKWARD, FORWARD, Pass, weight_at
from abm.travel.solvers.shared.weights import Day

_ATTEMPTS = 20


def sample_days(day: Day, choices: Choices, sides: tuple[Side, Side], people: Schedules) -> Days:
    starts, parts = draw_starts(day, *sides, people), list[np.ndarray]()
    person, value, rows = people.person, starts.value, np.arange(len(people.person))
    for _ in range(_ATTEMPTS):
        stuck = _draw_trips(day, choices, sides, people, starts, parts)
        if not len(rows := rows[stuck]):
            break
        people, sides = people.take(stuck), (sides[0].take(stuck), sides[1].take(stuck))
        people = people._replace(noise=mix(people.noise))
        starts = draw_starts(day, *sides, people)
    value[rows] = -np.inf
    return Days(person, value, joined(parts))


def _draw_trips(
    day: Day,
    choices: Choices,
    sides: tuple[Side, Side],
    people: Schedules,
    starts: Starts,
    parts: list[np.ndarray],
) -> np.ndarray:
    """Add the days' trips to `parts`. Gives the people whose draw got stuck."""
    count, done = len(people.person), 0
    is_stuck = np.zeros(count, bool)
    morning, evening = (_Lanes(s.home, s.home_lane, s.escort, s.escort_lane) for s in sides)
    while done < count * people.is_drawn.any():
        out = np.empty(5 * (count - done) + len(day.period) + 2, TRIP)
        done, rows = _walk_days(day, morning, evening, people, starts, choices, done, is_stuck, out)
        parts.append(out[:rows])
    return np.flatnonzero(is_stuck)


class _Lanes(NamedTuple):
    """Of a `Side`, what walks read."""

    home: Pass
    home_lane: np.ndarray
    escort: Pass
    escort_lane: np.ndarray


@lean_kernel
def _walk_days(
    day: Day,
    morning: _Lanes,
    evening: _Lanes,
    people: Schedules,
    starts: Starts,
    choices: Choices,
    first: int,
    is_stuck: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int]:
    """Fill `out` while it has room for any day. Gives the persons done and the rows written."""
    row: Any = np.int64(0)
    for i in range(first, len(people.person)):
        if row + len(day.period) + 2 > len(out):
            return i, row
        start, main, t = row, people.main[i], starts.t[i] if people.is_drawn[i] else -1
        for direction in (BACKWARD, FORWARD):
            if t < 0 or is_stuck[i] or (main < 0 and direction == BACKWARD):
                continue
            side = evening if direction == FORWARD else morning
            cell = t + people.cells[i] if direction == FORWARD and main >= 0 else t
            zone, node = (
                (main, -1) if main >= 0 else (people.home[i], side.home.homes[side.home_lane[i]])
            )
            way = Way(zone, node, cell, starts.layer[i], direction, main < 0)
            key = combine(people.noise[i], np.uint64(10_000 + direction))
            total = starts.totals[i, int(direction == FORWARD)]
            count = _walk(day, side, i, way, total, key, choices, out[row:])
            is_stuck[i], row = count < 0, row + count if count >= 0 else start
        for trip in range(start, row):
            out[trip]["person"] = people.person[i]
    return len(people.person), row


@inlined
def _walk(
    day: Day,
    side: _Lanes,
    i: int,
    way: Way,
    total: float,
    key: np.uint64,
    choices: Choices,
    out: np.ndarray,
) -> int:
    """Draw trips and stays in turn, from work out to one end of the day. Counts the trips, or gives
    −1 if it gets stuck."""
    outer, activity, count = Lane(side.home, side.home_lane[i]), HOME if way.by_home else MAIN, 0
    lane = Lane(side.escort, side.escort_lane[i]) if side.escort_lane[i] >= 0 else outer
    while way.t >= 0:
        key = combine(key, np.uint64(3))
        weight = total if way.node < 0 else _all_trips(lane, way)
        way = draw_trip(day, lane, way, weight, key, choices, out[count:])
        if way.t < 0:
            return -1
        noise = combine(key, np.uint64(4))
        if day.members.zones < day.trips.shape[1]:
            stay = draw_stay_quickly(day, choices.nodes, lane, way, noise, choices.room)
        else:
            stay = draw_stay(day, choices.nodes, lane, way, noise, choices.room)
        if stay.score == 0:
            return -1
        out[count]["activity"] = stay.activity if way.direction == FORWARD else activity
        activity, count = stay.activity, count + 1
        way = Way(way.zone, way.node, stay.t, stay.layer, way.direction, activity == HOME)
        if activity in (DROP_OFF, PICK_UP):
            lane = outer
    for n in range(count // 2 if way.direction == BACKWARD else 0):  # with the next row as a spare
        out[count] = out[n]
        out[n] = out[count - 1 - n]
        out[count - 1 - n] = out[count]
    return count


@inlined
def _all_trips(lane: Lane, way: Way) -> float:
    values, number = lane
    if way.by_home:
        return values.home_trips[way.layer, way.t, number]
    weights = values.leave if way.direction == FORWARD else values.arrive
    return weight_at(weights, way.layer, way.node, way.t, number)
