"""The paper's own solver (eq. 3, 4, 8 and 9): one backward induction for each person.

Time is continuous. EV is computed at the edges of the cells, and interpolated linearly between.
This is the reference for the shared solver, and takes seconds a person in a metropolis.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured

from abm.choice.keyed import combine, unit
from abm.choice.parallel import kernel, map_blocks, subroutine
from abm.travel.day.schedules import Schedules
from abm.travel.day.utilities import AFTER, BEFORE, DROP_OFF, HOME, MAIN, PICK_UP, Utilities
from abm.travel.output.days import FIELDS, TRIP, Days, merged

_ATTEMPTS = 20  # interpolation can lead into a state with no way on; the day is then drawn again


class Errands(NamedTuple):
    """A person's mandatory stops, in order. The errand indicator counts those that are done."""

    activity: np.ndarray
    zone: np.ndarray
    first: np.ndarray  # the window of arrival, in cells
    last: np.ndarray
    cells: np.ndarray
    side: np.ndarray  # BEFORE or AFTER, for each value of the indicator
    flexible: bool
    home: int
    layers: int
    first_departure: int  # of a day with no errands


class Values(NamedTuple):
    """EV by [errands done, ..., grid time]."""

    arrive: np.ndarray  # [layer, zone] about to start a free activity or to be at home
    leave: np.ndarray  # [layer, zone] about to travel
    stay: np.ndarray  # [activity, layer, zone] free to go on or to leave
    home: np.ndarray
    outing: np.ndarray  # [layer] about to travel from home, and so not straight back to it
    nearby: np.ndarray  # [layer] about to start a free activity in the home zone


def solve_per_person(u: Utilities, people: Schedules) -> Days:
    """People with the same errands share one induction."""
    _, group = np.unique(np.column_stack(people[3:]), axis=0, return_inverse=True)
    order = np.argsort(group.ravel(), kind="stable")
    groups = (
        np.split(order, np.flatnonzero(np.diff(group.ravel()[order])) + 1) if len(order) else []
    )

    def solve(task: slice) -> Days:
        rows = groups[task.start]
        errands = _errands(u, people, rows[0])
        values = _induce(u, errands)
        value = _leaving_value(u, errands, values)
        trips = [np.empty((0, len(FIELDS)))]
        found = np.full(len(rows), -np.inf)
        for n, row in enumerate(rows if value > -np.inf else []):
            out = np.full((len(u.period) + 2, len(FIELDS)), float(people.person[row]))
            if (count := _draw_day(u, errands, values, people.noise[row], out)) >= 0:
                trips.append(out[: count * people.is_drawn[row]].copy())
                found[n] = value
        drawn = unstructured_to_structured(np.concatenate(trips), TRIP)
        return Days(people.person[rows], found, drawn)

    return merged(people.person, groups, map_blocks(solve, len(groups), 1))


def _errands(u: Utilities, people: Schedules, i: int) -> Errands:
    stops = [
        (DROP_OFF, people.school[i], *u.escort_windows[0], u.escort_cells),
        (MAIN, people.main[i], people.first[i], people.last[i], people.cells[i]),
        (PICK_UP, people.school[i], *u.escort_windows[1], u.escort_cells),
    ]
    due = [people.drops_off[i], people.main[i] >= 0, people.picks_up[i]]
    columns = np.array(stops)[due].T.copy()
    side = np.array(
        [BEFORE if MAIN in columns[0, done:] else AFTER for done in range(sum(due) + 1)]
    )
    activity, zone, first, last, cells = columns
    flexible, home = bool(people.flexible[i]), int(people.home[i])
    layers, leaves = len(u.parking), int(people.first[i])
    return Errands(activity, zone, first, last, cells, side, flexible, home, layers, leaves)


def _induce(u: Utilities, errands: Errands) -> Values:
    states, times = len(errands.side), len(u.period) + 1
    shape = (errands.layers, u.start.shape[1], times)
    values = Values(
        arrive=np.full((states, *shape), -np.inf),
        leave=np.full((states, *shape), -np.inf),
        stay=np.full((states, len(u.least), *shape), -np.inf),
        home=np.full((states, times), -np.inf),
        outing=np.full((states, errands.layers, times), -np.inf),
        nearby=np.full((states, errands.layers, times), -np.inf),
    )
    values.home[-1, -1] = 0
    for done in reversed(range(states)):
        earliest = (errands.first + errands.cells)[:done].max(initial=0)
        latest = errands.last[done:].min(initial=times - 1)
        _induce_stage(u, errands, values, done, int(earliest), int(latest))
    return values


def _leaving_value(u: Utilities, errands: Errands, values: Values) -> float:
    """EV at the start of the day, with the constant for never leaving home."""
    if len(errands.zone):
        return float(values.home[0, 0] - u.tours[errands.home])
    outings = u.home[AFTER, : 2 * len(u.period) + 1 : 2] + values.outing[0]
    at_home = u.home[AFTER, 2 * len(u.period)] + u.stay_home
    return float(np.logaddexp.reduce(np.append(outings[:, errands.first_departure :], at_home)))


