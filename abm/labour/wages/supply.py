"""How many residents want a job in the region, and who starts or stops wanting one.

There are two margins, working or not, and working here or outside. On each, the odds of being in
the region's labour force are the base year's times exp(response × the rise in wages within reach).
As few people cross a margin as keeps to those odds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from abm.city.city import City
from abm.city.economy.stock import lives_apart
from abm.city.people.households import ADULT
from abm.city.people.incomes import known_ages
from abm.city.tables.arrays import NONE, ratio, tally
from abm.labour.wages.groups import person_groups
from abm.labour.workplace import local_workers

_BAND, _BANDS = 5, 18  # years; the last band holds everybody older
_SURE = 1e-6  # keeps odds finite


@dataclass(frozen=True)
class Margin:
    """One group's. Counts are by [travel zone, class]."""

    inside: np.ndarray
    outside: np.ndarray
    odds: np.ndarray  # ln, by class and in the base year
    response: float
    settled: np.ndarray  # by travel zone, the rise at which nobody would cross

    def chances(self, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of wanting to come in, and to go out."""
        now, then = (expit(self.odds + self.response * x[:, None]) for x in (rises, self.settled))
        return np.maximum((now - then) / (1 - then), 0), np.maximum(1 - now / then, 0)

    def net(self, rises: np.ndarray) -> np.ndarray:
        come, go = self.chances(rises)
        return (self.outside * come - self.inside * go).sum(axis=1)


@dataclass(frozen=True)
class Residents:
    """Those who hold or seek a job in the region, and those who might."""

    persons: np.ndarray
    group: np.ndarray
    home: np.ndarray  # a travel zone
    band: np.ndarray
    is_local: np.ndarray
    is_away: np.ndarray  # works outside

    @classmethod
    def of(cls, city: City) -> "Residents":
        persons, homes, age = city.persons, city.person_zones(), known_ages(city)
        is_idle = persons.equals("role", "other") & (age >= ADULT)
        is_idle &= ~lives_apart(city)[persons["household_index"]]
        is_local, is_away = local_workers(city), persons["works_outside"]
        rows = np.flatnonzero((is_local | is_away | is_idle) & (homes >= 0))
        home, band = city.skims.zones.index[homes[rows]], np.minimum(age[rows] // _BAND, _BANDS - 1)
        return cls(rows, person_groups(city)[rows], home, band, is_local[rows], is_away[rows])

    @property
    def is_idle(self) -> np.ndarray:
        return ~(self.is_local | self.is_away)

    def start_odds(self, city: City) -> None:
        state, count = city.state.work, len(city.state.work.labour_groups)
        works = (tally(self.band[~self.is_idle], _BANDS) + 0.5) / (tally(self.band, _BANDS) + 1)
        local, away = (tally(self.group[part], count) for part in (self.is_local, self.is_away))
        state.working_odds = logit(works)
        state.staying_odds = logit(np.clip(ratio(local, local + away, 1), _SURE, 1 - _SURE))
        state.settled_rises = np.zeros((count, city.skims.size))

    def margins(self, city: City, group: int) -> tuple[Margin, Margin]:
        state, settings, size = city.state.work, city.scenario.labour, city.skims.size
        cell = np.where(self.group == group, self.home * _BANDS + self.band, NONE)
        local, idle, away = (
            tally(cell[part], size * _BANDS).reshape(size, _BANDS)
            for part in (self.is_local, self.is_idle, self.is_away)
        )
        settled, staying = state.settled_rises[group], state.staying_odds[group, None]
        both = (one.sum(axis=1, keepdims=True) for one in (local, away))
        return (
            Margin(local, idle, state.working_odds, settings.participation_response, settled),
            Margin(next(both), next(both), staying, settings.workplace_response, settled),
        )


def wanting_work(margins: tuple[Margin, Margin], rises: np.ndarray) -> np.ndarray:
    """By travel zone, if everybody were free to cross."""
    workers = margins[0].inside.sum(axis=1)
    working, staying = (one.net(rises) for one in margins)
    return workers + working + staying + ratio(working * staying, workers, 0) * (working < 0)


def cross_margins(
    city: City, people: Residents, group: int, rises: np.ndarray, is_free: np.ndarray
) -> None:
    """Those whom wages draw come at once. Of those who would go, a share does each year, and only
    from among the persons who are `is_free`: without a job, or about to change it."""
    working, staying = margins = people.margins(city, group)
    members, size = people.group == group, city.skims.size
    free = members & people.is_local & is_free[people.persons]
    going = np.array([(one.inside * one.chances(rises)[1]).sum(axis=1) for one in margins])
    at_hand = tally(people.home[free], size)
    share = np.minimum(ratio(at_hand, going.sum(axis=0), 1), city.scenario.labour.withdrawal_rate)

    def drawn(decision: str, among: np.ndarray, chances: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(among)
        chances = np.broadcast_to(chances, (size, _BANDS))[people.home[rows], people.band[rows]]
        rows, chances = people.persons[rows[chances > 0]], chances[chances > 0]
        return rows[city.draws.uniform(decision, city.persons.keys[rows]) < chances]

    stop, away = ratio(going * share, at_hand, 0)[:, :, None]
    stoppers = drawn("stops working", free, stop)
    leavers = np.setdiff1d(drawn("stops working", free, stop + away), stoppers)
    starters = drawn("is drawn to work", members & people.is_idle, working.chances(rises)[0])
    returners = drawn("is drawn back", members & people.is_away, staying.chances(rises)[0])
    _change(city, stoppers, "left_work", role="other", firm_index=NONE)
    _change(city, leavers, "took_job_outside", works_outside=True, firm_index=NONE)
    _change(city, starters, "entered_work", role="worker")
    _change(city, returners, "left_job_outside", works_outside=False)
    for rows, change in ((stoppers, -1), (starters, 1)):
        np.add.at(city.households["workers"], city.persons["household_index"][rows], change)
    settled = city.state.work.settled_rises[group]
    settled += np.where(rises > settled, 1, share) * (rises - settled)


def drawn_incomes(city: City) -> np.ndarray:
    """By household, what it can be expected to have gained by work that wages drew its members to,
    or lost by work that they gave up."""
    people, state, persons = Residents.of(city), city.state.work, city.persons
    rises, odds = state.settled_rises[people.group, people.home], state.working_odds[people.band]
    drawn = expit(odds + city.scenario.labour.participation_response * rises) - expit(odds)
    idle, at_work = city.state.lives.stages[:, known_ages(city)[people.persons]]
    gained = np.maximum(persons["earning_power"][people.persons], 0) * (at_work - idle)
    return tally(persons["household_index"][people.persons], len(city.households), drawn * gained)


def _change(city: City, rows: np.ndarray, event: str, **values: object) -> None:
    for name, value in values.items():
        city.persons[name][rows] = value
    city.record(city.persons, rows, event, city.latest_zones(city.persons["household_index"][rows]))
