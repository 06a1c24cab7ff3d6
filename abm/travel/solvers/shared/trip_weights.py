"""Every trip's weight, exp(utility), and its lag in cells, between zones and groups of zones.

A person is somewhere in a cell of the day, not at its edge. A trip of τ minutes that leaves at a
uniform moment of cell t arrives in cell t + k with probability 1 − f and in the next with
probability f, where k + f = τ / step. That is linear interpolation of exp(EV), where the paper
interpolates EV, and it makes the recursion linear.

A trip to or from a group has the mean weight of its members' trips, by their shares of what there
is to do in it, and the mean lag of that weight.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.parallel import inlined, kernel, map_blocks, subroutine
from abm.city.transport.trip_values import Period, TripValues
from abm.travel.day.utilities import Utilities
from abm.travel.solvers.shared.trip_lists import LINK

_SMALLEST = 1e-36  # a trip's weight below this would only slow float32 down
_HOPELESS = 7.0  # units of utility: odds of a thousand to one
_BLOCK = 1 << 15  # pairs of zones, whose utilities stay in the cache


class Members(NamedTuple):
    """Each place's zones, in a row. A zone's one member is itself."""

    zones: int
    starts: np.ndarray  # [place]
    zone: np.ndarray
    share: np.ndarray  # [layer, member] of the place's activities


class Trips(NamedTuple):
    """As in `Day`."""

    trips: np.ndarray
    kind: np.ndarray
    most: np.ndarray


class _Kinds(NamedTuple):
    layer: np.ndarray  # [kind]
    timing: np.ndarray  # [kind]
    is_tried: np.ndarray  # [kind, period] it is left out where it is hopeless in all of these
    rivals: np.ndarray  # [period, mode] the kinds that may make another so


class _Row(NamedTuple):
    """One place's trips, by [kind, place], in which loops are vectorised."""

    lag: np.ndarray
    early: np.ndarray
    late: np.ndarray


