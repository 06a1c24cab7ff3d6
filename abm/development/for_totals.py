"""Building for the growth of the control totals, with sites chosen by a utility."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from abm.city.city import City, Step
from abm.city.tables.column import Column
from abm.development import developers
from abm.development.floor_space import start_floor_space
from abm.development.supply import deliver_projects, wear_out


@dataclass(frozen=True)
class ForTotals:
    without_developers: tuple[Step, ...]
    coefficients: tuple[str, ...]
    columns: ClassVar[Mapping[str, Sequence[Column]]] = {}

    def prepare(self, city: City) -> None:
        developers.fix_costs(city)

    def start(self, city: City) -> None:
        developers.start_pipelines(city)

    def before_developers(self, city: City) -> None:
        wear_out(city)
        deliver_projects(city)
        start_floor_space(city, city.year + city.scenario.development.lag)
        for step in self.without_developers:
            step(city)

    def start_projects(self, city: City, developer: int) -> None:
        developers.start_projects(city, developer, city.year + city.scenario.development.lag)

    def value_land(self, city: City) -> None:
        """Land has no value here."""

    def job_limit(self, city: City) -> np.ndarray:
        return city.zones["job_capacity"]
