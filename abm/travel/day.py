"""One segment's day as arrays of weights, exp(utility), on a grid of time cells.

A person is in a cell of the day, not at its edge. A trip of τ minutes that leaves at a uniform
moment of cell t arrives in cell t + k with probability 1 − f and in the next with probability f,
where k + f = τ / step. That is linear interpolation of exp(EV), which makes the recursion linear.
"""

from typing import NamedTuple

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.region.city import City
from abm.region.table import ratio
from abm.region.variables import zone_scope
from abm.scenario.schema import MODES, Activity, Curve, DayPaths, Span

CAR = MODES.index("car")


class Day(NamedTuple):
    step: float  # minutes in a cell
    period: np.ndarray  # [cell] the skim period of a departure
    minutes: (
        np.ndarray
    )  # [period, origin, destination, mode] door to door; 0 where there is no path
    trip: np.ndarray  # [period, origin, destination, mode] 0 where there is no path
    start: np.ndarray  # [activity, zone] starting an activity and staying its least time
    least: np.ndarray  # [activity] that least time, in cells
    longer: np.ndarray  # [activity] staying one more cell; 0 for an activity of fixed length
    is_open: np.ndarray  # [activity, cell] 1 where a stay may begin or end, else 0
    before_work: float  # starting an activity before work
    home: np.ndarray  # [cell] staying at home from this cell to the next
    home_before_work: float  # arriving at home
    home_after_work: float
    work_start: np.ndarray  # [cell] arriving at work; 0 outside the window


def cell_hours(settings: DayPaths) -> np.ndarray:
    """The hour at the middle of each cell."""
    cells = round((settings.day[1] - settings.day[0]) * 60 / settings.step_minutes)
    return settings.day[0] + (np.arange(cells) + 0.5) * settings.step_minutes / 60


def cells_of(minutes: np.ndarray, settings: DayPaths) -> np.ndarray:
    return np.maximum(np.round(minutes / settings.step_minutes), 1).astype(np.int64)


def build_day(city: City, high_income: bool) -> Day:
    settings = city.scenario.day_paths
    hours, step = cell_hours(settings), float(settings.step_minutes)
    names = [city.skims.period_at(hour) for hour in hours]
    periods = list(dict.fromkeys(names))
    size = len(city.zones)
    minutes = np.empty((len(periods), size, size, len(MODES)), np.float32)
    trip = np.empty(minutes.shape)
    for position, period in enumerate(periods):
        for index, mode in enumerate(MODES):
            time = city.skims.door_to_door(mode, period)
            possible = time < len(hours) * step
            minutes[position, ..., index] = np.where(possible, time, 0)
            weight = trip_weights(city, mode, period, high_income)
            trip[position, ..., index] = np.where(possible, weight, 0)

    activities = [settings.activities[name] for name in sorted(settings.activities)]
    least = cells_of(np.array([one.minutes or step for one in activities]), settings)
    per_cell = np.array([one.time * step for one in activities])
    constants = np.array([one.constant for one in activities]) + per_cell * least
    return Day(
        step=step,
        period=np.array([periods.index(name) for name in names]),
        minutes=minutes,
        trip=trip,
        start=np.exp(constants)[:, None] * opportunities(city),
        least=least,
        longer=np.exp(per_cell) * [one.minutes is None for one in activities],
        is_open=np.reshape([_within(one.hours, hours) for one in activities], (-1, len(hours))),
        before_work=float(np.exp(settings.activity_before_work)),
        home=np.exp(step * _along(settings.home_time, hours + step / 120)),
        home_before_work=float(np.exp(settings.home_before_work)),
        home_after_work=float(np.exp(settings.home_after_work)),
        work_start=np.exp(_along(settings.work_start, hours))
        * _within(settings.work_arrival, hours),
    )


def _within(span: Span, hours: np.ndarray) -> np.ndarray:
    """1 for the cells that lie wholly in the span, else 0."""
    half = (hours[-1] - hours[0]) / max(len(hours) - 1, 1) / 2 - 1e-3
    return ((span[0] <= hours - half) & (hours + half <= span[1])).astype(float)


def _along(curve: Curve, hours: np.ndarray) -> np.ndarray:
    return np.interp(hours, *np.transpose(curve))


def trip_weights(city: City, mode: str, period: str | None, high_income: bool) -> np.ndarray:
    """exp(utility) of a trip, as in section 5 of the paper."""
    settings, skims = city.scenario.day_paths, city.skims
    tastes, time = getattr(settings.modes, mode), skims.get(f"{mode}_time", period)
    money = settings.cost + high_income * settings.cost_high_income
    utility = tastes.constant + tastes.time * np.nan_to_num(time, posinf=0).astype(float)
    utility += money * skims.get(f"{mode}_cost", period).astype(float)
    utility += tastes.wait * skims.get(f"{mode}_wait", period).astype(float)
    utility[np.diag_indices_from(utility)] += tastes.same_zone
    return np.where(np.isfinite(time), np.exp(utility), 0)


def activity_sizes(city: City) -> dict[str, np.ndarray]:
    """size ^ size_coefficient by activity and zone; 0 where the size is not positive."""
    scope, activities = zone_scope(city), city.scenario.day_paths.activities

    def sizes(name: str, activity: Activity) -> np.ndarray:
        with located_at(f"day_paths.activities.{name}.size"):
            size = np.broadcast_to(scope.finite(Expression(activity.size)), scope.size)
        return np.where(size > 0, np.maximum(size, 1e-100) ** activity.size_coefficient, 0)

    return {name: sizes(name, activities[name]) for name in sorted(activities)}


def opportunities(city: City) -> np.ndarray:
    """Sizes [activity, zone], scaled so that the base year's average resident has 1 within reach.

    Reach is the weight of going there and back by any mode. On this scale an activity's constant
    means much the same in a town and a metropolis, and with small zones or large.
    """
    sizes = np.array(list(activity_sizes(city).values())).reshape(-1, len(city.zones))
    if "activity_reach" not in city.base:
        one_way = sum(trip_weights(city, mode, None, False) for mode in MODES)
        residents = city.zones["population"] / max(city.zones["population"].sum(), 1)
        reach = np.einsum("o,od,do->d", residents, one_way, one_way)
        city.base["activity_reach"] = (sizes * reach).sum(axis=1)
    return ratio(sizes, city.base["activity_reach"][:, None], 0)
