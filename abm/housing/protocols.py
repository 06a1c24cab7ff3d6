"""What a housing market and a method of bidding must do. `abm.parts` chooses one of each."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from abm.choice.utility import Term
from abm.city.city import City, Phases
from abm.city.tables.column import Column
from abm.housing.bids.values import Bids
from abm.housing.methods.steady_state import Fit, SteadyMarket
from abm.housing.moving import usual_movers, vacate

Some = np.ndarray | None  # positions in a table, or None for all its rows


class BidMethod(Protocol):
    """How bids are classed, and fitted to the base year."""

    coefficients: Sequence[str]  # the keys of those that it reads
    constants_name: str  # in an explanation
    classes_by_price: bool  # so that a region with no prices needs an index before the fit
    bytes_a_pair: int  # of travel zones

    def fix_classes(self, city: City) -> None:
        """Once the base year has its prices."""

    def bids(self, city: City, terms: list[Term], households: Some, dwellings: Some) -> Bids:
        """The part that is the same for all households of a kind."""

    def whole_bids(self, city: City, bids: Bids, households: np.ndarray) -> Bids:
        """These households' `bids`, with what is each one's own."""

    def logsums(self, city: City, bids: Bids) -> tuple[np.ndarray, np.ndarray]:
        """Eq. 5.12's two parts for each distinct dwelling, from the bids of all households: the
        owner's reserve, which located households set, and this year's bidding."""

    def open_auctions(
        self, city: City, bids: Bids, offered: np.ndarray
    ) -> tuple[np.ndarray, Bids, Some]:
        """From the bids of all households: eq. 5.12 for each distinct dwelling, the whole bids of
        those who search, and the dwellings among `offered` whose reserve is met."""

    def fit_auction(self, city: City, market: SteadyMarket) -> Fit:
        """What keeps the base year as it is, where dwellings go to their best bidders."""

    def fit_lottery(self, city: City, market: SteadyMarket) -> Fit:
        """The same, where households pick dwellings and draw lots for them."""


class Explanation(Protocol):
    """One household's place in a year's market, gathered while the year is replayed."""

    def hooks(self) -> Phases:
        """What to run just before which phase."""

    def of_base_year(self, city: City) -> None:
        """In place of the hooks."""

    def record(self, city: City) -> dict[str, Any]:
        """At the end of the year."""


class HousingMarket(Protocol):
    """How dwellings get their prices and their households."""

    method: BidMethod
    has_budgets: bool = False  # so that an invented city's rents must fit its incomes
    columns: Mapping[str, Sequence[Column]] = {}  # by table, those that only this market has
    coefficients: Sequence[str]  # the keys of those that it reads

    @property
    def before_relocation(self) -> Phases: ...
    @property
    def after_relocation(self) -> Phases: ...

    def take_prices(self, city: City) -> None:
        """Set what follows from the dwellings' prices alone, for a city that is not simulated."""
        return None

    def relocation(self, city: City) -> None:
        """Some households give up their dwellings."""
        vacate(city, usual_movers(city))

    def start(self, city: City) -> None:
        """Give the base year its prices and constants."""

    def check(self, city: City) -> None:
        """Evaluate its expressions. Raises `InputError`."""

    def bids(self, city: City, households: Some = None, dwellings: Some = None) -> Bids:
        """Those of some households for some dwellings, indexed in that order."""

    def whole_bids(self, city: City, households: np.ndarray, dwellings: np.ndarray) -> Bids:
        """The same, with what is each household's own."""
        return self.method.whole_bids(city, self.bids(city, households, dwellings), households)

    def explanation(self, household_id: Any, dwelling_id: Any) -> Explanation:
        """For the dwelling that the household ends the year in. An unhoused one has none."""