def weigh_trips(
    u: Utilities,
    values: TripValues,
    periods: list[Period],
    rate: float,
    members: Members,
    by_day: bool,
) -> Trips:
    """A cell is discounted by `rate`. Where there are groups, a slow mode's trip is left out if it
    is hopeless in its period, or `by_day` in all periods, which then share one table."""
    zones, places, cells = values.times.size, len(members.starts) - 1, len(u.period)
    modes, at_hand = values.settings.modes_in_use, np.flatnonzero(u.layer == 0)
    is_slow = np.array([mode.is_slow and places > zones for mode in modes])
    clocks = [values.timed_as(mode.name) for mode in modes]

    def sources(p: int, m: int) -> Hashable:
        own = [m, *at_hand] if is_slow[m] and not by_day else [m]
        return tuple(values.sources(modes[one].name, periods[p]) for one in own)

    kind, examples = _alike(sources, len(periods), u.layer)
    timing, timed = _alike(
        lambda p, m: values.sources(clocks[m], periods[p]), len(periods), u.layer
    )
    p, m = np.transpose(examples)
    is_tried = np.ascontiguousarray((kind[:, m] == np.arange(len(m))).T & is_slow[m, None])
    kinds = _Kinds(u.layer[m], timing[p, m], is_tried, np.ascontiguousarray(kind[:, at_hand]))
    out = Trips(
        np.empty((places, places, len(examples)), LINK),
        kind,
        np.zeros((2, u.layer.max() + 1, places, places), np.float32),
    )

    def from_zones(rows: slice) -> None:
        utility, minutes = (
            np.array([of(modes[m].name, periods[p], rows) for p, m in some], np.float32)
            for of, some in ((values.utility, examples), (values.minutes, timed))
        )
        grid = u.step, cells, rate
        _from_zones(utility, minutes, rows.start, grid, kinds, u.layer, members, out)

    def from_groups(rows: slice) -> None:
        _from_groups((zones + rows.start, zones + rows.stop), cells, kinds, u.layer, members, out)

    map_blocks(from_zones, zones, -(-_BLOCK // zones))
    map_blocks(from_groups, places - zones, 8)
    map_blocks(lambda one: _transpose(out.most[1, one.start]), out.most.shape[1], 1)
    return out


def _alike(
    key: Callable[[int, int], Hashable], periods: int, layer: np.ndarray
) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """A number by [period, mode] that those with one key share, and an example of each. A mode
    that may not be used has 0."""
    found, numbers = dict[Hashable, tuple[int, int]](), np.zeros((periods, len(layer)), np.int64)
    for p, m in np.argwhere(numbers + layer >= 0).tolist():
        numbers[p, m] = numbers[found.setdefault(key(p, m), (p, m))] or len(found)
    return np.maximum(numbers - 1, 0), list(found.values())


@kernel
def _from_zones(
    utility: np.ndarray,
    minutes: np.ndarray,
    first: int,
    grid: tuple[float, int, float],
    kinds: _Kinds,
    layer: np.ndarray,
    members: Members,
    out: Trips,
) -> None:
    """The inputs are by [kind or timing, origin from `first` on, destination]."""
    (step, cells, rate), zones, row = grid, members.zones, _new_row(out)
    lags, weights = np.zeros(len(out.trips)), np.zeros(len(out.trips) + simd.LANES)
    for o in range(utility.shape[1]):
        _drop_hopeless(utility, minutes, o, kinds)
        for k in range(len(utility)):
            own, times = utility[k, o], minutes[kinds.timing[k], o]
            for d in range(zones):
                lags[d] = min(np.float64(times[d]), cells * step) / step
                whole = np.floor(lags[d])
                weights[d] = own[d] - rate * whole if whole < cells else -np.inf
            for d in range(0, zones, simd.LANES):
                simd.store(weights, (d,), simd.precise_exp(simd.load(weights, (d,))))
            _set(row, k, (0, zones), weights, lags, np.exp(-rate), cells)
            _to_groups(row, k, members, members.share[kinds.layer[k]], weights, lags)
            _set(row, k, (zones, len(out.trips)), weights, lags, 1.0, cells)
        _store(row, first + o, layer, out)


@kernel
def _from_groups(
    groups: tuple[int, int],
    cells: int,
    kinds: _Kinds,
    layer: np.ndarray,
    members: Members,
    out: Trips,
) -> None:
    row, places = _new_row(out), len(out.trips)
    for group in range(*groups):
        weights, lags = np.zeros((len(row.lag), places)), np.zeros((len(row.lag), places))
        for n in range(members.starts[group], members.starts[group + 1]):
            trips = out.trips[members.zone[n]]
            for k in range(len(row.lag)):
                share = members.share[kinds.layer[k], n]
                for d in range(places):
                    trip = trips[d, k]
                    part = share * (trip.early + trip.late)
                    weights[k, d] += part
                    lags[k, d] += part * trip.lag + share * trip.late
        for k in range(len(row.lag)):
            for d in range(places):
                lags[k, d] /= max(weights[k, d], _SMALLEST)
            _set(row, k, (0, places), weights[k], lags[k], 1.0, cells)
        _store(row, group, layer, out)


@kernel
def _new_row(out: Trips) -> _Row:
    shape = out.trips.shape[2], len(out.trips)
    return _Row(np.empty(shape, np.int16), np.empty(shape, np.float32), np.empty(shape, np.float32))


@kernel
def _drop_hopeless(utility: np.ndarray, minutes: np.ndarray, o: int, kinds: _Kinds) -> None:
    """Close a slow mode where one that is always at hand is quicker, and far likelier."""
    for k in range(len(utility)):
        own, times = utility[k, o], minutes[kinds.timing[k], o]
        always = np.full(len(own), kinds.is_tried[k].any())
        for p in np.flatnonzero(kinds.is_tried[k]):
            is_beaten = np.zeros(len(own), np.bool_)
            for rival in kinds.rivals[p]:
                other, other_times = utility[rival, o], minutes[kinds.timing[rival], o]
                for d in range(len(own)):
                    is_beaten[d] |= (other[d] > own[d] + _HOPELESS) & (other_times[d] <= times[d])
            for d in range(len(own)):
                always[d] &= is_beaten[d]
        for d in range(len(own)):
            own[d] = np.float32(-np.inf) if always[d] else own[d]


@subroutine
def _set(
    row: _Row,
    k: int,
    places: tuple[int, int],
    weights: np.ndarray,
    lags: np.ndarray,
    delay: float,
    cells: int,
) -> None:
    lag, early, late = row.lag[k], row.early[k], row.late[k]
    for d in range(np.uint64(places[0]), np.uint64(places[1])):
        weight, whole = 0.0 if weights[d] < _SMALLEST else weights[d], np.floor(lags[d])
        lag[d] = np.int32(whole if weight > 0 else np.float64(cells))
        early[d], late[d] = weight * (1 - (lags[d] - whole)), weight * (lags[d] - whole) * delay


@inlined
def _to_groups(
    row: _Row, k: int, members: Members, share: np.ndarray, weights: np.ndarray, lags: np.ndarray
) -> None:
    lag, early, late = row.lag[k], row.early[k], row.late[k]
    for group in range(members.zones, len(lag)):
        weight = total = 0.0
        for n in range(np.uint64(members.starts[group]), np.uint64(members.starts[group + 1])):
            d = np.uint64(members.zone[n])
            part = share[n] * (early[d] + late[d])
            weight, total = weight + part, total + (part * lag[d] + share[n] * late[d])
        weights[group], lags[group] = weight, total / max(weight, _SMALLEST)


@kernel
def _store(row: _Row, origin: int, layer: np.ndarray, out: Trips) -> None:
    """For the bounds: trips that arrive in one cell leave in two, which may be of two periods."""
    trips = out.trips[origin]
    for k in range(len(row.lag)):
        for d in range(len(trips)):
            trip = trips[d, k]
            trip.lag, trip.early, trip.late = row.lag[k, d], row.early[k, d], row.late[k, d]
    for m in np.flatnonzero(layer >= 0):
        tops = np.zeros((3, len(trips)), np.float32)
        early, late, both = tops[0], tops[1], tops[2]
        for k in out.kind[:, m]:
            for d in range(len(trips)):
                early[d], late[d] = max(early[d], row.early[k, d]), max(late[d], row.late[k, d])
                both[d] = max(both[d], row.early[k, d] + row.late[k, d])
        leaving, arriving = out.most[0, layer[m], origin], out.most[1, layer[m], origin]
        for d in range(len(trips)):
            leaving[d], arriving[d] = leaving[d] + both[d], arriving[d] + (early[d] + late[d])


@kernel
def _transpose(square: np.ndarray) -> None:
    for top in range(0, len(square), 16):
        for j in range(top, len(square)):
            for i in range(top, min(top + 16, j)):
                square[i, j], square[j, i] = square[j, i], square[i, j]
