"""Days that agree with the congestion that they cause."""

import numpy as np

from abm.city.city import City
from abm.network.feedback import Feedback
from abm.travel.day.schedules import Schedules
from abm.travel.output.days import Days
from abm.travel.solvers.protocol import DaySolver


def days_in_traffic(
    city: City, solver: DaySolver, people: Schedules, weight: float
) -> tuple[list[Days], np.ndarray]:
    """As the solver gives them. Each drawn trip stands for `weight` trips."""
    if city.network is None:
        return solver.solve(city, people)
    feedback = Feedback(city, city.network)
    while True:
        days, pair_values = solver.solve(city, people)
        if feedback.is_settled_by(weight * _car_trips(city, days)):
            return days, pair_values
        del days


def _car_trips(city: City, days: list[Days]) -> np.ndarray:
    """By [period of departure, origin, destination]."""
    periods, size = city.scenario.skims.periods.values(), city.skims.size
    counts = np.zeros((1 + len(periods), size, size))
    on_roads = np.array([mode.on_roads for mode in city.scenario.day_paths.modes_in_use])
    for part in days:
        cars = part.trips[on_roads[part.trips["mode"]]]
        hour = (cars["depart"] + 60 * city.scenario.day_paths.day[0]) / 60
        period = sum(n * ((a <= hour) & (hour < b)) for n, (a, b) in enumerate(periods, 1))
        np.add.at(counts, (period, cars["origin"], cars["destination"]), 1)
    return counts
