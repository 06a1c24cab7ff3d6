"""Cross-sections: bounds on the flows between areas (Vitins and Erath 2023, eq. 3e)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog, minimize
from scipy.sparse import eye, hstack, kron, vstack

_STEP = 30.0  # the most that a price moves in one update
_DRAG = 1e-4  # keeps rounding from pushing prices along directions that change no flow
_SLACK = 1e-7  # relative; below this, a shortfall is rounding


@dataclass(frozen=True)
class Sections:
    """Matrices are [origin area, destination area]. A free pair has the bounds 0 and inf."""

    origin: np.ndarray  # the area of each row
    destination: np.ndarray  # the area of each place
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def none(cls, rows: int, places: int) -> "Sections":
        return cls(
            np.zeros(rows, int), np.zeros(places, int), np.zeros((1, 1)), np.full((1, 1), np.inf)
        )

    @property
    def is_bounded(self) -> np.ndarray:
        return (self.lower > 0) | np.isfinite(self.upper)

    def by_destination(self, values: np.ndarray) -> np.ndarray:
        """Sum [origin area, place] into [origin area, destination area]."""
        return np.array([np.bincount(self.destination, row, self.lower.shape[1]) for row in values])

    def totals(self, demand: np.ndarray, capacity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        origins, destinations = self.lower.shape
        return (
            np.bincount(self.origin, demand, origins),
            np.bincount(self.destination, capacity, destinations),
        )

    def cost(self, prices: np.ndarray) -> float:
        """The bounds' part of the dual."""
        return float((np.where(prices > 0, self.upper, self.lower) * prices).sum())

    def gap(self, flows: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """How far each flow is outside its bounds, or off a bound that it pays for."""
        low = np.where(prices > 1e-9, self.upper, self.lower)
        high = np.where(prices < -1e-9, self.lower, self.upper)
        return np.maximum(np.maximum(low - flows, flows - high), 0)


def best_prices(
    sections: Sections,
    load: np.ndarray,
    capacity: np.ndarray,
    prices: np.ndarray,
    flow_prices: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The prices of places and flows that solve the problem with each area's rows merged into one.

    `load` is [origin area, place] at the present prices. The paper updates places (eq. 9) and flows
    (eq. 10) one after the other, and they then spend many passes undoing each other. Solving them
    together costs little, since for given flow prices the places' have a closed form.
    """
    demand, shape = load.sum(axis=1), flow_prices.shape
    exact = sections.lower == sections.upper
    tolls = np.flatnonzero(np.isfinite(sections.upper))  # an exact flow's may also be negative
    bonuses = np.flatnonzero((sections.lower > 0) & ~exact)
    counts = np.concatenate([-demand, sections.upper.flat[tolls], -sections.lower.flat[bonuses]])
    now, is_exact = flow_prices.ravel(), exact.flat[tolls]
    start = [
        np.where(is_exact, now[tolls], np.maximum(now[tolls], 0)),
        np.maximum(-now[bonuses], 0),
    ]
    floor = [np.where(is_exact, -np.inf, 0), np.zeros(len(bonuses))]
    begin = np.concatenate([np.zeros(len(demand)), *start])
    least = np.maximum(np.concatenate([np.full(len(demand), -np.inf), *floor]) - begin, -_STEP)
    scale = np.sqrt(np.maximum(np.abs(counts), 1))

    def state(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        level, toll, bonus = np.split(begin + scaled / scale, np.cumsum([len(demand), len(tolls)]))
        new = np.bincount(np.append(tolls, bonuses), np.append(toll, -bonus), now.size).reshape(
            shape
        )
        pull = load * np.exp(level[:, None] + flow_prices - new)[:, sections.destination]
        return new, pull, prices + np.log(np.maximum(pull.sum(axis=0), 1e-300) / capacity)

    def value(pressure: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(pressure, 0)) + np.maximum(pressure, 0)

    present = value(state(np.zeros(len(begin)))[2])

    def dual(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        _, pull, pressure = state(scaled)
        share = pull / np.maximum(pull.sum(axis=0), 1e-300)
        flows = sections.by_destination(share * capacity * np.exp(np.minimum(pressure, 0)))
        slope = np.concatenate([flows.sum(axis=1), -flows.flat[tolls], flows.flat[bonuses]])
        change = (capacity * (value(pressure) - present)).sum() + (counts * scaled / scale).sum()
        return change + _DRAG * (scaled**2).sum() / 2, (slope + counts) / scale + _DRAG * scaled

    bounds = np.column_stack([least * scale, _STEP * scale])
    options = {"maxiter": 100, "ftol": 0, "gtol": tolerance / 100 / scale.max(), "maxcor": 20}
    result = minimize(dual, 0 * begin, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    new, _, pressure = state(result.x)
    return np.maximum(pressure, 0), new


def infeasibilities(
    sections: Sections,
    demand: np.ndarray,
    capacity: np.ndarray,
    names: tuple[Sequence[object], Sequence[object]],
) -> list[str]:
    """Why no flows can meet the bounds, by area. `demand` and `capacity` are the areas' totals."""

    def excess(need: float, have: float) -> str:
        more = f", {need / have - 1:.1%} more" if have else ""
        return f"{need:,.0f} where there are {have:,.0f}{more}"

    least = sections.lower.sum(axis=1)
    most = sections.upper.sum(axis=1)
    inflow = sections.lower.sum(axis=0)
    found = [
        f"the flows from {name} need more people than it has: {excess(least[a], demand[a])}"
        if least[a] > demand[a]
        else f"the flows from {name} take only {most[a]:,.0f} of its {demand[a]:,.0f} people"
        for a, name in enumerate(names[0])
        if not least[a] * (1 - _SLACK) <= demand[a] <= most[a] * (1 + _SLACK)
    ]
    if not found:
        inflow = np.maximum(inflow, capacity + _overflow(sections, demand, capacity))
    return found + [
        f"the flows into {name} need more places than it has: {excess(inflow[b], capacity[b])}"
        for b, name in enumerate(names[1])
        if inflow[b] > capacity[b] + _SLACK * demand.sum()
    ]


def _overflow(sections: Sections, demand: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """The least further capacity, by area, with which some flows would meet every bound."""
    origins, destinations = sections.lower.shape
    flows = np.column_stack([sections.lower.ravel(), sections.upper.ravel()])
    rows = hstack(
        [kron(eye(origins), np.ones((1, destinations))), np.zeros((origins, destinations))]
    )
    columns = hstack([kron(np.ones((1, origins)), eye(destinations)), -eye(destinations)])
    result = linprog(
        np.append(np.zeros(len(flows)), 1 + (capacity == 0)),  # blame real places first
        A_ub=vstack([rows, -rows, columns]),
        b_ub=np.concatenate([demand * (1 + _SLACK), -demand * (1 - _SLACK), capacity]),
        bounds=np.vstack([flows, np.tile([0, np.inf], (destinations, 1))]),
    )
    return result.x[len(flows) :] if result.success else np.zeros(destinations)
