"""A year's rents: the expected highest bids, with the owners' reserves among them.

Amounts here are in utility, μ ln(money of the base year), and less the dwelling's `premium`. That
is the part of a bid which is the same for all households, and so changes nobody's choice.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from abm.city.city import City
from abm.city.economy.growth import income_index
from abm.city.tables.arrays import tally
from abm.housing.bids.tied_bids import TiedBids
from abm.housing.eligibility import Eligibility
from abm.housing.rents.amounts import base_year_rents, rents_of_prices
from abm.scenario.policies import Reserve

_SURROUNDINGS = 500  # households counted with each district, so that a first estate is no shock
LET_SHARES = (0.02, 0.995)  # the bounds of the chance that a dwelling on offer is let


@dataclass(frozen=True)
class Outcome:
    """By dwelling. Rents are money a month."""

    constant: np.ndarray
    last_rent: np.ndarray  # on the market, and grown with incomes
    step: np.ndarray  # the share of the way from there to the highest bid that it goes
    reserve: np.ndarray  # the owner's, in money
    bidding: np.ndarray  # the expected highest of all households' bids, in money
    market_rent: np.ndarray
    rent: np.ndarray
    expected_bid: np.ndarray  # r, by which the households who may take it judge their chances
    letting_odds: np.ndarray  # ln


def district_households(city: City) -> np.ndarray:
    district, names = city.zones.codes("district")
    return tally(district, len(names), city.zones["households"])


def _nest(city: City) -> np.ndarray:
    """To fill up, a district must draw households who care less for it. This is the nested
    logit's term in the nest's share (Berry 1994, eq. 28), on the scale within a nest."""
    now, base = district_households(city), city.state.rents.district_households
    growth = np.log((now + _SURROUNDINGS) / (base + _SURROUNDINGS))
    by_zone = (1 - 1 / city.scenario.housing.district_nest) * growth[
        city.zones.codes("district")[0]
    ]
    return by_zone[city.dwellings["zone_index"]]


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
    dwellings, settings, index = city.dwellings, city.scenario.housing, income_index(city)
    scale, nest = settings.bid_scale, _nest(city)
    reserve = dwellings["reserve_share"] * base_year_rents(city) * index
    is_new, last = np.isnan(dwellings["expected_bid"]), _last_rents(city)
    # A dwelling with no like in its zone starts at the rent that its builder expected.
    first_share = np.clip(1 - (reserve / last[0]) ** scale, *LET_SHARES)
    own = scale * np.log(last[0] / index) + np.log(first_share) - everybody - nest
    constant = np.where(is_new, own, dwellings["bid_constant"])
    premium = constant + nest

    def money(utility: np.ndarray) -> np.ndarray:
        return index * np.exp((utility + premium) / scale)

    asked, kept = scale * np.log(reserve / index) - premium, 1 - _discounts(city)
    step = np.where(is_new, 1, settings.price_adjustment)
    market_rent = last[0] * (money(np.logaddexp(asked, everybody)) / last[0]) ** step
    target = np.logaddexp(asked + scale * np.log(kept), eligible)
    is_open, cap = dwellings["reserved_by"] == "", _caps(city, last[1])
    if (is_capped := is_open & (cap < market_rent)).any():
        # Owners weigh their reserve against the capped rent, and bidders queue for what they let.
        let_share = np.clip(1 - (reserve / cap) ** scale, *LET_SHARES)
        target = np.where(is_capped, np.maximum(eligible - np.log(let_share), target), target)
    expected = target - (1 - step) * np.nan_to_num(target - dwellings["expected_bid"])
    rent = np.where(is_open, market_rent, np.minimum(money(expected), kept * market_rent))
    odds = logit(np.clip(np.exp(eligible - target), 1e-12, 1 - 1e-12))
    rents = money(everybody), market_rent, np.minimum(rent, cap)
    return Outcome(constant, last[0], step, reserve, *rents, expected, odds)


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
        if isinstance(policy, Reserve) and policy.discount:
            discounts[city.dwellings["reserved_by"] == name] = policy.discount
    return discounts