@subroutine
def _at(values: np.ndarray, t: float) -> float:
    """Eq. 9. Beyond the day, or next to an infeasible time, EV is −inf."""
    k = int(min(t, len(values)))
    if t == k and k < len(values):
        return values[k]
    return (1 + k - t) * values[k] + (t - k) * values[k + 1] if k + 1 < len(values) else -np.inf


@subroutine
def _errand_value(u: Utilities, e: Errands, v: Values, done: int, layer: int, t: float) -> float:
    """Starting the next errand at time t, in its zone."""
    if not e.first[done] <= t < e.last[done]:
        return -np.inf
    timing = _at(u.work_start, 2 * t) if e.flexible and e.activity[done] == MAIN else 0.0
    later = _at(v.leave[done + 1, layer, e.zone[done]], t + e.cells[done])
    return timing + e.cells[done] * u.parking[layer, e.zone[done]] + later


@subroutine
def _activity_value(
    u: Utilities, e: Errands, v: Values, done: int, p: int, layer: int, zone: int, t: float
) -> float:
    if t < u.opening[p, 0]:
        return -np.inf
    utility = u.start[p, zone] + u.least[p] * (u.per_cell[p] + u.parking[layer, zone])
    utility += u.outing[e.home] + (u.before_main if e.side[done] == BEFORE else 0.0)
    return utility + _at(v.stay[done, p, layer, zone], t + u.least[p])


@subroutine
def _home_step(u: Utilities, e: Errands, v: Values, done: int, t: float) -> float:
    """Staying at home for one more cell, or to the end of the day."""
    until, time_value = min(t + 1, len(u.period)), u.home[e.side[done]]
    return _at(time_value, 2 * until) - _at(time_value, 2 * t) + _at(v.home[done], until)


@subroutine
def _trip_values(
    u: Utilities, e: Errands, v: Values, done: int, layer: int, o: int, t: float, out: np.ndarray
) -> None:
    """u + EV for every [destination, mode]. The origin is a zone, or `HOME` itself."""
    barred, o = (e.home, e.home) if o == HOME else (-1, o)
    p, arrive = u.period[min(int(t), len(u.period) - 1)], v.arrive[done, layer]
    errand_zone = e.zone[done] if done < len(e.zone) else -1
    for d in range(out.shape[0]):
        for m in range(out.shape[1]):
            out[d, m] = -np.inf
            if u.layer[m] == layer:
                arrival = t + u.minutes[p, o, d, m] / u.step
                later = _at(v.nearby[done, layer] if d == barred else arrive[d], arrival)
                if d == errand_zone:
                    later = np.logaddexp(later, _errand_value(u, e, v, done, layer, arrival))
                out[d, m] = u.trip[p, o, d, m] + later


@subroutine
def _logsum(values: np.ndarray) -> float:
    peak, total = -np.inf, 0.0
    for value in values.flat:
        peak = max(peak, value)
    for value in values.flat:
        if value > -np.inf:
            total += np.exp(value - peak)
    return peak + np.log(total)


@kernel
def _induce_stage(u: Utilities, e: Errands, v: Values, done: int, first: int, last: int) -> None:
    """Eq. 8 for one value of the errand indicator, over the times at which it can hold."""
    zones, end = u.start.shape[1], len(u.period)
    options = np.empty((zones, u.trip.shape[3]))
    for k in range(last, first - 1, -1):
        t = float(k)
        staying = _home_step(u, e, v, done, t)
        _value_arrivals(u, e, v, done, k, staying)
        for layer in range(e.layers if k < end else 0):
            for zone in range(zones):
                _trip_values(u, e, v, done, layer, zone, t, options)
                v.leave[done, layer, zone, k] = _logsum(options)
                _value_stays(u, v, done, layer, zone, k)
            _trip_values(u, e, v, done, layer, np.int64(HOME), t, options)
            v.outing[done, layer, k] = _logsum(options)
            staying = np.logaddexp(staying, v.outing[done, layer, k])
        v.home[done, k] = staying


@subroutine
def _value_arrivals(u: Utilities, e: Errands, v: Values, done: int, k: int, at_home: float) -> None:
    """Arriving in each zone: the logsum of what may be started there."""
    for layer in range(e.layers):
        for zone in range(u.start.shape[1]):
            value = -np.inf
            for p in range(len(u.least)):
                value = np.logaddexp(
                    value, _activity_value(u, e, v, done, p, layer, zone, float(k))
                )
            if zone == e.home:
                v.nearby[done, layer, k] = value
                value = np.logaddexp(value, u.home_arrival[e.side[done], e.home] + at_home)
            v.arrive[done, layer, zone, k] = value


