"""Days on the networks: they agree with the congestion that they cause, and load the lines."""

from collections.abc import Callable

import numpy as np

from abm.choice.parallel import map_blocks
from abm.city.city import City
from abm.city.transport.rides import ride_ends
from abm.network.boardings import load_lines
from abm.network.feedback import Feedback
from abm.scenario.modes import TRANSIT
from abm.travel.output.accompanied_children import TripRows
from abm.travel.output.days import Days, joined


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

    def cars_and_rides(one: slice) -> tuple[np.ndarray, np.ndarray]:
        trips = days[one.start].trips
        period, mode = _periods(city, trips["depart"]).astype(np.int64), trips["mode"]
        cells = (period * skims.size + trips["origin"]) * skims.size + trips["destination"]
        return cells[on_roads[mode]], trips[mode == TRANSIT]

    parts = map_blocks(cars_and_rides, len(days), 1)
    for cells, _ in parts:
        np.add.at(counts.ravel(), cells, 1.0)
    rides = joined(own for _, own in parts)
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
