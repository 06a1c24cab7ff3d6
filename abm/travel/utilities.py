"""The utilities of one income segment's day (section 5 of the paper), which both solvers read.

Zones here are travel zones, and times are minutes from the start of the day.
"""

from typing import NamedTuple

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.city.arrays import ratio
from abm.city.city import City
from abm.city.geography import straight_km
from abm.city.variables import zone_scope
from abm.scenario.fields import Curve, Span
from abm.scenario.schema import MODES, Activity, DayPaths

CAR = MODES.index("car")
BEFORE, AFTER = 0, 1  # work or school; a day with neither is all AFTER
HOME, MAIN, DROP_OFF, PICK_UP = -1, -2, -3, -4  # the free activities count from 0
_REACH_PER_KM = 0.4  # about the utility of driving there and back


class Utilities(NamedTuple):
    step: float  # minutes in a cell of the day
    period: np.ndarray  # [cell] the skim period of a departure
    minutes: np.ndarray  # [period, origin, destination, mode] door to door; inf with no path
    trip: np.ndarray  # [period, origin, destination, mode]; −inf with no path
    start: np.ndarray  # [activity, zone] starting an activity
    per_cell: np.ndarray  # [activity] staying at it
    least: np.ndarray  # [activity] the shortest stay, in cells
    flexible: np.ndarray  # [activity] whether one may stay longer
    opening: np.ndarray  # [activity, 2] the first cell open, and the first closed again
    before_main: float  # starting a free activity before work or school
    parking: np.ndarray  # [has the car along, zone] a cell away from home
    home: np.ndarray  # [BEFORE or AFTER, half cell] all time at home since the day began
    home_arrival: np.ndarray  # [BEFORE or AFTER]
    stay_home: float  # making no trip at all
    work_start: np.ndarray  # [half cell] arriving at work, for those with flexible hours
    escort_windows: np.ndarray  # [drop-off or pick-up, 2] cells of arrival, as in `opening`
    escort_cells: int


def cell_count(settings: DayPaths) -> int:
    return round(float(cells_after_start(settings.day[1], settings)))


def cells_after_start(hour: np.ndarray | float, settings: DayPaths) -> np.ndarray:
    return np.round((np.asarray(hour) - settings.day[0]) * 60 / settings.step_minutes, 2)[()]


def window(span: Span, settings: DayPaths) -> np.ndarray:
    """The first cell that lies wholly in the span, and the first after that which does not."""
    first, last = cells_after_start(np.array(span), settings)
    return np.clip([np.ceil(first), np.floor(last)], 0, cell_count(settings)).astype(np.int64)


def cells_of(minutes: np.ndarray | float, settings: DayPaths) -> np.ndarray:
    return np.maximum(np.round(np.asarray(minutes) / settings.step_minutes), 1).astype(np.int64)


def free_activities(settings: DayPaths) -> dict[str, Activity]:
    return dict(sorted(settings.activities.items()))


def money_utility(settings: DayPaths, high_income: np.ndarray | bool) -> np.ndarray:
    return settings.cost + np.asarray(high_income) * settings.cost_high_income


def build_utilities(city: City, high_income: bool) -> Utilities:
    settings, skims = city.scenario.day_paths, city.skims
    step, cells = float(settings.step_minutes), cell_count(settings)
    hours = settings.day[0] + np.arange(2 * cells + 3) * step / 120  # every half cell
    names = [skims.period_at(hour) for hour in hours[1 : 2 * cells : 2]]
    periods = list(dict.fromkeys(names))
    minutes = np.empty((len(periods), skims.size, skims.size, len(MODES)), np.float32)
    trip = np.empty_like(minutes)
    for position, period in enumerate(periods):
        for index, mode in enumerate(MODES):
            minutes[position, ..., index] = skims.door_to_door(mode, period)
            trip[position, ..., index] = trip_utility(city, mode, period, high_income)

    activities = free_activities(settings).values()
    curves = (settings.home_time_before_work or settings.home_time, settings.home_time)
    home = np.cumsum([_along(curve, hours - step / 240) * step / 2 for curve in curves], axis=1)
    hourly = skims.zones.mean(city.zones["parking_cost"], city.zones["jobs"] + 1.0)
    parking = money_utility(settings, high_income) * hourly * step / 60
    with np.errstate(divide="ignore"):
        sizes = np.log(opportunities(city))
    return Utilities(
        step=step,
        period=np.array([periods.index(name) for name in names]),
        minutes=minutes,
        trip=trip,
        start=sizes + np.array([one.constant for one in activities])[:, None],
        per_cell=np.array([one.time * step for one in activities]),
        least=cells_of(np.array([one.minutes or step for one in activities]), settings),
        flexible=np.array([one.minutes is None for one in activities], bool),
        opening=np.array([window(one.hours, settings) for one in activities], int).reshape(-1, 2),
        before_main=settings.activity_before_work,
        parking=np.array([np.zeros(skims.size), parking]),
        home=home - home[:, :1],
        home_arrival=np.array([settings.home_before_work, settings.home_after_work]),
        stay_home=settings.stay_home,
        work_start=_along(settings.work_start, hours),
        escort_windows=np.array(
            [window(s, settings) for s in (settings.drop_off, settings.pick_up)]
        ),
        escort_cells=int(cells_of(settings.escort_minutes, settings)),
    )


def _along(curve: Curve, hours: np.ndarray) -> np.ndarray:
    return np.interp(hours, *np.transpose(curve))


def trip_utility(city: City, mode: str, period: str | None, high_income: bool) -> np.ndarray:
    settings, skims = city.scenario.day_paths, city.skims
    tastes, time = getattr(settings.modes, mode), skims.get(f"{mode}_time", period)
    utility = tastes.constant + tastes.time * np.nan_to_num(time, posinf=0).astype(float)
    utility += money_utility(settings, high_income) * skims.get(f"{mode}_cost", period)
    utility += tastes.wait * skims.get(f"{mode}_wait", period)
    utility[np.diag_indices_from(utility)] += tastes.same_zone
    return np.where(np.isfinite(time), utility, -np.inf)


def activity_sizes(city: City) -> np.ndarray:
    """Each activity's size expression by land-use zone, and no less than 0."""
    scope, activities = zone_scope(city), free_activities(city.scenario.day_paths)
    sizes = np.empty((len(activities), len(city.zones)))
    for row, (name, activity) in enumerate(activities.items()):
        with located_at(f"day_paths.activities.{name}.size"):
            sizes[row] = np.maximum(scope.finite(Expression(activity.size)), 0)
    return sizes


def opportunities(city: City) -> np.ndarray:
    """size ^ size_coefficient by travel zone, scaled so the average resident has 1 within reach.

    On this scale a constant means much the same in a town and a metropolis, and growth does not by
    itself make people go out more. Reach decays with straight-line distance, so no transport
    policy changes the scale.
    """
    zones, activities = city.skims.zones, free_activities(city.scenario.day_paths).values()
    sizes = np.array([zones.total(row) for row in activity_sizes(city)]).reshape(-1, len(zones.ids))
    powers = np.array([one.size_coefficient for one in activities])[:, None]
    sizes = np.where(sizes > 0, np.maximum(sizes, 1e-100) ** powers, 0)
    residents = zones.total(city.zones["population"] + 1e-9)
    nearness = np.exp(-_REACH_PER_KM * straight_km(zones.x, zones.y).astype(float))
    reach = np.einsum("o,od->d", residents / residents.sum(), nearness)
    return ratio(sizes, (sizes * reach).sum(axis=1, keepdims=True), 0)
