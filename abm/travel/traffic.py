"""Days on the networks: they agree with the congestion that they cause, and load the lines."""

from collections.abc import Callable

import numpy as np

from abm.city.city import City
from abm.city.transport.rides import ride_ends
from abm.network.boardings import load_lines
from abm.network.feedback import Feedback
from abm.scenario.modes import TRANSIT
from abm.travel.output.accompanied_children import TripRows
from abm.travel.output.days import TRIP, Days


def days_in_traffic(
    city: City, solve: Callable[[], tuple[list[Days], np.ndarray]], weight: float
) -> tuple[list[Days], np.ndarray]:
    """As `solve` gives them. Each drawn trip stands for `weight` trips."""
    if city.network is None:
        return solve()
    feedback = Feedback(city, city.network)
    while True:
        days, pair_values = solve()
        if feedback.is_settled_by(weight * _car_trips(city, days)):
            return days, pair_values
        del days


def _car_trips(city: City, days: list[Days]) -> np.ndarray:
    """By [period of departure, origin, destination], with the drives to and from transit."""
    skims, settings = city.skims, city.scenario.day_paths
    counts = np.zeros((len(skims.periods), skims.size, skims.size))
    on_roads = np.array([mode.on_roads for mode in settings.modes_in_use])
    for part in days:
        cars = part.trips[on_roads[part.trips["mode"]]]
        np.add.at(counts, (_periods(city, cars["depart"]), cars["origin"], cars["destination"]), 1)
    rides = np.concatenate(
        [np.empty(0, TRIP), *(one.trips[one.trips["mode"] == TRANSIT] for one in days)]
    )
    period, origin, end = _periods(city, rides["depart"]), rides["origin"], rides["destination"]
    first, last = ride_ends(city, rides["person"], period, origin, end)
    for start, stop in ((origin, first), (last, end)):
        np.add.at(counts, (period, start, stop), start != stop)
    return counts


def transit_legs(city: City, trips: TripRows, weight: float) -> np.ndarray:
    """Load the lines. Gives how many vehicles each trip boards."""
    rows, legs = np.flatnonzero(trips.mode == TRANSIT), np.zeros(len(trips.mode), np.float32)
    period = _periods(city, trips.depart[rows])
    ends = ride_ends(city, trips.person[rows], period, trips.origin[rows], trips.destination[rows])
    legs[rows] = load_lines(city, period, *ends, weight)
    return legs


def _periods(city: City, depart: np.ndarray) -> np.ndarray:
    return city.skims.periods_at(depart + 60 * city.scenario.day_paths.day[0])
