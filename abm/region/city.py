"""The city's state: all that the phases read and write."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.keyed import Draws, derive, keys_of
from abm.choice.parallel import kernel
from abm.region.folder import Region
from abm.region.geography import split_districts
from abm.region.layout import LINKS, STATE
from abm.region.table import NONE, Table, follow, tally
from abm.scenario.schema import Scenario

logger = logging.getLogger("abm")
_is_silenced = ContextVar("is_silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """In the block, cities keep their warnings without logging them."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)


class City:
    def __init__(self, scenario: Scenario, region: Region) -> None:
        self.scenario, self.year = scenario, scenario.start_year
        self.skims, self.input_hashes, self.totals = region.skims, region.hashes, region.totals
        self.tables = {**region.tables, **_builders(scenario)}
        self.zones, self.dwellings = self.tables["zones"], self.tables["dwellings"]
        self.households, self.persons = self.tables["households"], self.tables["persons"]
        self.firms, self.projects = self.tables["firms"], self.tables["projects"]
        self.developers = self.tables["developers"]
        self.policy_skims, self.cross_sections = region.policy_skims, region.cross_sections
        # The value of a usual working day by [has a car, home, work], over travel zones.
        self.pair_values: np.ndarray = np.broadcast_to(0.0, (2, self.skims.size, self.skims.size))
        self.fits = region.fits
        self.base: dict[str, Any] = {}  # numbers and arrays fixed in the base year
        self._clear_records()
        self._take_stock()

    def _clear_records(self) -> None:
        self.events: list[pd.DataFrame] = []
        self.trips: pd.DataFrame | None = None
        self.indicators: dict[str, float] = {}  # what the phases add to the year's summary
        self.warnings: list[str] = []
        self.reports: dict[str, list[pd.DataFrame]] = defaultdict(list)  # further tables to save

    def _take_stock(self) -> None:
        zones, settings = self.zones, self.scenario
        if "district" not in zones:
            households = tally(self.home_zones(), len(zones))
            size = settings.housing.neighbourhood_size
            zones["district"] = split_districts(zones["x"], zones["y"], households, size)
        if "floor_space" not in zones:
            jobs = self.zone_jobs()
            space = np.ceil(jobs / (1 - settings.development.floor_vacancy))
            zones["floor_space"] = np.maximum(
                np.minimum(space, zones["job_capacity"]), jobs
            ).astype(np.int64)
        quintiles = np.quantile(self.households["income"], [0.2, 0.4, 0.6, 0.8])
        self.base |= {
            "sectors": self.firms.codes("sector")[1],
            "vacancy_rate": self.vacancy_rate(),
            "income_breaks": np.array(settings.households.income_breaks or quintiles),
        }

    def begin_year(self) -> None:
        self.year += 1
        self._clear_records()
        self.households["moved"] = self.firms["moved"] = False
        self.households["bid_adjustment"] = self.households["winning_bid"] = np.nan
        for column, value in STATE["persons"].items():
            self.persons[column] = value
        self.households["previous_dwelling_index"] = self.households["dwelling_index"]
        self.households["clearing_round"] = 0

    @property
    def draws(self) -> Draws:
        return Draws(self.scenario.seed, self.year)

    def count(self, indicator: str, amount: Any) -> None:
        """Add to one of the year's running totals in the summary."""
        self.indicators[indicator] = self.indicators.get(indicator, 0) + int(amount)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if not _is_silenced.get():
                logger.warning("%s: %s", self.year, message)

    def record(
        self,
        table: Table,
        rows: np.ndarray,
        event: str,
        origin: Any = NONE,
        destination: Any = NONE,
        other_id: Any = None,
        amount: Any = None,
    ) -> None:
        """Log an event for some agents. `origin` and `destination` are zone positions."""
        if not len(rows):
            return
        columns = {
            "agent": table.kind,
            "agent_id": table.ids[rows],
            "event": event,
            "from_zone_index": origin,
            "to_zone_index": destination,
            "other_id": other_id,
            "amount": amount,
        }
        given = {name: value for name, value in columns.items() if value is not None}
        self.events.append(pd.DataFrame(given).convert_dtypes())

    def remove(self, name: str, rows: np.ndarray) -> None:
        """Drop rows of a table, and mend the links to it. Persons go with their household."""
        table = self.tables[name]
        stays = np.ones(len(table), bool)
        stays[rows] = False
        if name == "households":
            self.remove("persons", np.flatnonzero(~stays[self.persons["household_index"]]))
        table.keep(stays)
        moved_to = np.where(stays, np.cumsum(stays) - 1, NONE)
        for (owner, column), target in LINKS.items():
            if target == name:
                self.tables[owner][column] = follow(self.tables[owner][column], moved_to)

    def home_zones(self) -> np.ndarray:
        """Each household's zone position, or −1 if it is unhoused."""
        return follow(self.households["dwelling_index"], self.dwellings["zone_index"])

    def person_zones(self) -> np.ndarray:
        return self.home_zones()[self.persons["household_index"]]

    def work_zones(self) -> np.ndarray:
        """Each person's work zone position, or −1 without a job in the region."""
        return follow(self.persons["firm_index"], self.firms["zone_index"])

    def occupants(self) -> np.ndarray:
        """Each dwelling's household position, or −1 if it is empty."""
        occupant = np.full(len(self.dwellings) + 1, NONE)
        occupant[self.households["dwelling_index"]] = np.arange(len(self.households))
        return occupant[:-1]

    def vacant(self) -> np.ndarray:
        """Which dwellings are empty and on the market."""
        return (self.occupants() < 0) & self.dwellings["on_market"]

    def vacancy_rate(self) -> float:
        return float(self.vacant().sum() / max(self.dwellings["on_market"].sum(), 1))

    def zone_jobs(self) -> np.ndarray:
        return tally(self.firms["zone_index"], len(self.zones), self.firms["jobs"])

    def sector_jobs(self) -> np.ndarray:
        """Jobs by [sector, zone], in the order of `firms.codes("sector")`."""
        sector, names = self.firms.codes("sector")
        zone = self.firms["zone_index"]
        size = len(self.zones)
        cell = np.where(zone >= 0, sector * size + zone, NONE)
        return tally(cell, len(names) * size, self.firms["jobs"]).reshape(len(names), size)

    def planned(self, what: str) -> np.ndarray:
        """By zone, the "dwellings" or "floor_space" that stand or are under construction."""
        size, projects = len(self.zones), self.projects
        built = (
            tally(self.dwellings["zone_index"], size) if what == "dwellings" else self.zones[what]
        )
        return built + tally(projects["zone_index"], size, projects[what])

    def job_room(self) -> np.ndarray:
        """Each zone's vacant floor space that zoning lets firms use."""
        return np.minimum(self.zones["floor_space"], self.zones["job_capacity"]) - self.zone_jobs()

    def add_floor_space(self, by_zone: np.ndarray) -> None:
        self.zones["floor_space"] += by_zone
        self.count("floor_space_built", by_zone.sum())

    def add_projects(
        self, keys: np.ndarray, zones: np.ndarray, types: Any, due: Any, **more: Any
    ) -> np.ndarray:
        """Start projects. Those of policies and of floor space have no developer."""
        blank = {"dwellings": 0, "floor_space": 0, "developer_index": NONE, "planned_for": due}
        blank |= {"expected_price": np.nan, "cost": np.nan, "started": self.year}
        return self.projects.add(
            blank | {"key": keys, "zone_index": zones, "type": types, "due": due} | more
        )

    def staff(self) -> np.ndarray:
        """Each firm's workers who live in the region."""
        return tally(self.persons["firm_index"], len(self.firms))

    def open_jobs(self) -> np.ndarray:
        """Each firm's jobs that nobody holds. A firm with no premises offers none."""
        firms = self.firms
        free = firms["jobs"] - firms["jobs_held_outside"] - self.staff()
        return np.where(firms["zone_index"] >= 0, free, np.minimum(free, 0))

    def income_levels(self) -> np.ndarray:
        """Each household's income level, from 1 to 5."""
        above = (self.households["income"] > limit for limit in self.base["income_breaks"])
        return sum(above, np.ones(len(self.households), np.int8)).astype(np.int64)

    def high_income(self) -> np.ndarray:
        """Which persons live in a household of the top income level."""
        return self.income_levels()[self.persons["household_index"]] == 5

    def has_car(self) -> np.ndarray:
        """Who has a car for the day. A household's go to its workers, then its other adults."""
        persons, cars = self.persons, self.households["cars"].astype(np.int64)
        works, age = persons.equals("role", "worker"), persons["age"]
        adult = (age >= 18) | (np.isnan(age) & persons.equals("role", "other"))
        household = persons["household_index"]
        return _hand_out(cars, household, works) | _hand_out(cars, household, adult & ~works)

    def commute_minutes(self, persons: np.ndarray) -> np.ndarray:
        """From home to work, for persons who have both: by car, or else by the fastest mode."""
        if not len(persons):
            return np.empty(0)
        travel = self.skims.zones.index
        home, work = travel[self.person_zones()[persons]], travel[self.work_zones()[persons]]
        on_foot, by_car = (self.skims.commute_minutes(car)[home, work] for car in (False, True))
        return np.where(self.has_car()[persons], by_car, on_foot).astype(float)

    def copies(
        self, decision: str, table: Table, among: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Random rows `among` these to model `count` new agents on, and the new agents' keys."""
        order = among[self.draws.pick(decision, table.keys[among], count)]
        rounds, places = np.divmod(np.arange(count), max(len(order), 1))
        donors = order[places]
        return donors, derive(derive(table.keys[donors], self.year), rounds)


@kernel
def _hand_out(left: np.ndarray, household: np.ndarray, wants: np.ndarray) -> np.ndarray:
    gets = np.empty(len(wants), np.bool_)
    for person, family in enumerate(household):
        gets[person] = wants[person] & (left[family] > 0)
        left[family] -= gets[person]
    return gets


def _builders(scenario: Scenario) -> dict[str, Table]:
    settings = scenario.development
    ids = np.arange(1, 1 + (settings.developers if settings.model == "profit" else 0))
    whole = ["project_id", "developer_index", "zone_index", "dwellings", "floor_space"]
    whole += ["started", "due", "planned_for"]
    projects = {name: np.empty(0, np.int64) for name in whole} | {
        "type": np.empty(0, object),
        "expected_price": np.empty(0),
        "cost": np.empty(0),
        "key": np.empty(0, np.uint64),
    }
    developers = {
        "developer_id": ids,
        "key": keys_of("developer", ids),
        "dwellings_built": np.zeros(len(ids), np.int64),
        "expected_profit": np.zeros(len(ids)),
    }
    return {"developers": Table("developer", developers), "projects": Table("project", projects)}
