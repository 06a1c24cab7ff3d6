"""Whether to go out responds to a change in travel less than where and how do.

Under one scale, a change multiplies the free activities of a zone's residents by some factor. Under
a nested logit with a scale ρ for going out, it is that factor to the power ρ. The same is had from
one logit, and so from the linear recursion, by adding a utility τ to each of their free activities.

τ only steers the choice, and nobody pays it. So it is given back in the day's value, whose slope in
any trip's utility is then the number of those trips. docs/day-paths.md has the equations.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from abm.choice.keyed import mix, unit
from abm.city.city import City
from abm.city.tables.arrays import ratio, tally
from abm.city.transport.travellers import SEGMENTS, Segment
from abm.travel.day.schedules import Schedules
from abm.travel.output.days import Days

_STEP = 0.05  # in τ; a logsum's slope in τ is the expected number of free activities
_LONG_STEP, _MOST_STEPS, _LEAST_SLOPE = 0.15, 4, 0.5
_YEARS_KEPT = 5  # for slopes
_SAMPLED = 200  # of a zone's people, on average
_REMOTE = np.exp(-2)  # of the mean number. Below it, as in activity_sizes.py, the response is full


class Homes(NamedTuple):
    """Some zones' residents of one segment."""

    zones: np.ndarray
    people: Schedules
    # Some of their days, for τ by zone. It fills any pair values [home, work] that it is given.
    solve: Callable[[np.ndarray, Schedules, np.ndarray | None], Days]


class Outings(NamedTuple):
    """By home zone, with no change in travel."""

    number: np.ndarray  # of free activities a day
    slope: np.ndarray  # of its logarithm in τ
    least: float  # the number that any lower one counts as


def kept_slopes(city: City, segment: Segment) -> np.ndarray | None:
    """They change slowly, and finding them takes a solve."""
    state = city.state.outings
    found_in = state.outing_slope_years[segment.code] if state.outing_slopes.size else -np.inf
    return state.outing_slopes[segment.code] if city.year - found_in < _YEARS_KEPT else None


def keep_slopes(city: City, segment: Segment, slopes: np.ndarray) -> None:
    state = city.state.outings
    if not state.outing_slopes.size:
        state.outing_slopes = np.ones((SEGMENTS, len(slopes)))
        state.outing_slope_years = np.full(SEGMENTS, -np.inf)
    state.outing_slopes[segment.code], state.outing_slope_years[segment.code] = slopes, city.year


def usual_numbers(homes: Homes, plain: Days, zones: int, steps: int) -> np.ndarray:
    """The free activities a day by [steps in τ from 0, zone], which are 0 in other zones."""
    some, low = _standing_for(homes.people, plain)
    nudged = (homes.solve(np.full(zones, n * _STEP), some, None) for n in range(1, steps + 1))
    values = [low, *(one.value for one in nudged)]
    return np.array([_number(some, *pair, zones) for pair in pairwise(values)])


def usual_outings(numbers: np.ndarray, homes: np.ndarray, slope: np.ndarray | None) -> Outings:
    """For a segment's people with these homes, from the `usual_numbers` of all zones. It takes two
    steps unless the `slope` is known."""
    number = numbers[0]
    least = _REMOTE * number[homes].sum() / max(len(homes), 1) + 1e-3
    if slope is None:
        slope = np.log(np.maximum(numbers[1], least) / np.maximum(number, least)) / _STEP
        slope = np.where(number > least, slope.clip(_LEAST_SLOPE), 1.0)
    return Outings(number, slope, least)


def nested_days(homes: Homes, pair_values: np.ndarray | None, usual: Outings, scale: float) -> Days:
    """`scale` is ρ."""
    plain_pairs = None if pair_values is None else np.empty_like(pair_values)
    plain = homes.solve(np.zeros(len(usual.number)), homes.people.undrawn(), plain_pairs)
    outing, change = _outing_utility(homes, usual, scale, *_standing_for(homes.people, plain))
    days = homes.solve(outing, homes.people, pair_values)
    # The logsum has lost τ for the activities on the way from the plain ones to these. The value
    # gets it back for those on the way from the usual ones to these.
    share = exprel(-scale * change) / exprel((1 - scale) * change)
    _give_back(days.value, plain.value, share[homes.people.home])
    if pair_values is not None and plain_pairs is not None:
        _give_back(pair_values, plain_pairs, share[homes.zones, None])
    return days


def _outing_utility(
    homes: Homes, usual: Outings, scale: float, people: Schedules, plain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """τ, and the change in the logarithm of the number of activities that there is without it.
    One step along the usual slope is enough, except where it is long. Secants then go on."""
    zones = len(usual.number)

    def change_at(outing: np.ndarray, some: Schedules, values: np.ndarray) -> np.ndarray:
        number = _number(some, values, homes.solve(outing + _STEP, some, None).value, zones)
        return np.log(np.maximum(number, usual.least) / np.maximum(usual.number, usual.least))

    change = change_at(np.zeros(zones), people, plain) * np.isin(np.arange(zones), homes.zones)
    outing = step = (scale - 1) * change / usual.slope
    last = change
    for _ in range(_MOST_STEPS):
        if not (is_far := np.abs(step) > _LONG_STEP).any():
            break
        some = people.take(np.flatnonzero(is_far[people.home]))
        reached = change_at(outing, some, homes.solve(outing, some, None).value)
        slope = ratio(reached - last, step, 1.0).clip(_LEAST_SLOPE)
        step, last = is_far * (scale * change - reached) / slope, reached
        outing = outing + step
    return outing, change


def _standing_for(people: Schedules, days: Days) -> tuple[Schedules, np.ndarray]:
    """A sample of each zone's people whose days need no further passes, and their values."""
    rows = np.flatnonzero(people.school < 0)
    neighbours = np.bincount(people.home[rows])[people.home[rows]]
    rows = rows[unit(mix(people.noise[rows])) * neighbours < _SAMPLED]
    return people.take(rows).undrawn(), days.value[rows]


def _number(people: Schedules, low: np.ndarray, high: np.ndarray, zones: int) -> np.ndarray:
    """These people's mean by home zone, from their values at some τ and at one `_STEP` more."""
    has_day = np.isfinite(low) & np.isfinite(high)
    home, rise = people.home[has_day], high[has_day] - low[has_day]
    return ratio(tally(home, zones, rise / _STEP), tally(home, zones), 0)


def _give_back(values: np.ndarray, plain: np.ndarray, share: np.ndarray) -> None:
    is_feasible = np.isfinite(values) & np.isfinite(plain)
    values += share * np.subtract(plain, values, out=np.zeros_like(values), where=is_feasible)
