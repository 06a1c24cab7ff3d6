"""Bid adjustment, the simultaneous auction and clearing (Hurtubia 2012, eq. 5.10-5.15).

Every household without a dwelling bids for every vacant dwelling. A dwelling's `expected_bid` is r.
"""

import numpy as np

from abm.city.arrays import NONE, fill_from_peers, follow
from abm.city.city import City
from abm.city.stock import peer_groups, vacant_dwellings
from abm.housing.auctions import Auctions
from abm.housing.bids import Bids, evaluate_bids, log, log_totals
from abm.housing.demand import searching, settle
from abm.housing.eligibility import Eligibility


def perceived_supply(city: City, bidders: float, supply: float) -> float:
    """The dwellings on offer, or what there would be at the reference vacancy if that is more.

    Eq. 5.10 and 5.12 scale exp(r) by x' = 1 + x · bidders / supply each year, which grows without
    bound in a shortage. Bidding as if there were this many keeps prices finite. It moves all bids
    alike, so it does not change who wins.
    """
    spare = city.scenario.housing.reference_vacancy * max(city.dwellings["on_market"].sum(), 1)
    return max(supply, bidders + spare)


def last_expected_bids(city: City) -> np.ndarray:
    """Last year's r."""
    return _with_new_dwellings(city, "expected_bid")


def _with_new_dwellings(city: City, column: str) -> np.ndarray:
    """A dwelling that has no value yet takes that of comparable ones."""
    dwellings = city.dwellings
    if not np.isnan(dwellings[column]).any():
        return dwellings[column]
    same_place, same_type = peer_groups(dwellings)
    return fill_from_peers(dwellings[column], same_place, dwellings["zone_index"], same_type)


def bid_adjustment(city: City) -> None:
    """Eq. 5.10: b_h = −ln Σ_i exp(b_hi − r_i), so that each bidder expects to win once."""
    bidders, offered = searching(city), np.flatnonzero(vacant_dwellings(city))
    supply = perceived_supply(city, len(bidders), len(offered))
    if supply > len(offered) and len(bidders):
        city.warn(
            f"{len(bidders):,} households bid for {len(offered):,} dwellings; prices are set as "
            "if vacancy were housing.reference_vacancy"
        )
    seen = offered if len(offered) else np.arange(len(city.dwellings))
    bids, prices = evaluate_bids(city, bidders, seen), last_expected_bids(city)[seen]
    chance = bids.over_dwellings(log_totals(bids.dwellings, np.arange(len(seen)), -prices))
    adjustment = -chance[bids.households.row] - np.log(supply / len(seen))
    city.households["bid_adjustment"][bidders] = adjustment


def _adjustments(city: City, bidders: np.ndarray) -> np.ndarray:
    return np.nan_to_num(city.households["bid_adjustment"][bidders])


def asking_weights(bids: Bids, staying: np.ndarray) -> np.ndarray:
    """Located households by distinct row. If there are none, sellers look to everybody."""
    return staying if staying.any() else bids.households.count()


def market_weights(city: City, bids: Bids) -> tuple[np.ndarray, np.ndarray]:
    """The log weights by distinct row of located households, and of bidders with their b_h."""
    bidders, located = searching(city), city.households["dwelling_index"] >= 0
    asking = log(asking_weights(bids, bids.households.count(located)))
    return asking, log_totals(bids.households, bidders, _adjustments(city, bidders))


def auction(city: City) -> None:
    """Eq. 5.12 and 5.15 for every dwelling, and eq. 5.11 for every vacant one."""
    dwellings, bidders, bids = city.dwellings, searching(city), evaluate_bids(city)
    expected = bids.over_households(np.logaddexp(*market_weights(city, bids)))[bids.dwellings.row]
    change = expected - last_expected_bids(city)
    growth = np.exp(city.scenario.housing.price_elasticity * change)
    dwellings["price"] = _with_new_dwellings(city, "price") * growth
    dwellings["expected_bid"], dwellings["best_bidder_index"] = expected, NONE
    offered = np.flatnonzero(vacant_dwellings(city))
    bids = bids.of_rows(bids.households.row[bidders], bids.dwellings.row[offered])
    winners = _auctions(city, bids, bidders, offered).first_winners()
    dwellings["best_bidder_index"][offered] = follow(winners, bidders)


def clearing(city: City) -> None:
    """Winners keep one dwelling each; the rest go to auction again until one side is used up."""
    households, bidders, offered = (
        city.households,
        searching(city),
        np.flatnonzero(vacant_dwellings(city)),
    )
    auctions = _auctions(city, evaluate_bids(city, bidders, offered), bidders, offered)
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
