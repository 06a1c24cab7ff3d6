"""What keeps a zone's character: people of some ages keep arriving for it.

Residents age, die and leave, and movers come from all around, so every zone would drift to the
region's mix of ages. A bid therefore gains λ[zone] · (1, its members in each band of age). Each
year, λ is the least tilt under which those who move in would make up what the zone has lost, and
close its gap to the base year's mix as fast as its homes change hands. The first λ leaves the
zone's whole demand as it would be if new households came from all zones alike, as the base year's
fit takes them to. So character moves no rent.
"""

from dataclasses import replace

import numpy as np

from abm.choice.zonal import Ties, ZonalValues
from abm.city.city import City
from abm.city.people.households import members_by_age
from abm.city.tables.arrays import follow, ratio, tally

BANDS = np.array([0, 18, 25, 45, 65])
_MOST = np.array([3, 3, 3, 2, 2])  # members of each band that tell households apart
_PRIOR_HOUSEHOLDS = 10  # assumed: of the region's mix, counted with each zone's
_SLACK, _SLACK_A_LET = 5.0, 0.02  # assumed: the persons left unmet, for each unit of λ
_ROUNDS, _STEPS, _AT_ONCE = 2, 12, 64
_DEEPEST = -20.0  # of a tie, so that their product cannot underflow


def open_dwellings(city: City) -> np.ndarray:
    """An institution or a reserved dwelling says nothing of whom its zone draws."""
    return city.dwellings["on_market"] & (city.dwellings["reserved_by"] == "")


def start(city: City) -> None:
    if city.parts.people.has_kin and city.scenario.housing.keep_character:
        city.state.market.base_census = city.state.market.last_census = _census(city)


def is_kept(city: City) -> bool:
    return bool(city.state.market.base_census.size)


def take_census(city: City) -> None:
    """Once the market has cleared."""
    if is_kept(city):
        city.state.market.last_census = _census(city)


def _census(city: City) -> np.ndarray:
    """[travel zone, households and then persons by band], of those who live in open dwellings."""
    zone = np.where(open_dwellings(city), city.skims.zones.index[city.dwellings["zone_index"]], -1)
    home = follow(city.households["dwelling_index"], zone)
    counts = (1, *members_by_age(city, BANDS).T)
    return np.column_stack([tally(home, city.skims.size, one * (home >= 0)) for one in counts])


def _evenly(city: City, bidders: np.ndarray) -> np.ndarray:
    """Weights under which the new households among them come from all zones alike."""
    state, households = city.state.market, city.households
    is_new = households["founded"][bidders] | (households["last_zone_index"][bidders] < 0)
    origin = follow(city.parts.people.old_homes(city, bidders), city.skims.zones.index)
    origin[~is_new] = -1
    found = tally(origin, city.skims.size)
    even = state.last_census[:, 0] * (found > 0) + 1e-9 * found
    return follow(origin, ratio(even * found.sum(), even.sum() * found, 1), 1.0)


def _kinds(city: City, households: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each one's kind; and by kind, 1 and then its mean members in each band."""
    members = members_by_age(city, BANDS)[households]
    code = np.ravel_multi_index(tuple(np.minimum(members, _MOST).T), _MOST + 1)
    _, kind, counts = np.unique(code, return_inverse=True, return_counts=True)
    sums = [counts, *(tally(kind, len(counts), column) for column in members.T)]
    return kind, np.column_stack(sums) / counts[:, None]


def with_character(city: City, households: np.ndarray, ties: Ties) -> Ties:
    """Their ties, and the zones' character if this year's has been fitted."""
    if (tilts := city.scratch.get("character")) is None or not len(households):
        return ties
    kind, traits = _kinds(city, households)
    return ties.plus(_matrix(tilts, traits), kind)


def _matrix(tilts: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """[kind, travel zone], at most 1. A bidder adjusts the level of its bids anyway."""
    logs = np.einsum("zt,kt->kz", tilts, traits)
    return np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), _DEEPEST))


