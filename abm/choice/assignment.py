"""Whole agents in places with capacities, by keyed Gumbel noise."""

import numpy as np

from abm.choice.capacity import scaled_weights
from abm.choice.keyed import combine, gumbel, unit
from abm.choice.parallel import kernel

_INCREMENT = 0.02  # the least that a bid raises a price, in units of utility
_GIVE_UP = 40.0  # an agent stays unplaced rather than fall this far below its best utility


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
    return _auction(weights, row, noise, np.argsort(noise), place_keys, starts)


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
    room, chosen = room.astype(float), current.copy()
    for group in np.argsort(noise):
        fits = room >= sizes[group]
        if current[group] >= 0:
            fits[current[group]] = True
        value = np.where(fits, utility[row[group]] + gumbel(noise[group], place_keys), -np.inf)
        if value.max() > -np.inf:
            chosen[group] = value.argmax()
            room[chosen[group]] -= sizes[group]
            if current[group] >= 0:
                room[current[group]] += sizes[group]
    return chosen


@kernel
def _auction(
    weights: np.ndarray,
    row: np.ndarray,
    noise: np.ndarray,
    order: np.ndarray,
    place_keys: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    """Works on exp(value): Gumbel noise is a division by −ln u, and a price is a discount.

    Each place's seats are a heap with the cheapest seat (the largest discount factor) on top.
    """
    chosen = np.full(len(row), -1)
    holder, seat_factor = np.full(starts[-1], -1), np.ones(starts[-1])
    factor = np.ones(len(place_keys))
    for agent in order:
        while agent >= 0:
            place, best, second = -1, np.exp(-_GIVE_UP), np.exp(-_GIVE_UP)
            origin, luck = row[agent], noise[agent]
            for j in range(len(place_keys)):
                weight = weights[origin, j] * factor[j]
                u = unit(combine(luck, place_keys[j]))
                if weight > second * (1 - u):  # −ln u ≥ 1 − u, so most logarithms can be skipped
                    value = weight / -np.log(u)
                    if value > best:
                        place, best, second = j, value, best
                    elif value > second:
                        second = value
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