@subroutine
def _value_stays(u: Utilities, v: Values, done: int, layer: int, zone: int, k: int) -> None:
    """Being at each activity: leave now, or stay for one more cell."""
    for p in range(len(u.least)):
        if k <= u.opening[p, 1]:
            longer = u.per_cell[p] + u.parking[layer, zone] if u.flexible[p] else -np.inf
            longer += v.stay[done, p, layer, zone, k + 1]
            v.stay[done, p, layer, zone, k] = np.logaddexp(v.leave[done, layer, zone, k], longer)


@subroutine
def _choose(values: np.ndarray, stream: np.ndarray) -> int:
    """Eq. 4: a logit draw, or −1 if nothing is feasible. `stream[0]` moves on with each draw."""
    stream[0] = combine(stream[0], np.uint64(0))
    best, chosen = -np.inf, -1
    for option in range(len(values)):
        if values[option] > -np.inf:
            score = values[option] - np.log(
                -np.log(unit(combine(stream[0], np.uint64(option + 1))))
            )
            if score > best:
                best, chosen = score, option
    return chosen


@kernel
def _draw_day(u: Utilities, e: Errands, v: Values, noise: np.uint64, out: np.ndarray) -> int:
    """Write a day's trips to `out`, and give their number; −1 if every attempt got stuck."""
    stream, end = np.full(1, noise), len(u.period)
    for _ in range(_ATTEMPTS):
        if len(e.zone):
            t, layer = _leave_home(u, e, v, np.int64(0), 0.0, stream)
        else:
            width = max(e.layers, 2)
            starts = np.full(width * end + 1, -np.inf)
            for k in range(e.first_departure, end):
                for layer in range(e.layers):
                    starts[width * k + layer] = u.home[AFTER, 2 * k] + v.outing[0, layer, k]
            starts[-1] = u.home[AFTER, 2 * end] + u.stay_home
            start = _choose(starts, stream)
            t, layer = float(start // width), start % width
        count = _go_out(u, e, v, t, layer, stream, out)
        if count >= 0:
            return count
    return -1


@kernel
def _leave_home(
    u: Utilities, e: Errands, v: Values, done: int, t: float, stream: np.ndarray
) -> tuple[float, int]:
    """When the person next leaves, and in which layer; the day's end if never, −1 if stuck."""
    options = np.empty(1 + e.layers)
    while t < len(u.period):
        options[0] = _home_step(u, e, v, done, t)
        for layer in range(e.layers):
            options[1 + layer] = _at(v.outing[done, layer], t)
        choice = _choose(options, stream)
        if choice:
            return (t, choice - 1) if choice > 0 else (-1.0, 0)
        t += 1
    return float(len(u.period)), 0


@kernel
def _go_out(
    u: Utilities, e: Errands, v: Values, t: float, layer: int, stream: np.ndarray, out: np.ndarray
) -> int:
    """Follow the choices from a departure from home to the end of the day."""
    zone, done, count, free = e.home, np.int64(0), 0, len(u.least)
    trips = np.empty((u.start.shape[1], u.trip.shape[3]))
    stays = np.empty(free + 2)
    while 0 <= t < len(u.period):
        from_home = count == 0 or out[count - 1, 4] == HOME
        _trip_values(u, e, v, done, layer, HOME if from_home else zone, t, trips)
        trip = _choose(trips.ravel(), stream)
        if trip < 0:
            return -1
        to, mode = trip // trips.shape[1], trip % trips.shape[1]
        arrival = t + u.minutes[u.period[int(t)], zone, to, mode] / u.step
        row = out[count]
        row[1], row[2], row[3], row[5], row[6] = zone, to, mode, t * u.step, arrival * u.step
        zone, t, count = to, arrival, count + 1

        for p in range(free):
            stays[p] = _activity_value(u, e, v, done, p, layer, zone, t)
        is_due = done < len(e.zone) and zone == e.zone[done]
        stays[free] = _errand_value(u, e, v, done, layer, t) if is_due else -np.inf
        home = u.home_arrival[e.side[done], e.home] + _home_step(u, e, v, done, t)
        stays[free + 1] = home if zone == e.home and not from_home else -np.inf
        p = _choose(stays, stream)
        if p < 0:
            return -1
        if p == free:
            row[4], t, done = e.activity[done], t + e.cells[done], done + 1
        elif p > free:
            row[4] = HOME
            t, layer = _leave_home(u, e, v, done, t + 1, stream)
        else:
            row[4], t = p, t + u.least[p]
            if u.flexible[p]:
                per_cell = u.per_cell[p] + u.parking[layer, zone]
                t = _stay_on(
                    v.leave[done, layer, zone], v.stay[done, p, layer, zone], per_cell, t, stream
                )
    return (
        count if t >= 0 and done == len(e.zone) and (not count or out[count - 1, 4] == HOME) else -1
    )


@kernel
def _stay_on(
    leave: np.ndarray, stay: np.ndarray, per_cell: float, t: float, stream: np.ndarray
) -> float:
    """When the person leaves an activity of flexible length."""
    while _choose(np.array([_at(leave, t), per_cell + _at(stay, t + 1)]), stream) == 1:
        t += 1
    return t
