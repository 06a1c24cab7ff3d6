"""Building that is planned, and the constants by which the rest follows the zones' trend."""

import numpy as np
from scipy.special import logsumexp

from abm.city.city import City
from abm.city.economy.stock import add_projects
from abm.city.tables.arrays import rounded_in_turn, tally
from abm.development.supply import site_prices

_LEAST = 0.03  # of its share of the stock, what a zone with no growth in its trend still gets


def start_planned(city: City) -> None:
    """Each is built with its chance; or, if `planned.draw` is off, all are, at that share."""
    if (planned := city.planned) is None:
        return
    share = planned.chance
    if city.scenario.planned.draw:
        share = (city.draws.uniform("planned", planned.keys) < share).astype(float)
    sizes = {
        name: rounded_in_turn(share * getattr(planned, name))
        for name in ("dwellings", "floor_space")
    }
    types, stock, _ = site_prices(city)
    usual = (stock + 1e-9 * stock.sum(axis=1, keepdims=True)).argmax(axis=0)
    kind = np.where(np.isin(planned.type, types), planned.type, types[usual[planned.zone]])
    rows = np.flatnonzero(sum(sizes.values()))
    sizes = {name: amounts[rows] for name, amounts in sizes.items()}
    add_projects(
        city, planned.keys[rows], planned.zone[rows], kind[rows], planned.year[rows], **sizes
    )


def fix_base_shares(city: City, utility: np.ndarray) -> None:
    """Remember ln of each zone's share of building, by the base year's utility [type, zone]."""
    with np.errstate(all="ignore"):
        city.state.building.base_site_shares = logsumexp(utility, axis=0) - logsumexp(utility)


def site_constants(city: City, due: int) -> np.ndarray | float:
    """Under the base year's prices, room and accessibility, developers would then build as the
    trend says, less what is planned. Any change in those still moves them by their utility."""
    base = city.state.building.base_site_shares
    if "households" not in city.trends or not np.isfinite(base).any():
        return 0.0
    constants = np.log(trend_shares(city, due)) - base
    is_open = np.isfinite(constants)  # a full zone that is upzoned is like any other
    return np.where(is_open, constants, np.median(constants[is_open]))


def trend_shares(city: City, due: int, of_developers: bool = True) -> np.ndarray:
    """Each zone's share of the trend's growth around that year. What is planned is not the
    developers'."""
    first, last, growth = (trend := city.trends["households"]).period(due)
    if of_developers and (planned := city.planned) is not None:
        zone = np.where((first < planned.year) & (planned.year <= last), planned.zone, -1)
        filled = planned.chance * planned.dwellings * (1 - city.state.base_year.vacancy_rate)
        growth = growth - tally(zone, len(growth), filled)
    growth, size = np.maximum(growth, 0), trend.levels[0] + 1
    return np.maximum(growth / max(growth.sum(), 1e-9), _LEAST * size / size.sum())
