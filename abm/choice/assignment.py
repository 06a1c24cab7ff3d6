"""Whole agents in places with capacities, by keyed Gumbel noise."""

import numpy as np

from abm.choice import simd
from abm.choice.capacity import scaled_weights
from abm.choice.keyed import combine, mix, rest_of_unit, spread, unit
from abm.choice.parallel import inlined, kernel, lean_kernel, map_blocks

_INCREMENT = 0.02  # the least that a bid raises a price, in units of utility
_GIVE_UP = 40.0  # an agent stays unplaced rather than fall this far below its best utility
_FAINT = 1e-30  # in bounds, a lower weight counts as this
_LISTED = 6  # places that are looked at first whenever an agent bids


def assign(
    utility: np.ndarray,
    prices: np.ndarray,
    row: np.ndarray,
    noise: np.ndarray,
    place_keys: np.ndarray,
    capacity: np.ndarray,
    origin: np.ndarray | None = None,
) -> np.ndarray:
    """A place for each agent, or −1, with no place over its capacity.

    `prices` and `origin` are as in `scaled_weights`.

    Agents want the place with the highest utility − shadow price + Gumbel noise, which is a logit
    draw. Where chance overfills a place, an auction (Bertsekas 1988) moves on those who mind least.
    They may displace others in turn, so the last vacancies fill by chains of short moves and not
    by sending the last agents across the region.
    """
    weights = scaled_weights(utility, np.where(capacity > 0, prices, np.inf), origin)
    seats = np.minimum(capacity, len(row)).astype(np.int64)
    starts = np.append(0, np.cumsum(seats))
    listed, values = np.full((len(row), _LISTED), -1, np.int32), np.zeros((len(row), _LISTED))

    rough, spread_keys = weights.astype(np.float32), spread(place_keys)
    rough[(weights > 0) & (rough < _FAINT)] = _FAINT

    def shortlist(some: slice) -> None:
        given = (weights, rough), row[some], noise[some], spread_keys
        _list_best(*given, listed[some], values[some])

    map_blocks(shortlist, len(row), 4096)
    return _auction(weights, row, noise, np.argsort(noise), place_keys, starts, (listed, values))


def assign_groups(
    utility: np.ndarray,
    row: np.ndarray,
    noise: np.ndarray,
    place_keys: np.ndarray,
    room: np.ndarray,
    sizes: np.ndarray,
    current: np.ndarray,
) -> np.ndarray:
    """A place for each indivisible group, in random order, among those with room for all of it.

    A group may always stay in its `current` place (−1 for none), and frees it by leaving.
    """
    chosen, utility = current.astype(np.int64), np.ascontiguousarray(utility, float)
    groups = (np.argsort(noise), row.astype(np.int64), noise, sizes.astype(float))
    _fill(utility, *_relative(utility), place_keys, room.astype(float), *groups, chosen)
    return chosen


def fill_sites(
    utility: np.ndarray,
    keys: np.ndarray,
    room: np.ndarray,
    noise: np.ndarray,
    wanted: int,
    size: int,
) -> np.ndarray:
    """Rows of (kind, place, amount) that make up `wanted`, by logit on utility [kind, place].

    Each takes the next `noise`, and up to `size` of its place's room.
    """
    flat, plans = np.array(utility, float).reshape(1, -1), list[tuple[int, int, int]]()
    (peak,), (weights,) = _relative(flat)
    rooms = np.tile(room.astype(float), (len(utility), 1))
    for own_noise in noise:
        best = _best_place(flat[0], peak, weights, keys.ravel(), rooms.ravel(), own_noise, 1.0, -1)
        if not wanted or best < 0:
            break
        kind, place = divmod(best, len(room))
        amount = int(min(size, wanted, rooms[0, place]))
        plans.append((kind, place, amount))
        rooms[:, place] -= amount
        wanted -= amount
    return np.array(plans, dtype=np.int64).reshape(-1, 3)