def fit_tilts(
    city: City, bidders: np.ndarray, values: ZonalValues, offset: np.ndarray
) -> np.ndarray:
    """λ by [travel zone, trait], for bidders who choose by `values` plus the options' `offset`.

    Bidders mostly stay near home, which a table of kinds by zones does not know. So the flows are
    found again under the first tilt.
    """
    kind, traits = _kinds(city, bidders)
    flows = _flows(values, offset, kind, city.skims.size)
    weights = np.log(_evenly(city, bidders)) - values.over_options(offset)
    lets = tally(
        values.zone[values.row], city.skims.size, np.exp(values.over_choosers(weights) + offset)
    )
    tilts = np.zeros((city.skims.size, traits.shape[1]))
    wanted = _wanted(city, lets, np.einsum("kz,kt->t", flows, traits))
    for round_ in range(_ROUNDS):
        if round_:
            table, ties = Ties(values.table, values.ties).plus(_matrix(tilts, traits), kind)
            flows = _flows(replace(values, table=table, ties=ties), offset, kind, city.skims.size)
        tilts = nearest_tilts(flows, traits, wanted, tilts)
    return tilts


def _flows(values: ZonalValues, offset: np.ndarray, kind: np.ndarray, zones: int) -> np.ndarray:
    """The expected wins by [kind, travel zone], if each bidder wins once."""
    adjustment, flows = -values.over_options(offset), []
    for first in range(0, kind.max() + 1, _AT_ONCE):
        some = np.flatnonzero((first <= kind) & (kind < first + _AT_ONCE))
        pairs, pair = np.unique(values.kind[some] * _AT_ONCE + kind[some] - first, False, True)
        row, within = np.divmod(pairs, _AT_ONCE)
        split = replace(
            values,
            left=values.left[row],
            group=values.group[row],
            kind=pair,
            ties=values.ties[some],
        )
        logs = split.over_classes(adjustment[some], within[:, None], within.max() + 1)
        flows += [tally(values.zone[values.row], zones, np.exp(one + offset)) for one in logs]
    return np.array(flows)


def _wanted(city: City, lets: np.ndarray, bidding: np.ndarray) -> np.ndarray:
    """[travel zone, trait] of those who should move in. The region as a whole still ages."""
    state, staying = city.state.market, _census(city)
    after = staying[:, :1] + lets[:, None]
    last, base = _mix(state.last_census, 1e-9), _mix(state.base_census, _PRIOR_HOUSEHOLDS)
    levels = after * (last + ratio(lets[:, None], after, 0) * (base - last))
    levels *= ratio(staying.sum(axis=0) + bidding, levels.sum(axis=0), 0)
    wanted = np.maximum(levels - staying, 0)
    return wanted * ratio(bidding, wanted.sum(axis=0), 0)


def _mix(counts: np.ndarray, prior: float) -> np.ndarray:
    """Persons a household, over the region's."""
    usual = ratio(counts.sum(axis=0), counts[:, 0].sum(), 0)
    return ratio(counts + prior * usual, (counts[:, :1] + prior) * usual, 1)


def nearest_tilts(
    flows: np.ndarray, traits: np.ndarray, wanted: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """From the `flows` at the tilts `start`, those nearest in relative entropy that keep each
    kind's total and bring each zone what is `wanted`, but for the slack."""
    slack = np.outer(_SLACK + _SLACK_A_LET * wanted[:, 0], np.ones(traits.shape[1]))
    slack[:, 0] = 1e-6
    totals, tilts = flows.sum(axis=1, keepdims=True), start.copy()
    squares = np.einsum("ks,kt->kst", traits, traits)
    for _ in range(_STEPS):  # Newton's, in every zone at once
        gaps = wanted - np.einsum("kz,kt->zt", flows, traits) - slack * tilts
        curvature = np.einsum("kz,kst->zst", flows, squares) + slack[:, None] * np.eye(len(slack.T))
        step = np.linalg.solve(curvature, gaps[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        flows = flows * np.exp(np.einsum("zt,kt->kz", step, traits))
        flows *= ratio(totals, flows.sum(axis=1, keepdims=True), 0)
        # Where the rest is out of reach and does not settle, the zone's total must hold still.
        factor = ratio(wanted[:, 0], flows.sum(axis=0), 1)
        flows, tilts = flows * factor, tilts + step
        tilts[:, 0] += np.log(factor)
    return tilts
