"""Puts drawn trips on the clock, with minutes from the skims, which the passes do not hold."""

import numpy as np

from abm.city.transport.trip_values import Period, TripValues
from abm.travel.solvers.shared.weights import Day


def set_times(trips: np.ndarray, day: Day, values: TripValues, periods: list[Period]) -> None:
    """As drawn, `depart` is a cell, and `arrive` a uniform number that is negative if the trip
    arrives in the later of its two cells. It leaves at a moment that leads into the right one."""
    cell, draw, modes = trips["depart"].copy(), trips["arrive"].copy(), values.settings.trip_modes
    ends = trips["origin"].astype(np.intp), trips["destination"].astype(np.intp)
    kind = day.period[cell.astype(np.intp)] * len(modes) + trips["mode"]
    minutes = np.empty(len(trips))
    for one in np.flatnonzero(np.bincount(kind)):
        rows, (period, mode) = np.flatnonzero(kind == one), divmod(one, len(modes))
        own = values.minutes(modes[mode], periods[period], (ends[0][rows], ends[1][rows]))
        minutes[rows] = own.astype(np.float32)
    turn = 1 - (minutes / day.step - np.floor(minutes / day.step))
    depart = (cell + np.where(draw < 0, turn - draw * (1 - turn), draw * turn)) * day.step
    trips["depart"], trips["arrive"] = depart, depart + minutes
