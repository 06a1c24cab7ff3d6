"""What a fit's steps work on: the region, what was observed there, and the estimates so far."""

from dataclasses import dataclass, field
from pathlib import Path

from abm.city.city import City
from abm.city.region import Region
from abm.estimation.base_city import city_of, solve_accessibility
from abm.inputs.formats.table_files import find_table
from abm.scenario.currency import in_own_money
from abm.scenario.fit import OBSERVED, Fit
from abm.scenario.schema import DEMO, Scenario


class Lacking(Exception):
    """Why a step cannot be taken. Its parameters stay as they are."""


@dataclass
class Study:
    scenario: Scenario  # with the estimates so far
    region: Region
    observed: Fit
    stated: Scenario  # as its files give it
    _reachable: City | None = field(default=None, init=False)

    def city(self) -> City:
        """A base year of the step's own, so that a resumed fit gives the same results."""
        return city_of(self.scenario, self.region.copy())

    def city_with_access(self) -> City:
        """For the steps after travel, which only read it."""
        if self._reachable is None:
            solve_accessibility(city := self.city())
            self._reachable = city
        wage = self._reachable.state.base_year.hourly_wage
        self._reachable.scenario = in_own_money(self.scenario, wage)
        return self._reachable

    def table(self, name: str) -> Path:
        if (path := getattr(self.observed, name)) is None:
            raise Lacking(f"there is no table of {name}")
        return path


def observations(scenario: Scenario) -> Fit:
    """The scenario's keys, and the tables of those names in the region's folder."""
    keys = scenario.fit.model_dump(exclude_unset=True)
    for name in OBSERVED if scenario.region != DEMO else ():
        if name not in keys and (path := find_table(Path(scenario.region), name)):
            keys[name] = path
    return Fit.model_validate(keys)
