"""A year's rents: the expected highest bids, with the owners' reserves among them.

A bid in utility is μ ln(money of the base year), less the dwelling's constant and its district's
nest. Those two are the same for all households, and so change nobody's chance of winning.
"""

from dataclasses import dataclass

import numpy as np

from abm.choice.parallel import by_rows
from abm.city.city import City
from abm.city.economy.growth import income_index
from abm.city.tables.arrays import ratio, tally
from abm.housing.bids.tied_bids import TiedBids
from abm.housing.eligibility import Eligibility
from abm.housing.rents.access import gains_over_the_region
from abm.housing.rents.amounts import base_year_rents, rents_of_prices
from abm.scenario.policies import Reserving

_SURROUNDINGS = 50  # lets counted with each district, so that a first estate is no shock
LET_SHARES = (0.02, 0.995)  # the bounds of the chance that a dwelling on offer is let


@dataclass(frozen=True)
class Outcome:
    """By dwelling: five amounts in money a month, a share, and four in utility."""

    last_rent: np.ndarray  # on the market, and grown with incomes
    reserve: np.ndarray  # the owner's
    highest: np.ndarray  # the expected highest bid, with the reserve among them
    market_rent: np.ndarray
    rent: np.ndarray
    step: np.ndarray  # of the way from the last rent to the highest bid
    constant: np.ndarray
    asking: np.ndarray  # the reserve
    bidding: np.ndarray  # the expected highest of all households' bids
    expected_bid: np.ndarray  # r, by which the households who may take it judge their chances


def district_lets(city: City) -> np.ndarray:
    """Those to be expected at last year's rents and occupancy, and the usual rate of moving."""
    (district, names), dwellings = city.zones.codes("district"), city.dwellings
    where, on_market = district[dwellings["zone_index"]], dwellings["on_market"]
    stock, lets = (tally(where, len(names), on_market * one) for one in (1, let_shares(city)))
    lived_in = np.minimum(tally(district, len(names), city.zones["households"]), stock)
    staying = lived_in * (1 - city.state.rents.usual_searching)
    return lets * (1 - ratio(staying, stock, 0)) + _SURROUNDINGS


def _nest(city: City) -> np.ndarray:
    """To let more, a district must draw households who care less for it. This is the nested logit's
    term in the nest's share (Berry 1994), on the scale within a nest."""
    now, base = district_lets(city), city.state.rents.district_lets
    growth = np.log(now / now.sum()) - np.log(base / base.sum())
    by_zone = growth[city.zones.codes("district")[0]]
    return (1 - 1 / city.scenario.housing.district_nest) * by_zone[city.dwellings["zone_index"]]


def bid_sums(
    bids: TiedBids, adjustment: np.ndarray, rights: Eligibility
) -> tuple[np.ndarray, np.ndarray]:
    """ln Σ_h exp(B_hi) for each dwelling: over all bidders, and over those who may take it."""
    row = bids.dwellings.row
    everybody = bids.values.over_choosers(adjustment)[row]
    eligible = everybody.copy()
    for rule, allowed in enumerate(rights.allowed[1:], start=1):
        rows, position = np.unique(row[rights.rule == rule], return_inverse=True)
        if len(rows):
            values = bids.values.of_choosers(np.flatnonzero(allowed)).of_options(rows)
            eligible[rights.rule == rule] = values.over_choosers(adjustment[allowed])[position]
    return everybody, eligible


def outcome(city: City, everybody: np.ndarray, eligible: np.ndarray) -> Outcome:
    """From the two `bid_sums`. In a year with no bidders, rents only follow incomes."""
    dwellings, scale, index = city.dwellings, city.scenario.housing.bid_scale, income_index(city)
    (last_market, last_paid), reserve, nest = _last_rents(city), _reserves(city), _nest(city)
    last, has_bids = dwellings["expected_bid"], np.isfinite(everybody)
    step = has_bids * np.where(is_new := np.isnan(last), 1, city.scenario.housing.price_adjustment)

    def utility(money: np.ndarray) -> np.ndarray:
        return by_rows(lambda money, nest: scale * np.log(money / index) - nest, money, nest)

    # A dwelling with no like in its zone starts at the rent that its builder expected.
    bid_for = utility(last_market) + np.log(_let_share(city, reserve, last_market))
    constant = np.where(
        is_new, bid_for - np.where(has_bids, everybody, 0), dwellings["bid_constant"]
    )

    def money(value: np.ndarray) -> np.ndarray:
        return by_rows(lambda total: index * np.exp(total / scale), value + constant + nest)

    asking = utility(reserve) - constant
    highest = money(by_rows(np.logaddexp, asking, everybody))
    market_rent = last_market * by_rows(np.power, highest / last_market, step)
    rent, kept = np.minimum(market_rent, _caps(city, last_paid)), 1 - _discounts(city)
    target = by_rows(np.logaddexp, asking + scale * np.log(kept), eligible)
    is_reserved = ~dwellings.equals("reserved_by", "")
    if (is_capped := ~is_reserved & (rent < market_rent)).any():
        # Owners weigh their reserve against the capped rent, and bidders queue for what they let.
        queued = np.maximum(eligible - np.log(_let_share(city, reserve, rent)), target)
        target = np.where(is_capped, queued, target)
    expected = np.where(is_new & has_bids, target, last + step * (target - last))
    rent = np.fmin(rent, np.where(is_reserved, np.fmin(money(expected), kept * market_rent), rent))
    rents = last_market, reserve, highest, market_rent, rent
    return Outcome(*rents, step, constant, asking, everybody, expected)


def let_shares(city: City) -> np.ndarray:
    """Each dwelling's chance of being let at its rent, if it is on offer."""
    return _let_share(city, _reserves(city) * (1 - _discounts(city)), city.dwellings["rent"])


def _let_share(city: City, reserves: np.ndarray, rents: np.ndarray) -> np.ndarray:
    scale = city.scenario.housing.bid_scale
    return by_rows(lambda part: np.clip(1 - part**scale, *LET_SHARES), reserves / rents)


def _reserves(city: City) -> np.ndarray:
    """An empty dwelling, used or kept for a later tenant, is worth more as incomes rise, and where
    travel has improved more than elsewhere."""
    dwellings, gains = city.dwellings, np.exp(gains_over_the_region(city))
    usual = dwellings["reserve_share"] * base_year_rents(city)
    return usual * income_index(city) * gains[dwellings["zone_index"]]


def _last_rents(city: City) -> tuple[np.ndarray, np.ndarray]:
    """Last year's market rents, grown with incomes; and the rents that were paid."""
    dwellings, growth = city.dwellings, income_index(city) / city.state.rents.income_index
    is_new, of_price = np.isnan(dwellings["expected_bid"]), rents_of_prices(city)
    market, paid = (np.where(is_new, of_price, dwellings[name]) for name in ("market_rent", "rent"))
    return market * growth, paid


def _caps(city: City, last_rents: np.ndarray) -> np.ndarray:
    return last_rents * (1 + city.zones["max_rent_growth"][city.dwellings["zone_index"]])


def _discounts(city: City) -> np.ndarray:
    discounts = np.zeros(len(city.dwellings))
    for name, policy in city.scenario.policies.items():
        if isinstance(policy, Reserving) and policy.discount:
            discounts[city.dwellings["reserved_by"] == name] = policy.discount
    return discounts
