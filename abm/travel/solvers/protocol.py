"""What a solver of days must do. `abm.parts` chooses one."""

from typing import Protocol

import numpy as np

from abm.city.city import City
from abm.travel.day.schedules import Schedules
from abm.travel.output.days import Days


class DaySolver(Protocol):
    def solve(self, city: City, people: Schedules) -> tuple[list[Days], np.ndarray]:
        """These people's days, and a usual working day's EV by [has a car, home, work]."""