def _relative(utility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    peaks = np.nan_to_num(utility.max(axis=1, initial=-np.inf), neginf=0)
    return peaks, np.exp(utility - peaks[:, None])


@kernel
def _fill(
    utility: np.ndarray,
    peaks: np.ndarray,
    weights: np.ndarray,
    keys: np.ndarray,
    room: np.ndarray,
    order: np.ndarray,
    row: np.ndarray,
    noise: np.ndarray,
    sizes: np.ndarray,
    chosen: np.ndarray,
) -> None:
    for group in order:
        i, size, current = row[group], sizes[group], chosen[group]
        best = _best_place(
            utility[i], peaks[i], weights[i], keys, room, noise[group], size, current
        )
        if best >= 0:
            chosen[group] = best
            room[best] -= size
            if current >= 0:
                room[current] += size


@kernel
def _best_place(
    utility: np.ndarray,
    peak: float,
    weights: np.ndarray,
    keys: np.ndarray,
    room: np.ndarray,
    noise: np.uint64,
    size: float,
    current: int,
) -> int:
    """The highest utility + Gumbel noise among places with room, given exp(utility − peak)."""
    place, best, bar = -1, -np.inf, 0.0
    draws = np.empty(len(keys))
    _uniforms(noise, keys, draws)
    for j, u in enumerate(draws):
        if weights[j] >= bar * (1 - u) and (room[j] >= size or j == current):  # as −ln u ≥ 1 − u
            value = utility[j] - np.log(-np.log(u))
            if value > best:
                place, best, bar = j, value, np.exp(value - peak)
    return place


@lean_kernel
def _uniforms(noise: np.uint64, keys: np.ndarray, out: np.ndarray) -> None:
    """In a loop of their own, the hashes are vectorised."""
    for j in range(len(keys)):
        out[j] = unit(combine(noise, keys[j]))


@kernel
def _list_best(
    weights: tuple[np.ndarray, np.ndarray],
    row: np.ndarray,
    noise: np.ndarray,
    keys: np.ndarray,
    listed: np.ndarray,
    values: np.ndarray,
) -> None:
    """Each agent's best places before any bid, and their values, in falling order.

    A bound on every place's value is taken in single precision. Places are then tried from the
    highest bound down, for as long as one could be listed.
    """
    bounds = np.zeros((-(-len(keys) // simd.PART), simd.PART), np.float32)
    flat, tops = bounds.ravel(), np.empty(len(bounds), np.float32)
    for agent in range(len(row)):
        own, rough, own_noise = weights[0][row[agent]], weights[1][row[agent]], noise[agent]
        for j in range(len(keys)):
            rest = max(rest_of_unit(mix(own_noise ^ keys[j])), np.float32(2.0**-30))
            flat[j] = np.float32(1.001 * 2**24) * rough[j] / rest
        for batch in range(len(tops)):
            tops[batch] = simd.max_lanes(simd.load_part(bounds, (batch,)))
        places, best = listed[agent], values[agent]
        batch = _highest(tops)
        while tops[batch] > best[-1]:
            j = batch * simd.PART + _highest(bounds[batch])
            value, n = own[j] / -np.log(unit(mix(own_noise ^ keys[j]))), len(best) - 1
            if value > best[-1]:
                while n and best[n - 1] < value:
                    places[n], best[n], n = places[n - 1], best[n - 1], n - 1
                places[n], best[n] = j, value
            flat[j] = 0
            tops[batch] = simd.max_lanes(simd.load_part(bounds, (batch,)))
            batch = _highest(tops)


@inlined
def _highest(values: np.ndarray) -> np.int32:
    """The position of the highest of some float32 that are not negative."""
    bits, top, found = values.view(np.int32), np.int32(0), np.int32(0)
    for n in range(len(bits)):
        top = max(top, bits[n])
    for n in range(len(bits)):
        found = max(found, np.int32(n * (bits[n] == top)))
    return found


@inlined
def _rank(
    leaders: tuple[int, float, float], place: int, weight: float, u: float
) -> tuple[int, float, float]:
    """The best place, its value and the second best value, after one more place."""
    leader, best, second = leaders
    if weight > second * (1 - u):  # −ln u ≥ 1 − u, so most logarithms can be skipped
        value = weight / -np.log(u)
        return (place, value, best) if value > best else (leader, best, max(second, value))
    return leaders


@kernel
def _auction(
    weights: np.ndarray,
    row: np.ndarray,
    noise: np.ndarray,
    order: np.ndarray,
    place_keys: np.ndarray,
    starts: np.ndarray,
    shortlists: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Works on exp(value): Gumbel noise is a division by −ln u, and a price is a discount.

    Each place's seats are a heap with the cheapest seat (the largest discount factor) on top. Bids
    only lower values, so no place off an agent's list is worth more than its last one was.
    """
    chosen = np.full(len(row), -1)
    holder, seat_factor = np.full(starts[-1], -1), np.ones(starts[-1])
    factor, draws = np.ones(len(place_keys)), np.empty(len(place_keys))
    (listed, values), floor = shortlists, np.exp(-_GIVE_UP)
    for agent in order:
        while agent >= 0:
            leaders, origin, own_noise = (-1, floor, floor), row[agent], noise[agent]
            for j in listed[agent]:
                if j >= 0:
                    u = unit(combine(own_noise, place_keys[j]))
                    leaders = _rank(leaders, np.int64(j), weights[origin, j] * factor[j], u)
            if leaders[2] < values[agent, -1]:
                leaders = (-1, floor, floor)
                _uniforms(own_noise, place_keys, draws)
                for j in range(len(place_keys)):
                    leaders = _rank(leaders, j, weights[origin, j] * factor[j], draws[j])
            place, best, second = leaders
            chosen[agent] = place
            if place < 0:
                break
            top, offer = starts[place], factor[place] * second / best * np.exp(-_INCREMENT)
            displaced, seats, seat = holder[top], starts[place + 1] - top, 0
            while 2 * seat + 1 < seats:
                child = 2 * seat + 1
                if child + 1 < seats and seat_factor[top + child + 1] > seat_factor[top + child]:
                    child += 1
                if seat_factor[top + child] <= offer:
                    break
                seat_factor[top + seat] = seat_factor[top + child]
                holder[top + seat] = holder[top + child]
                seat = child
            seat_factor[top + seat], holder[top + seat] = offer, agent
            factor[place] = seat_factor[top]
            agent = displaced
    return chosen
