"""Chooses a scenario's methods. Nothing else reads the keys that name them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Any

from abm.city.city import City
from abm.city.protocols import Building, Labour, People, PriceLevel, Starts
from abm.city.tables.column import Column
from abm.development.for_totals import ForTotals
from abm.development.pro_forma.method import ProForma
from abm.development.starts.margin import Margin
from abm.development.starts.vacancy import Vacancy
from abm.development.supply import build_in_proportion
from abm.housing.levels.equation import Equation
from abm.housing.levels.from_auction import FromAuction
from abm.housing.levels.from_bids import FromBids
from abm.housing.markets.auction import AuctionMarket
from abm.housing.markets.bid_rent import BidRentMarket
from abm.housing.markets.hedonic import HedonicMarket
from abm.housing.methods.balanced import Balanced
from abm.housing.methods.hurtubia_2012 import Hurtubia2012
from abm.housing.protocols import BidMethod, HousingMarket
from abm.labour.capacities import Capacities
from abm.labour.floor_rents import auction_floor_space
from abm.labour.wages.method import Wages
from abm.population.models.control_totals import ChoosingTenure, ControlTotals
from abm.population.models.life_course import LifeCourse
from abm.scenario.presets import USUAL_RATES, borrowed
from abm.scenario.schema import Scenario
from abm.travel.solvers.protocol import DaySolver
from abm.travel.solvers.segments import PerPerson, Shared

_MARKETS: dict[str, Callable[[BidMethod], HousingMarket]] = {
    "auction": AuctionMarket,
    "hedonic": HedonicMarket,
}
_BID_METHODS: dict[str, BidMethod] = {"balanced": Balanced(), "hurtubia_2012": Hurtubia2012()}
_LEVELS: dict[str, PriceLevel[City]] = {
    "bids": Equation(),  # where nobody bids, or owners have no reserves
    "market": Equation(),
    "auction": FromAuction(),
}
_STARTS: dict[str, Starts[City]] = {
    "pro_forma": Margin(),  # where bids set no rents
    "margin": Margin(),
    "vacancy": Vacancy(),
}
_LABOUR: dict[str, Labour[City]] = {"wages": Wages(), "capacities": Capacities()}
_DAY_SOLVERS: dict[str, DaySolver] = {"shared": Shared(), "per_person": PerPerson()}


@dataclass(frozen=True)
class Parts:
    market: HousingMarket
    level: PriceLevel[City]
    people: People[City]
    labour: Labour[City]
    starts: Starts[City]
    developers: int
    building: Building[City]
    days: DaySolver

    @property
    def columns(self) -> dict[str, list[Column]]:
        """By table, those that only these methods have."""
        own = (self.people.columns, self.market.columns, self.building.columns, self.labour.columns)
        return {
            table: list({c.name: c for one in own for c in one.get(table, [])}.values())
            for table in chain(*own)
        }

    @property
    def coefficients(self) -> list[str]:
        """The keys of those that these methods read."""
        own = (self.market, self.market.method, self.people, self.building)
        return [key for part in own for key in part.coefficients]

    def borrowed(self, scenario: Scenario) -> dict[str, str]:
        return borrowed(scenario, self.coefficients, self.people.rates)

    @property
    def bytes_a_pair(self) -> int:
        return self.market.method.bytes_a_pair


def choose(scenario: Scenario) -> Parts:
    housing, development, rates = scenario.housing, scenario.development, scenario.demography.rates
    market, level = _MARKETS[housing.market], _LEVELS[housing.price_level]
    totals = ControlTotals()
    has_developers = development.model == "profit"
    building: Building[City] = ForTotals(
        (build_in_proportion,) * (development.model == "proportional"),
        ("development.utility",) * has_developers
        + ("development.floor_space_utility",) * development.floor_space,
    )
    if (housing.market, housing.method, housing.price_level) == ("auction", "balanced", "bids"):
        market, level, totals = BidRentMarket, FromBids(), ChoosingTenure()
        if has_developers and development.response == "pro_forma":
            building = ProForma(auction_floor_space)
    return Parts(
        market=market(_BID_METHODS[housing.method]),
        level=level,
        people=LifeCourse(rates) if scenario.has_lives else totals,
        labour=Capacities() if "workplace" in scenario.skip else _LABOUR[scenario.labour.market],
        starts=_STARTS[development.response],
        developers=development.developers * has_developers,
        building=building,
        days=_DAY_SOLVERS[scenario.day_paths.method],
    )


def same_methods(scenario: Scenario) -> dict[str, Any]:
    """Keys that give another scenario the methods of this one, and need none of its files."""
    return {
        "housing.market": scenario.housing.market,
        "housing.method": scenario.housing.method,
        "housing.price_level": scenario.housing.price_level,
        "demography.rates": USUAL_RATES if scenario.has_lives else "none",
        "labour.market": scenario.labour.market,
        "development.response": scenario.development.response,
        "development.model": scenario.development.model,
        "day_paths.method": scenario.day_paths.method,
    }
