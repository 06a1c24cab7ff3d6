"""Who arrives and who leaves: the usual flows by age, tilted until they meet the control totals.

A household's chance of being copied is multiplied by exp(λ · x), and its chance of leaving divided
by that. x holds its group and its members in each band of age. Of all flows that meet the totals,
these are the nearest to the usual ones in relative entropy.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logit

from abm.city.city import City
from abm.city.economy.control_totals import person_totals
from abm.city.economy.stock import lives_apart
from abm.city.people.households import members_by_age, oldest_ages
from abm.city.people.rates import AGES
from abm.city.tables.arrays import ratio, tally

_YOUNG = np.array([18, 25, 35])  # the ages of study, and of first jobs
_LEAST, _MOST = 1e-12, 0.99  # chances
_SLACK = 1e-3  # keeps λ finite where totals of persons cannot be met
# Net migration in a year, as a share of the whole or of a part, that is worth a warning.
_WIDE, _WIDE_FOR_PART, _FEW = 0.025, 0.05, 50


def choose_migrants(
    city: City, pools: list[np.ndarray], gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From each group's pool: the households to copy, the copies' keys, and those that leave."""
    households, (bands, totals) = city.households, person_totals(city)
    members, found = members_by_age(city, bands), []
    present = members.sum(axis=0)
    young, lacking = _young_to_hold(city, len(households) + gaps.sum())
    arriving, leaving = _tilted_flows(
        city, pools, np.hstack([members, young]), np.concatenate([gaps, totals - present, lacking])
    )
    odds_in, odds_out = logit(np.clip([arriving, leaving], _LEAST, _MOST))
    for pool, gap in zip(pools, gaps, strict=True):
        count = int(np.clip(round(leaving[pool].sum()), max(-gap, 0), len(pool)))
        gone = city.draws.pick("household leaves", households.keys[pool], count, odds_out[pool])
        drawn = 2 * (count + gap)  # so that each arrival has a spare
        donors, keys = city.copies("household arrives", households, pool, drawn, odds_in[pool])
        found.append((donors.reshape(2, -1), keys.reshape(2, -1), pool[gone]))
    donors, keys, leavers = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))
    missing = totals - present + members[leavers].sum(axis=0) - members[donors[0]].sum(axis=0)
    swapped, missing = _swaps(members[donors[1]] - members[donors[0]], missing)
    for band, name in enumerate(_band_names(bands)):
        warn_if_far(city, name, present[band], totals[band], missing[band], len(bands) > 1)
    return np.where(swapped, *donors[::-1]), np.where(swapped, *keys[::-1]), leavers


def _tilted_flows(
    city: City, pools: list[np.ndarray], members: np.ndarray, gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each household's chances of being copied and of leaving."""
    group = np.full(len(members), len(pools))
    for position, pool in enumerate(pools):
        group[pool] = position
    arriving, leaving = _usual_flows(city, group < len(pools))
    if (odds := city.parts.labour.migration_odds(city)) is not None:
        arriving, leaving = np.exp(odds) * [arriving, leaving]
    kind = group
    for column in members.T:
        kind = pd.factorize(kind * (column.max() + 1) + column)[0]
    example = np.zeros(kind.max() + 1, np.int64)
    example[kind] = np.arange(len(kind))
    traits = np.column_stack([group[example, None] == np.arange(len(pools)), members[example]])
    sums = [tally(kind, len(example), flow) for flow in (arriving, leaving)]
    tilt = _tilts(traits.astype(float), sums[0], sums[1], gaps)[kind]
    return arriving * tilt, leaving / tilt


def leaving_chances(city: City) -> np.ndarray:
    """Each household's, in a year with no net migration."""
    return city.scenario.demography.migration * _usual_flows(city, ~lives_apart(city))[1]


def _usual_flows(city: City, is_free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By the oldest member's age. Arrivals have their own pyramid, whatever the region's is."""
    age = np.minimum(oldest_ages(city), AGES - 1).astype(np.int64)
    shares, rates = city.rates["migration"].in_year(city.year)
    arriving = ratio(shares, tally(age[is_free], AGES), 0)
    total = max(city.scenario.demography.turnover, 1e-6) * len(age)
    flows = ((by_age[age] + _LEAST) * is_free for by_age in (arriving, rates))
    first, second = (ratio(total * flow, flow.sum(), 0) for flow in flows)
    return first, second


def _young_adults(city: City) -> np.ndarray:
    return members_by_age(city, _YOUNG)[:, :-1]


def fit_young_adults(city: City) -> None:
    city.state.lives.young_adults = _young_adults(city).mean(axis=0)


def _young_to_hold(city: City, households: int) -> tuple[np.ndarray, np.ndarray]:
    """Each household's young adults by band, and how many of them that many households lack.

    A region has more students or first-job seekers than it raised, or fewer, because they keep
    arriving or leaving. Totals of persons by age say so themselves.
    """
    settings, members = city.scenario.demography, _young_adults(city)
    is_held = settings.hold_young_adults and settings.turnover and len(person_totals(city)[0]) <= 1
    if is_held and (usual := city.state.lives.young_adults).size:
        return members, usual * households - members.sum(axis=0)
    return members[:, :0], np.empty(0)


def _tilts(
    traits: np.ndarray, arriving: np.ndarray, leaving: np.ndarray, gaps: np.ndarray
) -> np.ndarray:
    """exp(λ · x) by kind of household. No product is dense, whose rounding depends on threads."""

    def tilt(weights: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(np.einsum("kt,t->k", traits, weights), -100, 100))

    def dual(weights: np.ndarray) -> tuple[float, np.ndarray]:
        come, go = arriving * tilt(weights), leaving / tilt(weights)
        value = (come + go).sum() + (weights * (_SLACK * weights / 2 - gaps)).sum()
        return value, np.einsum("kt,k->t", traits, come - go) - gaps + _SLACK * weights

    def curvature(weights: np.ndarray) -> np.ndarray:
        gross = arriving * tilt(weights) + leaving / tilt(weights)
        return np.einsum("ks,k,kt->st", traits, gross, traits) + _SLACK * np.eye(len(gaps))

    best = minimize(dual, np.zeros(len(gaps)), jac=True, hess=curvature, method="trust-exact")
    return tilt(best.x)


def _swaps(changes: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which arrivals give way to their spare, as fewer persons are then missing; and those."""
    swapped = np.zeros(len(changes), bool)
    for pair, change in enumerate(changes):
        if not missing.any():
            break
        if ((missing - change) ** 2).sum() < (missing**2).sum():
            swapped[pair], missing = True, missing - change
    return swapped, missing


def _band_names(bands: np.ndarray) -> list[str]:
    ends = [*(f"to {first - 1}" for first in bands[1:]), "or more"]
    return [f"persons aged {first} {end}" for first, end in zip(bands, ends, strict=False)]


def warn_if_far(
    city: City, what: str, own: int, total: float, missing: float = 0, is_part: bool = False
) -> None:
    """`own` is the count before this year's migration, and `missing` what it leaves unmet."""
    wide = max((_WIDE_FOR_PART if is_part else _WIDE) * own, _FEW)
    is_met = abs(missing) <= wide / 5
    if abs(total - own) > wide or not is_met:
        outcome = "closes the gap" if is_met else f"reaches {total - missing:,.0f}"
        city.warn(
            f"the rates give {own:,} {what} and the total is {total:,.0f}; migration {outcome}"
        )
