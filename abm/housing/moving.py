"""Who looks for a dwelling this year, and moving them in."""

import numpy as np
from scipy.special import expit, logit

from abm.choice.fixed_point import level_for
from abm.city.city import City
from abm.city.economy.control_totals import (
    household_groups,
    pick_movers,
    relocation_rates,
)
from abm.city.people.households import age_bands
from abm.city.people.tenure import owners
from abm.city.tables.arrays import NONE, follow


def can_move(city: City) -> np.ndarray:
    """Which households have a dwelling that they could put on the market."""
    return follow(city.households["dwelling_index"], city.dwellings["on_market"], False)


def _group_rates(city: City) -> np.ndarray:
    settings = city.scenario.households
    rates = relocation_rates(settings.relocation_rate, list(settings.groups.values()))
    return rates[household_groups(city)]


def _restlessness(city: City) -> np.ndarray | None:
    """Each household's log odds of moving, up to its group's constant."""
    settings = city.scenario.households
    if settings.moving == "uniform":
        return None
    by_tenure = logit([settings.moving_rates.rent, settings.moving_rates.own])
    return by_tenure[owners(city).astype(np.int8), age_bands(city)]


def moving_rates(city: City) -> np.ndarray:
    """Each household's chance of moving in a year, if it can."""
    groups, odds = _group_rates(city), _restlessness(city)
    if odds is None:
        return groups
    rates, able = groups.copy(), can_move(city)
    for rate in np.unique(groups[able & (groups > 0) & (groups < 1)]):
        members = able & (groups == rate)
        values, counts = np.unique(odds[members], return_counts=True)
        rates[members] = expit(odds[members] + level_for(rate * counts.sum(), values, counts))
    return rates


def usual_movers(city: City) -> np.ndarray:
    """A fixed share of each group."""
    households, able = city.households, np.flatnonzero(can_move(city))
    rates, odds = _group_rates(city)[able], city.parts.people.moving_odds(city, _restlessness(city))
    movers = pick_movers(
        city, "household moves", households.keys[able], rates, None if odds is None else odds[able]
    )
    return able[movers]


def vacate(city: City, movers: np.ndarray) -> None:
    """They give up their dwellings, and join those who have none."""
    city.households["dwelling_index"][movers] = NONE


def searching(city: City) -> np.ndarray:
    return np.flatnonzero(city.households["dwelling_index"] < 0)


def settle(
    city: City, bidders: np.ndarray, offered: np.ndarray, won: np.ndarray, rounds: np.ndarray
) -> None:
    """Move `bidders` into what they won, given as positions in `offered`."""
    city.households["dwelling_index"][bidders] = follow(won, offered)
    city.households["clearing_round"][bidders] = rounds
    city.indicators["clearing_rounds"] = int(rounds.max(initial=0))
    _record_moves(city, bidders[won >= 0])


def _record_moves(city: City, winners: np.ndarray) -> None:
    households, dwellings = city.households, city.dwellings
    before, after = households["previous_dwelling_index"], households["dwelling_index"]
    movers = winners[before[winners] != after[winners]]
    origin, destination = (
        follow(link[movers], dwellings["zone_index"]) for link in (before, after)
    )
    households["moved"][movers] = True
    city.record(households, movers, "moved", origin, destination, dwellings.ids[after[movers]])


def record_unhoused(city: City) -> None:
    unhoused, before = searching(city), city.households["previous_dwelling_index"]
    losers = unhoused[before[unhoused] >= 0]
    origin = city.dwellings["zone_index"][before[losers]]
    city.record(city.households, losers, "became_unhoused", origin)
    if len(unhoused):
        city.warn(f"{len(unhoused):,} households are unhoused, and will bid again next year")
