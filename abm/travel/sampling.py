"""Draws of whole days: the arrival at work, the morning backwards, the evening forwards.

From exact passes the draws are exact. Where a group has led one into a zone with no way on, the
day is drawn again.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from abm.choice.keyed import combine, mix
from abm.choice.parallel import inlined, lean_kernel, subroutine
from abm.travel.meeting import Ends
from abm.travel.passes import BACKWARD, FORWARD, Pass
from abm.travel.races import Lane, Way, option, race
from abm.travel.schedules import Schedules
from abm.travel.stay_draws import draw_stay
from abm.travel.trip_draws import TRIP, Choices, draw_trip
from abm.travel.utilities import AFTER, DROP_OFF, HOME, MAIN, PICK_UP
from abm.travel.weights import Day
from abm.travel.zone_groups import Nodes

_ATTEMPTS = 20


@dataclass(frozen=True)
class Days:
    """Some people's sampled days. A person's trips are together, and in order."""

    person: np.ndarray
    value: np.ndarray  # the day's EV: −inf if none is feasible
    trips: np.ndarray  # of `TRIP`


class Side(NamedTuple):
    """The passes on one side of work, and each person's lane in them."""

    home: Pass
    home_ends: Ends
    home_lane: np.ndarray
    escort: Pass
    escort_ends: Ends
    escort_lane: np.ndarray  # −1 for a person with no escort on this side

    def take(self, rows: np.ndarray) -> "Side":
        return self._replace(home_lane=self.home_lane[rows], escort_lane=self.escort_lane[rows])


class Starts(NamedTuple):
    """Each person's arrival at work or school, or else the first departure from home."""

    layer: np.ndarray
    t: np.ndarray  # −1 if there is none
    value: np.ndarray
    totals: np.ndarray  # [person, morning or evening] the weight of all trips that adjoin it


def sample_days(day: Day, nodes: Nodes, sides: tuple[Side, Side], people: Schedules) -> Days:
    starts, parts = _draw_starts(day, *sides, people), [np.empty(0, TRIP)]
    person, value, rows = people.person, starts.value, np.arange(len(people.person))
    for _ in range(_ATTEMPTS):
        stuck = _draw_trips(day, nodes, sides, people, starts, parts)
        if not len(rows := rows[stuck]):
            break
        people, sides = people.take(stuck), (sides[0].take(stuck), sides[1].take(stuck))
        people = people._replace(noise=mix(people.noise))
        starts = _draw_starts(day, *sides, people)
    value[rows] = -np.inf
    return Days(person, value, np.concatenate(parts))


def _draw_starts(day: Day, morning: Side, evening: Side, people: Schedules) -> Starts:
    count = len(people.person)
    starts = Starts(*np.empty((2, count), np.int64), np.empty(count), np.empty((count, 2)))
    by_workplace = np.argsort(
        people.main.astype(np.int16), kind="stable"
    )  # they read the same cells
    _start_days(day, morning, evening, people, by_workplace, starts)
    return starts


def _draw_trips(
    day: Day,
    nodes: Nodes,
    sides: tuple[Side, Side],
    people: Schedules,
    starts: Starts,
    parts: list[np.ndarray],
) -> np.ndarray:
    """Add the days' trips to `parts`. Gives the people whose draw got stuck."""
    count, done, choices = len(people.person), 0, Choices(nodes, np.empty(len(nodes.place)))
    is_stuck = np.zeros(count, bool)
    while done < count:
        out = np.empty(5 * (count - done) + len(day.period) + 2, TRIP)
        done, rows = _walk_days(day, *sides, people, starts, choices, done, is_stuck, out)
        parts.append(out[:rows])
    return np.flatnonzero(is_stuck)


@inlined
def _inner(side: Side, i: int) -> tuple[Lane, Ends]:
    """In the pass that touches work."""
    if side.escort_lane[i] >= 0:
        return Lane(side.escort, side.escort_lane[i]), side.escort_ends
    return Lane(side.home, side.home_lane[i]), side.home_ends


