"""Bid adjustment, the simultaneous auction and clearing (Hurtubia 2012, eq. 5.10-5.15).

Every household without a dwelling bids for every vacant dwelling. A dwelling's `expected_bid` is r.
"""

import numpy as np

from abm.city.city import City
from abm.city.economy.stock import peer_groups, vacant_dwellings, zones_filled
from abm.city.tables.arrays import NONE, fill_from_peers, follow, ratio, tally
from abm.housing.bids.classes import is_balanced
from abm.housing.bids.tied_bids import TiedBids, market_bids
from abm.housing.bids.values import Bids, evaluate_bids, log, log_totals
from abm.housing.eligibility import Eligibility
from abm.housing.levels.equation import move_prices
from abm.housing.matching.auction_rounds import Auctions
from abm.housing.moving import searching, settle


def perceived_supply(city: City, bidders: float, supply: float) -> float:
    """The dwellings that bidders act as if there were. It moves all bids alike.

    Eq. 5.10 and 5.12 scale exp(r) by x' = 1 + x · bidders / supply each year, which grows without
    bound in a shortage, so at least the reference vacancy is taken to be spare. Where the price
    level expresses scarcity, the base year's is, or scarcity would tilt relative prices too.
    """
    settings, base = city.scenario.housing, city.state.base_year
    stock = max(city.dwellings["on_market"].sum(), 1)
    if settings.price_level == "auction":
        return max(supply, bidders + settings.reference_vacancy * stock)
    return bidders + max(base.spare_share, settings.reference_vacancy) * stock


def last_expected_bids(city: City) -> np.ndarray:
    """Last year's r."""
    return _with_new_dwellings(city, "expected_bid")


def _with_new_dwellings(city: City, column: str) -> np.ndarray:
    """A dwelling that has no value yet takes that of comparable ones."""
    dwellings = city.dwellings
    if not np.isnan(dwellings[column]).any():
        return dwellings[column]
    same_place, same_type = peer_groups(dwellings)
    values, zone = dwellings[column], dwellings["zone_index"]
    known = np.where(np.isnan(values), NONE, zone)
    means = ratio(tally(known, len(city.zones), values), tally(known, len(city.zones)))
    filled = fill_from_peers(values, same_place, zone, same_type)
    nearby = np.where(np.isnan(means), zones_filled(city, means, np.nan), np.nan)[zone]
    return np.where(np.isnan(nearby), filled, nearby)


def bid_adjustment(city: City) -> None:
    """Eq. 5.10: b_h = −ln Σ_i exp(b_hi − r_i), so that each bidder expects to win once."""
    bidders, offered = searching(city), np.flatnonzero(vacant_dwellings(city))
    supply = perceived_supply(city, len(bidders), len(offered))
    if supply > len(offered) and len(bidders) and city.scenario.housing.price_level == "auction":
        city.warn(
            f"{len(bidders):,} households bid for {len(offered):,} dwellings; prices are set as "
            "if vacancy were housing.reference_vacancy"
        )
    seen = offered if len(offered) else np.arange(len(city.dwellings))
    bids, prices = market_bids(city, bidders, seen), last_expected_bids(city)[seen]
    chances = bids.chances(log_totals(bids.dwellings, np.arange(len(seen)), -prices))
    city.households["bid_adjustment"][bidders] = -chances - np.log(supply / len(seen))


def _adjustments(city: City, bidders: np.ndarray) -> np.ndarray:
    return np.nan_to_num(city.households["bid_adjustment"][bidders])


def asking_weights(bids: Bids, staying: np.ndarray) -> np.ndarray:
    """Located households by distinct row. If there are none, sellers look to everybody."""
    return staying if staying.any() else bids.households.count()


def _market_weights(city: City, bids: Bids) -> tuple[np.ndarray, np.ndarray]:
    """The log weights by distinct row of located households, and of bidders with their b_h."""
    bidders, located = searching(city), city.households["dwelling_index"] >= 0
    asking = log(asking_weights(bids, bids.households.count(located)))
    return asking, log_totals(bids.households, bidders, _adjustments(city, bidders))


def market_logsums(city: City, bids: Bids) -> tuple[np.ndarray, np.ndarray, Bids]:
    """Eq. 5.12's two parts for each distinct dwelling, from the bids of all households: the owner's
    reserve, which located households set, and this year's bidding. Then the bidders' own bids."""
    (located, untied), bidders = _market_weights(city, bids), searching(city)
    own = bids.of_rows(bids.households.row[bidders], bids.dwellings.row)
    if not is_balanced(city):
        return bids.over_households(located), bids.over_households(untied), own
    tied = TiedBids.of(city, own, bidders)
    asking = tied.over_households(located) + bids.reserves(city.state.market.reserve_constants)
    return asking, tied.values.over_choosers(_adjustments(city, bidders)), tied


def _bid_changes(city: City, expected: np.ndarray) -> np.ndarray:
    """γ Δr. A new dwelling's r differs from its peers' by what it is, and not by a change."""
    settings = city.scenario.housing
    last = (
        city.dwellings["expected_bid"]
        if settings.price_level == "market"
        else last_expected_bids(city)
    )
    return settings.price_elasticity * np.nan_to_num(expected - last)


def auction(city: City) -> None:
    """Eq. 5.12 and 5.15 for every dwelling, and eq. 5.11 for the vacant ones."""
    dwellings, bidders, bids = city.dwellings, searching(city), evaluate_bids(city)
    offered, row, met = np.flatnonzero(vacant_dwellings(city)), bids.dwellings.row, None
    kinds = bids.households.row[bidders]
    if is_balanced(city):
        asking, bidding, bids = market_logsums(city, bids)
        expected, odds = np.logaddexp(asking, bidding), (bidding - asking)[row[offered]]
        met = city.draws.pick("reserve met", dwellings.keys[offered], len(bidders), odds)
    else:
        expected = bids.over_households(np.logaddexp(*_market_weights(city, bids)))
    dwellings["price"] = _with_new_dwellings(city, "price")
    move_prices(city, _bid_changes(city, expected[row]))
    dwellings["expected_bid"], dwellings["best_bidder_index"] = expected[row], NONE
    winners = _auctions(city, bids.of_rows(kinds, row[offered]), bidders, offered).first_winners(
        met
    )
    dwellings["best_bidder_index"][offered] = follow(winners, bidders)


def clearing(city: City) -> None:
    """Winners keep one dwelling each; the rest go to auction again until one side is used up."""
    households, bidders, offered = (
        city.households,
        searching(city),
        np.flatnonzero(vacant_dwellings(city)),
    )
    auctions = _auctions(city, market_bids(city, bidders, offered), bidders, offered)
    position = np.full(len(households), NONE)
    position[bidders] = np.arange(len(bidders))
    won, rounds = auctions.clear(follow(city.dwellings["best_bidder_index"][offered], position))
    city.dwellings["best_bidder_index"] = NONE
    winners = np.flatnonzero(won >= 0)
    bids = auctions.adjustment[winners] + auctions.bids.between(winners, won[winners])
    households["winning_bid"][bidders[winners]] = bids
    settle(city, bidders, offered, won, rounds)


def _auctions(city: City, bids: Bids, bidders: np.ndarray, offered: np.ndarray) -> Auctions:
    return Auctions(
        bids,
        city.households.keys[bidders],
        city.dwellings.keys[offered],
        _adjustments(city, bidders),
        last_expected_bids(city)[offered],
        city.draws,
        city.scenario.housing.clearing,
        Eligibility.of(city, bidders, offered),
    )
