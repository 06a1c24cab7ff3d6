"""The pro forma as a method of building."""

from dataclasses import dataclass

import numpy as np

from abm.city.city import City, Step
from abm.city.tables.arrays import rank_within, ratio
from abm.city.tables.building_columns import BUILDING_COLUMNS
from abm.development.pro_forma import base_year, zoning
from abm.development.pro_forma.appraisal import Appraisal
from abm.development.pro_forma.calibration import calibrate
from abm.development.pro_forma.starts import FLOOR_SPACE, HOUSING, start
from abm.development.supply import deliver_projects, wear_out
from abm.development.trends import start_planned
from abm.scenario.policies import Inclusionary


@dataclass(frozen=True)
class ProForma:
    auction_floor_space: Step
    columns = BUILDING_COLUMNS
    coefficients = ("development.forms",)

    def prepare(self, city: City) -> None:
        base_year.take_inputs(city)
        has_floor_rent = ~np.isnan(city.zones["floor_rent"])
        self.auction_floor_space(city)
        calibrate(city, has_floor_rent)

    def start(self, city: City) -> None:
        """With what the first years need under way, as in a city that was already building."""
        start_planned(city)
        self.prepare(city)
        base_year.warn_of_idle_keys(city)
        found = Appraisal.of(city)
        for due in range(city.year + 1, city.year + city.scenario.development.lag + 1):
            _start_floor_space(city, found, due)
            for developer in range(len(city.developers)):
                start(city, found, HOUSING, due, developer)
        city.indicators |= {"households_displaced": 0, "impact_fees": 0}

    def before_developers(self, city: City) -> None:
        city.indicators |= {"households_displaced": wear_out(city), "impact_fees": 0}
        deliver_projects(city, _furnish)
        self.auction_floor_space(city)
        _start_floor_space(city, Appraisal.of(city), city.year + city.scenario.development.lag)

    def start_projects(self, city: City, developer: int) -> None:
        """All of a year's developers go by one appraisal."""
        if "appraisal" not in city.scratch:
            city.scratch["appraisal"] = Appraisal.of(city)
            _warn_if_nothing_is_built(city, city.scratch["appraisal"])
        due = city.year + city.scenario.development.lag
        start(city, city.scratch["appraisal"], HOUSING, due, developer)

    def value_land(self, city: City) -> None:
        city.zones["land_value"] = Appraisal.of(city).land_values(city)

    def job_limit(self, city: City) -> np.ndarray:
        return zoning.job_limit(city)


def _start_floor_space(city: City, found: Appraisal, due: int) -> None:
    if city.scenario.development.floor_space and len(city.firms):
        start(city, found, FLOOR_SPACE, due)


def _warn_if_nothing_is_built(city: City, found: Appraisal) -> None:
    if not found.best_prospects[HOUSING].any():
        has_room = found.zoned_room[found.survey.options.is_housing].any()
        cause = "no profitable site" if has_room else "no dwelling_capacity left, or other room"
        city.warn(f"developers found {cause}, and started no dwellings")


def _furnish(city: City, rows: np.ndarray, project: np.ndarray) -> None:
    """New dwellings get their projects' land, and their share of them is reserved."""
    dwellings, projects = city.dwellings, city.projects
    dwellings["built_in_run"][rows] = True
    is_own = projects["form"][project] != ""
    plots = ratio(projects["plot_area"], projects["dwellings"], 0)
    dwellings["plot_area"][rows[is_own]] = plots[project[is_own]]
    rules, place = projects["inclusionary"][project], rank_within(project)
    chance = city.draws.uniform("inclusionary", projects.keys[project])  # it rounds each project's
    for name, policy in city.scenario.policies.items():
        if isinstance(policy, Inclusionary):
            before, after = (
                np.floor(count * policy.share + chance) for count in (place, place + 1)
            )
            dwellings["reserved_by"][rows[(rules == name) & (after > before)]] = name