@lean_kernel
def _start_days(
    day: Day, morning: Side, evening: Side, people: Schedules, order: np.ndarray, out: Starts
) -> None:
    for i in order:
        if people.main[i] >= 0:
            _start_main(day, morning, evening, people, i, out)
        else:
            lane = Lane(evening.home, evening.home_lane[i])
            out.layer[i], out.t[i], out.value[i] = _start_free(
                day, lane, people.first[i], people.noise[i]
            )


@inlined
def _start_main(
    day: Day, morning: Side, evening: Side, people: Schedules, i: int, out: Starts
) -> None:
    ((before, a), arriving), ((after, b), leaving) = _inner(morning, i), _inner(evening, i)
    zone, cells = people.main[i], people.cells[i]
    best, total, out.layer[i], out.t[i] = 0.0, 0.0, 0, -1
    for layer in range(len(before.arrive)):
        stay = day.parked[layer, zone] ** cells
        for t in range(people.first[i], min(people.last[i], leaving.last - cells)):
            there = arriving.weights[layer, arriving.row[zone], t - arriving.first, a]
            back = leaving.weights[layer, leaving.row[zone], t + cells - leaving.first, b]
            weight = stay * there * back * (day.work_start[t] if people.flexible[i] else 1.0)
            total += weight
            score = race(weight, combine(people.noise[i], option(2 * t, layer, 1)), best)
            if score > best:
                best, out.layer[i], out.t[i] = score, layer, t
                out.totals[i, 0], out.totals[i, 1] = there, back
    scale = before.log_scale[a] + after.log_scale[b] + day.discount - day.tours[people.home[i]]
    out.value[i] = np.log(total) + scale


@subroutine
def _start_free(day: Day, lane: Lane, first: int, noise: np.uint64) -> tuple[int, int, float]:
    """The first departure of a day with no duties away, from cell `first`; −1 for a day at home."""
    values, number = lane
    best, total, chosen_layer, chosen_cell, at_home = 0.0, 0.0, 0, -1, 1.0
    for t in range(len(day.period)):
        for layer in range(len(values.leave) if t >= first else 0):
            weight = at_home * values.home_trips[layer, t, number]
            total += weight
            score = race(weight, combine(noise, option(2 * t, layer, 1)), best)
            if score > best:
                best, chosen_layer, chosen_cell = score, layer, t
        at_home *= day.home[AFTER, t]
    if race(at_home * day.stay_home, combine(noise, np.uint64(10_000)), best) > best:
        chosen_cell = -1
    return chosen_layer, chosen_cell, np.log(total + at_home * day.stay_home) + day.discount


@lean_kernel
def _walk_days(
    day: Day,
    morning: Side,
    evening: Side,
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
    side: Side,
    i: int,
    way: Way,
    total: float,
    key: np.uint64,
    choices: Choices,
    out: np.ndarray,
) -> int:
    """Draw trips and stays in turn, from work out to one end of the day. Counts the trips, or gives
    −1 if it gets stuck."""
    lane, activity, count = _inner(side, i)[0], HOME if way.by_home else MAIN, 0
    while way.t >= 0:
        key = combine(key, np.uint64(3))
        way = draw_trip(
            day,
            lane,
            way,
            total if way.node < 0 else _all_trips(lane, way),
            key,
            choices,
            out[count:],
        )
        if way.t < 0:
            return -1
        stay = draw_stay(day, choices.nodes, lane, way, combine(key, np.uint64(4)))
        if stay.score == 0:
            return -1
        out[count]["activity"] = stay.activity if way.direction == FORWARD else activity
        activity, count = stay.activity, count + 1
        way = Way(way.zone, way.node, stay.t, stay.layer, way.direction, activity == HOME)
        if activity in (DROP_OFF, PICK_UP):
            lane = Lane(side.home, side.home_lane[i])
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
    return weights[way.layer, way.node, way.t, number]
