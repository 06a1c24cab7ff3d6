"""What a solver of days must do. `abm.parts` chooses one."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from abm.city.city import City
from abm.city.transport.travellers import Segment
from abm.travel.day.schedules import Schedules
from abm.travel.output.days import Days
from abm.travel.solvers.outings import Outings


class Usual(NamedTuple):
    """Days on the input's skims, from which gains and the change in outings are measured."""

    day_values: np.ndarray  # by person
    pair_values: np.ndarray
    outings: dict[Segment, Outings]


class DaySolver(Protocol):
    def usual(self, city: City, people: Schedules) -> Usual: ...

    def solve(
        self, city: City, people: Schedules, usual: Callable[[], Usual] | None = None
    ) -> tuple[list[Days], np.ndarray]:
        """These people's days, and a usual working day's EV by [has a car, home, work]. A caller
        who keeps their `usual` days says how to get them."""
