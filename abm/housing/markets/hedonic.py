"""The UrbanSim-style market: hedonic prices (Hurtubia 2012, eq. 6.1) and location choice."""

import numpy as np

from abm.choice.utility import evaluate
from abm.city.city import City
from abm.city.economy.stock import vacant_dwellings
from abm.city.tables.arrays import ratio, tally
from abm.city.variables import dwelling_scope
from abm.housing.bids.tied_bids import market_bids
from abm.housing.eligibility import Eligibility
from abm.housing.levels.equation import move_prices
from abm.housing.matching.lottery import Lottery
from abm.housing.moving import searching, settle
from abm.scenario.utilities import compile_terms


def hedonic_values(city: City) -> np.ndarray:
    """ln price, up to a constant."""
    parts = (coefficient * values for coefficient, values in price_attributes(city).values())
    return sum(parts, np.zeros(len(city.dwellings)))


def price_attributes(city: City) -> dict[str, tuple[float, np.ndarray]]:
    """Each term's coefficient and values. Structural vacancy is the base year's overall."""
    settings, scope = city.scenario.housing, dwelling_scope(city)
    terms = compile_terms(city.scenario, "housing.prices")
    sides = (evaluate(terms, side, scope) for side in ("agent", "place"))
    found = {
        term.name: (term.coefficient, np.broadcast_to(left * right, scope.size))
        for term, (_, left), (_, right) in zip(terms, *sides, strict=True)
    }
    kind, types = city.dwellings.codes("type")
    offered = tally(kind[city.dwellings["on_market"]], len(types))
    vacancy = ratio(tally(kind[vacant_dwellings(city)], len(types)), offered, 0)[kind]
    structural = max(city.state.base_year.vacancy_rate, settings.reference_vacancy)
    return found | {"vacancy_effect": (settings.vacancy_effect, 1 - vacancy / structural)}


def hedonic_prices(city: City) -> None:
    """Each price moves with its dwelling's hedonic value."""
    dwellings, values = city.dwellings, hedonic_values(city)
    move_prices(city, np.nan_to_num(values - dwellings["hedonic_value"]))
    dwellings["hedonic_value"] = values


def location_choice(city: City) -> None:
    choosers, offered = searching(city), np.flatnonzero(vacant_dwellings(city))
    lottery = Lottery(
        market_bids(city, choosers, offered),
        city.households.keys[choosers],
        city.dwellings.keys[offered],
        city.draws,
        Eligibility.of(city, choosers, offered),
    )
    settle(city, choosers, offered, *lottery.clear())
