"""The methods that many phases consult, and that the city therefore holds.

`abm.parts` chooses them. They keep nothing between calls: what lasts is in the city. Each is
generic in the city only because the city holds it, and so cannot be imported here.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from abm.city.state import Prices
from abm.city.tables.column import Column
from abm.scenario.schema import Scenario

C = TypeVar("C", contravariant=True)


class PriceLevel(Protocol[C]):
    """What sets the general level of prices. A market sets them relative to each other."""

    moves_new_dwellings: bool  # by how far their first value lies from comparable dwellings'

    def start(self, city: C) -> None:
        """Once the base year has its prices."""

    def perceived_supply(self, city: C, bidders: float, supply: float) -> float:
        """The dwellings that bidders act as if there were. It moves all bids alike."""

    def warn_of_shortage(self, city: C, message: str) -> None:
        """That bidders see more dwellings than there are, if the level then misses it."""

    def step(self, city: C, change: np.ndarray) -> np.ndarray:
        """The year's change in each ln price, given the market's."""

    def pending(self, city: C, dwelling: int) -> dict[str, Any]:
        """For an explanation, what a dwelling's price carries into the year."""

    def pressures(self, city: C, change: np.ndarray, before: Prices) -> dict[str, Any]:
        """For an explanation, what the `step` from `before` added to that, by cause."""

    def income_limits(self, city: C) -> np.ndarray:
        """The upper limits of the first four levels of income."""

    def land_cost_growth(self, city: C) -> float:
        """The part of the ln level that builders pay for land."""

    def level_at(self, city: C, vacancy: float) -> float:
        """The ln level that the base year would have had at this rate of vacancy."""

    def yearly_rents(self, city: C, in_base_year: bool = False) -> tuple[np.ndarray, float]:
        """Something by dwelling, and the factor that makes it a year's rent."""

    def owning_odds(self, city: C) -> float:
        """What the rate of interest adds to the log odds that a mover buys."""


class People(Protocol[C]):
    """What becomes of persons and households from year to year."""

    columns: Mapping[str, Sequence[Column]]  # by table, those that only this method has
    coefficients: Sequence[str]  # the keys of those that it reads
    rates: str | None  # the preset or folder of its rate tables
    has_kin: bool  # whether it reads sexes, exact ages and families in the input
    bytes_an_agent: int
    assumptions: Sequence[str]  # for `abm check` to name
    changing_columns: Sequence[str]  # of households, whose means a sweep follows

    # Its own phases, by where they come in the base year and in a year.
    @property
    def opening_base_year(self) -> Mapping[str, Callable[[C], None]]: ...
    @property
    def closing_base_year(self) -> Mapping[str, Callable[[C], None]]: ...
    @property
    def before_transition(self) -> Mapping[str, Callable[[C], None]]: ...
    @property
    def after_transition(self) -> Mapping[str, Callable[[C], None]]: ...
    @property
    def after_relocation(self) -> Mapping[str, Callable[[C], None]]: ...

    def transition(self, city: C) -> None:
        """Households arrive and leave."""

    def count_by_age(self, city: C) -> np.ndarray:
        """The persons that totals by age start from. It is empty if there can be no such totals."""

    def moving_odds(self, city: C, odds: np.ndarray | None) -> np.ndarray | None:
        """Households' log odds of moving, from those by age and tenure. None is all alike."""

    def turnover(self, city: C) -> float | None:
        """The share of households that end in a quiet year. None if households never change."""

    def ending(self, city: C) -> np.ndarray | float:
        """Each household's chance of that, as far as the housing market tells them apart."""

    def attrition(self, city: C) -> float:
        """The share of workers who stop working or move away in a quiet year."""

    def old_homes(self, city: C, households: np.ndarray) -> np.ndarray:
        """The zone that each searches from, or −1."""

    def left_zones(self, city: C) -> np.ndarray:
        """By person, the zone of a household that they left this year, or −1."""

    def lost_cars(self, city: C) -> np.ndarray:
        """Which persons had a car at hand last year, and have none now."""


class Offers(NamedTuple):
    """By zone."""

    vacancies: np.ndarray
    terms: dict[str, np.ndarray]  # of the utility, besides the scenario's
    prices: np.ndarray


class Labour(Protocol[C]):
    """Who works where, and for what pay."""

    @property
    def columns(self) -> Mapping[str, Sequence[Column]]:
        """By table, those that only this method has."""

    def check(self, city: C) -> None:
        """Raise or warn of what the base year would."""

    def workplace(self, city: C) -> None:
        """The phase, in any year."""

    def offers(self, city: C, person: int, jobs: np.ndarray) -> Offers:
        """After it, what this worker saw of the `jobs` that each firm had open."""

    def working_odds(self, city: C) -> float:
        """What wages have added to the log odds of working."""

    def migration_odds(self, city: C) -> np.ndarray | None:
        """[coming, going; household]: what work adds to the log odds that one like it moves to the
        region, and that it moves away."""

    def see_off(self, city: C, persons: np.ndarray) -> None:
        """These are about to leave it."""

    def firm_pull(self, city: C, firms: np.ndarray) -> np.ndarray | float:
        """[firm, zone]: what wages, workers and customers add to the utility of a place."""

    def firm_growth(self, city: C) -> np.ndarray | float:
        """By firm, the factor by which its customers have grown in a year, against others'."""

    def accounts(self, city: C) -> dict[str, np.ndarray]:
        """By household, in money a year: `earnings`, and whatever else the account can show."""


class Building(Protocol[C]):
    """What is built, where and when."""

    @property
    def columns(self) -> Mapping[str, Sequence[Column]]:
        """By table, those that only this method has."""

    @property
    def coefficients(self) -> Sequence[str]:
        """The keys of those that it reads."""

    def prepare(self, city: C) -> None:
        """Take the base year's costs, and start nothing."""

    def start(self, city: C) -> None:
        """The same, with the first years' projects under way."""

    def before_developers(self, city: C) -> None:
        """Demolitions, deliveries, and whatever is started by nobody in particular."""

    def start_projects(self, city: C, developer: int) -> None:
        """One developer's for the year."""

    def value_land(self, city: C) -> None:
        """At the end of a year."""

    def job_limit(self, city: C) -> np.ndarray:
        """By zone, the jobs that zoning lets premises be built for."""


class Starts(Protocol[C]):
    """How much developers build, where they build for the totals."""

    def cost_growth(self, city: C) -> tuple[np.ndarray, float]:
        """ln of the cost of building over the base year's, by zone and for the region."""

    def dwellings_wanted(self, city: C, due: int) -> int:
        """Those to start now, to be ready in the year `due`."""


class SharedParts(Protocol[C]):
    """The side of `abm.parts.Parts` that the layers below it see."""

    @property
    def level(self) -> PriceLevel[C]: ...
    @property
    def people(self) -> People[C]: ...
    @property
    def labour(self) -> Labour[C]: ...
    @property
    def building(self) -> Building[C]: ...
    @property
    def starts(self) -> Starts[C]: ...
    @property
    def columns(self) -> Mapping[str, Sequence[Column]]: ...
    @property
    def developers(self) -> int: ...
    @property
    def bytes_a_pair(self) -> int: ...

    def borrowed(self, scenario: Scenario) -> dict[str, str]:
        """The source of each set of coefficients that the scenario draws on, by its key."""
