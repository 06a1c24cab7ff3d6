"""The forward and backward passes, for `LANES` home zones at once.

The morning does not depend on where one will work, nor the evening on where one worked. So one pass
forwards from home and one backwards to home serve every workplace, and meet at it.

Arrays are [has the car along, zone, cell, home]. Forwards they sum the weights of all ways to get
there from the start of the day; backwards, of all ways to finish the day from there.

Each (origin, destination, mode) reaches just two cells, so a step is a sparse product. Its cost
does not grow with the longest trip, and no trip needs to be cut.
"""

from typing import NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.parallel import kernel
from abm.choice.simd import LANES
from abm.travel.day import CAR, Day

FORWARD, BACKWARD = 1, -1
_TILE = 8  # destinations whose cells are kept in the first-level cache while origins pass by


class Pass(NamedTuple):
    arrive: np.ndarray  # arriving in a zone during a cell
    leave: np.ndarray  # leaving a zone during a cell


def solve(day: Day, homes: np.ndarray, has_car: bool, direction: int) -> Pass:
    """Forwards up to the last arrival at work, or backwards down to the first."""
    zones, cells = day.start.shape[1], len(day.period)
    window = np.flatnonzero(day.work_start)
    if direction == FORWARD:
        cells = int(window.max(initial=0)) + 1
    values = Pass(*(simd.aligned_zeros(1 + has_car, zones, cells + 1) for _ in range(2)))
    ongoing = simd.aligned_zeros(len(day.least), 1 + has_car, zones)
    leaving = simd.aligned_zeros(1 + has_car, zones)
    if direction == FORWARD:
        _forward(day, homes, values.arrive, values.leave, ongoing)
    else:
        first = int(window.min(initial=cells))
        _backward(day, homes, values.arrive, values.leave, ongoing, leaving, first)
    return values


def join(day: Day, morning: Pass, evening: Pass, work_cells: int) -> np.ndarray:
    """exp(EV) of the whole day by [workplace, home], for a working day of this many cells."""
    arrivals = np.flatnonzero(day.work_start[: max(len(day.period) - work_cells, 0)])
    before, after = morning.arrive[:, :, arrivals], evening.leave[:, :, arrivals + work_cells]
    return np.einsum("czth,czth,t->zh", before, after, day.work_start[arrivals])


@kernel
def _activities(
    day: Day, source: np.ndarray, target: np.ndarray, ongoing: np.ndarray, t: int, direction: int
) -> None:
    """Carry weights across stays at activities, from their other end (in `source`) to cell t."""
    bonus = day.before_work if direction == FORWARD else 1.0
    for car in range(source.shape[0]):
        for zone in range(source.shape[1]):
            total = simd.splat(0.0)
            for p in range(len(day.least)):
                other = t - direction * day.least[p]
                value = simd.splat(0.0)
                if 0 <= other < source.shape[2] - 1 and day.is_open[p, other]:
                    value = simd.load(source, (car, zone, other))
                value = simd.add_scaled(value, day.longer[p], simd.load(ongoing, (p, car, zone)))
                simd.store(ongoing, (p, car, zone), value)
                total = simd.add_scaled(
                    total, day.start[p, zone] * day.is_open[p, t] * bonus, value
                )
            simd.store(target, (car, zone, t), total)


@kernel
def _forward(
    day: Day, homes: np.ndarray, arrive: np.ndarray, leave: np.ndarray, ongoing: np.ndarray
) -> None:
    cars, zones, cells = arrive.shape[0], arrive.shape[1], arrive.shape[2] - 1
    at_home, per_minute = np.ones(LANES), 1 / day.step
    for t in range(cells):
        _activities(day, arrive, leave, ongoing, t, np.int64(FORWARD))
        for lane in range(len(homes)):
            for car in range(cars):
                leave[car, homes[lane], t, lane] += at_home[lane]
        minutes, trip = day.minutes[day.period[t]], day.trip[day.period[t]]
        for tile in range(0, zones, _TILE):
            for o in range(zones):
                for m in range(minutes.shape[2]):
                    car = 1 if m == CAR else 0
                    if car == cars:
                        continue
                    leaving = simd.load(leave, (car, o, t))
                    for d in range(tile, min(tile + _TILE, zones)):
                        lag = minutes[o, d, m] * per_minute
                        k = int(lag)
                        if t + k < cells:
                            late = trip[o, d, m] * (lag - k)
                            first, second = (car, d, t + k), (car, d, t + k + 1)
                            value = simd.load(arrive, first)
                            simd.store(
                                arrive, first, simd.add_scaled(value, trip[o, d, m] - late, leaving)
                            )
                            value = simd.load(arrive, second)
                            simd.store(arrive, second, simd.add_scaled(value, late, leaving))
        for lane in range(len(homes)):
            for car in range(cars):
                at_home[lane] += day.home_before_work * arrive[car, homes[lane], t, lane]
            at_home[lane] *= day.home[t]


@kernel
def _backward(
    day: Day,
    homes: np.ndarray,
    arrive: np.ndarray,
    leave: np.ndarray,
    ongoing: np.ndarray,
    leaving: np.ndarray,
    first_cell: int,
) -> None:
    cars, zones, cells = arrive.shape[0], arrive.shape[1], arrive.shape[2] - 1
    at_home, per_minute = np.ones(LANES), 1 / day.step
    for t in range(cells - 1, first_cell - 1, -1):
        _activities(day, leave, arrive, ongoing, t, np.int64(BACKWARD))
        for lane in range(len(homes)):
            at_home[lane] *= day.home[t]
            for car in range(cars):
                arrive[car, homes[lane], t, lane] += day.home_after_work * at_home[lane]
        minutes, trip = day.minutes[day.period[t]], day.trip[day.period[t]]
        for tile in range(0, zones, _TILE):
            for o in range(zones):
                for m in range(minutes.shape[2]):
                    car = 1 if m == CAR else 0
                    if car == cars:
                        continue
                    total, later = simd.load(leaving, (car, o)), simd.splat(0.0)
                    for d in range(tile, min(tile + _TILE, zones)):
                        lag = minutes[o, d, m] * per_minute
                        k = int(lag)
                        if t + k < cells:
                            late = trip[o, d, m] * (lag - k)
                            value = simd.load(arrive, (car, d, t + k))
                            total = simd.add_scaled(total, trip[o, d, m] - late, value)
                            value = simd.load(arrive, (car, d, t + k + 1))
                            later = simd.add_scaled(later, late, value)
                    simd.store(leaving, (car, o), simd.add(total, later))
        for car in range(cars):
            for o in range(zones):
                simd.store(leave, (car, o, t), simd.load(leaving, (car, o)))
                simd.store(leaving, (car, o), simd.splat(0.0))
        for lane in range(len(homes)):
            for car in range(cars):
                at_home[lane] += leave[car, homes[lane], t, lane]
