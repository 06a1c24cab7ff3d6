"""Whole agents within the bounds on flows between areas, as well as within capacities.

Shadow prices hold the expected flows, and chance leaves the drawn ones a little off. The fewest
agents that can put them right go to another area, and each area's places are then drawn again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye, hstack, kron
from scipy.special import logit

from abm.choice.assignment import assign
from abm.choice.capacity import scaled_weights
from abm.choice.keyed import derive, text_key, unit
from abm.choice.sections import Sections

_ROUNDING = 1e-4  # agents: a bound this near a whole number is that number


@dataclass(frozen=True)
class Draw:
    """Agents who share some places: the arguments of `assign`, with the areas of both."""

    utility: np.ndarray
    paid: np.ndarray  # [origin area, place]
    row: np.ndarray
    noise: np.ndarray
    place_keys: np.ndarray
    capacity: np.ndarray
    sections: Sections

    def among(self, agents: np.ndarray | slice, places: np.ndarray | slice) -> np.ndarray:
        """For each of these agents, a position among those places, or −1."""
        own = self.row[agents], self.noise[agents], self.place_keys[places], self.capacity[places]
        return assign(self.utility[:, places], self.paid[:, places], *own, self.sections.origin)

    def freely(self) -> np.ndarray:
        return self.among(slice(None), slice(None))

    @cached_property
    def chances(self) -> np.ndarray:
        """[row, destination area]."""
        paid = np.where(self.capacity > 0, self.paid, np.inf)
        sums = self.sections.by_destination(
            scaled_weights(self.utility, paid, self.sections.origin)
        )
        return sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)

    def flows(self, chosen: np.ndarray) -> np.ndarray:
        flows, placed = np.zeros(self.sections.lower.shape, np.int64), chosen >= 0
        ends = self.sections.origin[self.row[placed]], self.sections.destination[chosen[placed]]
        np.add.at(flows, ends, 1)
        return flows

    def expected_flows(self) -> np.ndarray:
        flows = np.zeros(self.sections.lower.shape)
        demand = np.bincount(self.row, minlength=len(self.utility))
        np.add.at(flows, self.sections.origin, demand[:, None] * self.chances)
        return flows

    def room(self) -> np.ndarray:
        return self.sections.by_destination(np.minimum(self.capacity, len(self.row))[None])[0]


def within_bounds(
    draws: Sequence[Draw], lower: np.ndarray, upper: np.ndarray
) -> tuple[list[np.ndarray], bool]:
    """Each draw's places, and whether their flows together are within the bounds.

    A bound that is not whole is rounded outwards. Capacities always hold.
    """
    lower, upper = np.floor(lower + _ROUNDING), np.ceil(upper - _ROUNDING)

    def holds(chosen: list[np.ndarray]) -> bool:
        flows = sum(map(Draw.flows, draws, chosen))
        return bool(((lower <= flows) & (flows <= upper)).all())

    if holds(chosen := [draw.freely() for draw in draws]):
        return chosen, True
    changes = _least_changes(draws, np.array(list(map(Draw.flows, draws, chosen))), lower, upper)
    if changes is None:
        return chosen, False
    chosen = list(map(_redrawn, draws, chosen, changes))
    return chosen, holds(chosen)


def _least_changes(
    draws: Sequence[Draw], flows: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray | None:
    """By [draw, origin area, destination area], or None if no whole flows meet the bounds.

    A flow costs more to change the thinner it is, and one that nobody could choose stays empty.
    """
    count, origins, destinations = flows.shape
    expected = np.array([draw.expected_flows() for draw in draws]).ravel()
    room = np.array([draw.room() for draw in draws]) - flows.sum(axis=1)
    sums_and_limits = (
        (kron(eye(count * origins), np.ones((1, destinations))), 0, 0),
        (kron(eye(count), kron(np.ones((1, origins)), eye(destinations))), -np.inf, room.ravel()),
        (
            kron(np.ones((1, count)), eye(origins * destinations)),
            *((bound - flows.sum(axis=0)).ravel() for bound in (lower, upper)),
        ),
    )
    result = milp(
        np.tile(1 + 1 / np.sqrt(expected + 1e-4), 2),
        integrality=1,
        bounds=Bounds(0, np.append(np.where(expected > 0, np.inf, 0), flows)),
        constraints=[LinearConstraint(hstack([s, -s]), *ends) for s, *ends in sums_and_limits],
    )
    if not result.success:
        return None
    more, fewer = np.round(result.x).astype(np.int64).reshape(2, *flows.shape)
    return more - fewer


def _redrawn(draw: Draw, chosen: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The noise is the same, so most agents keep their place."""
    sections, chosen = draw.sections, chosen.copy()
    area = np.where(chosen >= 0, sections.destination[chosen], -1)
    for origin in np.flatnonzero(changes.any(axis=1)):
        agents = np.flatnonzero((sections.origin[draw.row] == origin) & (area >= 0))
        area[agents] = _sent_on(draw, agents, area[agents], changes[origin].copy())
    for destination in np.flatnonzero(changes.any(axis=0)):
        agents, places = (
            np.flatnonzero(one == destination) for one in (area, sections.destination)
        )
        chosen[agents] = np.append(places, -1)[draw.among(agents, places)]
    return chosen


def _sent_on(draw: Draw, agents: np.ndarray, area: np.ndarray, change: np.ndarray) -> np.ndarray:
    """One origin's areas after the change. Those go who were likeliest to choose the other area."""
    for destination in np.flatnonzero(change > 0):
        spare = np.flatnonzero(change[area] < 0)
        rows, noise = draw.row[agents[spare]], draw.noise[agents[spare]]
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = np.log(draw.chances[rows, destination] / draw.chances[rows, area[spare]])
        odds += logit(unit(derive(noise, text_key("sent to", destination))))
        for agent in spare[np.argsort(-odds)[: (odds > -np.inf).sum()]]:
            if change[area[agent]] < 0:
                change[area[agent]] += 1
                change[destination] -= 1
                area[agent] = destination
            if not change[destination]:
                break
    return area
