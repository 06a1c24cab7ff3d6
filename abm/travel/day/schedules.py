"""Each person's duties on the day's grid of cells, as the solvers read them."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from abm.choice.parallel import by_rows
from abm.choice.texts import equal
from abm.city.city import City
from abm.city.tables.arrays import follow, take_rows
from abm.city.transport.travellers import CHILD, Segment, segments
from abm.scenario.travel import DayPaths
from abm.travel.day.obligations import Duties, habit, hours_beyond_edge, work_hours
from abm.travel.day.utilities import cell_count, cells_after_start, cells_of, window


class Schedules(NamedTuple):
    """One entry a person. Zones are travel zones, and −1 where there is no such stop."""

    person: np.ndarray
    noise: np.ndarray
    is_drawn: np.ndarray  # whether trips are wanted, or only the day's value
    traveller: np.ndarray
    high_income: np.ndarray
    home: np.ndarray
    main: np.ndarray  # work or school
    first: np.ndarray  # the first cell in which to arrive there; with no such stop, to leave home
    last: np.ndarray  # the first that is too late
    cells: np.ndarray  # from arriving to leaving
    flexible: np.ndarray
    school: np.ndarray  # of the child who is escorted
    drops_off: np.ndarray
    picks_up: np.ndarray
    commutes: np.ndarray  # as in `Segment`

    def take(self, rows: np.ndarray) -> "Schedules":
        return Schedules(*take_rows(self, rows))

    def undrawn(self) -> "Schedules":
        return self._replace(is_drawn=np.zeros_like(self.is_drawn))

    def in_segment(self, segment: Segment) -> np.ndarray:
        own = (self.traveller == segment.traveller) & (self.high_income == segment.high_income)
        return own & (self.commutes == segment.commutes)

    def segments(self) -> list[Segment]:
        own: Any = self.traveller, self.high_income, self.commutes
        codes = np.flatnonzero(np.bincount(Segment(*own).code))
        return [Segment(code // 4, bool(code & 2), bool(code & 1)) for code in codes.tolist()]


def build_schedules(city: City, duties: Duties) -> Schedules:
    """In order of home zone."""
    persons, travel = city.persons, city.skims.zones.index
    (first, last, cells, flexible), (traveller, high_income) = _times(city, duties), segments(city)
    everyone = Schedules(
        np.arange(len(persons)),
        city.draws.noise("day path", persons.keys),
        np.ones(len(persons), bool),
        traveller,
        high_income,
        home=follow(duties.home, travel),
        main=follow(duties.main, travel),
        first=first,
        last=last,
        cells=cells,
        flexible=flexible,
        school=follow(duties.school, travel),
        drops_off=duties.drops_off,
        picks_up=duties.picks_up,
        commutes=commuting(city, traveller, duties.main),
    )
    rows = np.flatnonzero(equal(duties.excuse, ""))
    return everyone.take(rows[np.argsort(everyone.home[rows].astype(np.int16), kind="stable")])


def commuting(city: City, traveller: np.ndarray, main: np.ndarray) -> np.ndarray:
    """Adults who go to work. Each segment costs a solve, so they are set apart only if need be."""
    if not city.scenario.day_paths.commuters:
        return np.ones(len(main), bool)
    return city.persons.equals("role", "worker") & (main >= 0) & (traveller != CHILD)


def _times(city: City, duties: Duties) -> tuple[np.ndarray, ...]:
    persons, settings = city.persons, city.scenario.day_paths
    works = persons.equals("role", "worker")
    spread = settings.school_hours_spread * (2 * habit(city, "school hours", persons.keys) - 1)
    hours = np.where(works, work_hours(city), settings.school_hours + spread)
    usual = np.mean(settings.work_arrival) + 2 * habit(city, "starts work", persons.keys) - 1
    fixed = works & ~np.isnan(persons["work_start"])
    start = np.where(fixed, persons["work_start"], usual)
    kinds = (works, fixed, duties.main >= 0, duties.works_at_home)
    cells = by_rows(partial(_on_grid, settings), start, hours, hours_beyond_edge(city), *kinds)
    return *cells, works & ~fixed


def _on_grid(
    settings: DayPaths, start: np.ndarray, hours: np.ndarray, beyond: np.ndarray, *kinds: np.ndarray
) -> np.ndarray:
    """With fixed hours one arrives in the last whole cell before they start, and leaves in the
    first after they end. Who works at home stays there until the working day is over."""
    works, fixed, goes, works_at_home = kinds
    due = np.floor(cells_after_start(start - beyond, settings)).astype(np.int64)
    end = np.ceil(cells_after_start(start + hours + beyond, settings)).astype(np.int64)
    spans = window(settings.school_arrival, settings), window(settings.work_arrival, settings)
    early = np.round(60 * beyond / settings.step_minutes).astype(np.int64)
    first, last = np.array(spans).T.take(works.astype(int), 1) - early
    cells = np.where(fixed, end - due + 1, cells_of(60 * (hours + 2 * beyond), settings))
    first = np.where(goes, np.where(fixed, due - 1, first), end * works_at_home)
    last = np.minimum(np.where(fixed, due, last), cell_count(settings) - cells)
    return np.array([np.maximum(first, 0), last, cells])
