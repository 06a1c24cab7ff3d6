"""User equilibrium (Wardrop 1952), by bi-conjugate Frank-Wolfe (Mitradjieva and Lindberg 2013).

The flows minimise Beckmann's objective, the sum over links of the integral of cost. Each iteration
loads all trips on their quickest paths, and mixes that with the last two targets so that the new
direction is conjugate to the last two. Sums avoid BLAS, whose order depends on its threads.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from abm.city.transport.roads import Roads
from abm.errors import InputError
from abm.network.hierarchy import contract
from abm.network.loading import all_or_nothing


@dataclass(frozen=True)
class Equilibrium:
    flows: np.ndarray  # [link] vehicles in the period
    minutes: np.ndarray
    objective: float
    gap: float  # the share of all cost that would be saved if every trip took its cheapest path
    iterations: int


@dataclass(frozen=True)
class _Costs:
    """Of each link: fixed + rise · (flow / capacity)^beta."""

    fixed: np.ndarray
    rise: np.ndarray
    capacity: np.ndarray
    beta: np.ndarray

    def delay(self, flows: np.ndarray) -> np.ndarray:
        return self.rise * (flows / self.capacity) ** self.beta

    def at(self, flows: np.ndarray) -> np.ndarray:
        return self.fixed + self.delay(flows)

    def slope(self, flows: np.ndarray) -> np.ndarray:
        return self.beta * self.delay(flows) / np.maximum(flows, 1e-9)

    def objective(self, flows: np.ndarray) -> float:
        return _dot(flows, self.fixed + self.delay(flows) / (self.beta + 1))


class Assignment:
    """For one network and its zones, which are nodes, with any trips and costs."""

    def __init__(self, roads: Roads, zones: np.ndarray, ids: np.ndarray) -> None:
        self.roads, self.zones, self.ids, self._graph = roads, zones, ids, contract(roads)
        self._is_closed = np.isinf(roads.minutes)

    def solve(
        self,
        trips: np.ndarray,
        *,
        hours: float = 1.0,
        extra_minutes: np.ndarray | float = 0.0,
        gap: float = 1e-5,
        max_iterations: int = 10_000,
        start: np.ndarray | float = 0.0,
    ) -> Equilibrium:
        """For a period's `trips` between zones. `extra_minutes` is what tolls and the like weigh
        in the choice of path. The first paths are the cheapest under the flows of `start`."""
        roads, trips = self.roads, np.ascontiguousarray(trips, float)
        free = np.where(self._is_closed, 0, roads.minutes)
        costs = _Costs(free + extra_minutes, free * roads.alpha, hours * roads.capacity, roads.beta)
        flows, between = self._load(costs.at(start + np.zeros(len(free))), trips)
        if faults := cut_off(self.ids, (trips > 0) & np.isinf(between)):
            raise InputError(*(f"{fault}, though there are trips" for fault in faults))
        targets, step = list[np.ndarray](), 1.0
        for iteration in range(1, max_iterations + 1):
            now = costs.at(flows)
            quickest = self._load(now, trips)[0]
            reached = max(_dot(now, flows - quickest) / max(_dot(now, flows), 1e-300), 0.0)
            if reached <= gap or iteration == max_iterations:
                break
            target = _conjugate(costs.slope(flows), flows, quickest, targets, step)
            if _dot(now, target - flows) >= 0:
                target, targets = quickest, []
            step = _best_step(costs, flows, target)
            flows = (1 - step) * flows + step * target
            targets = [target, *targets[:1]] if step < 1 else []
        minutes = roads.minutes + costs.delay(flows)
        return Equilibrium(flows, minutes, costs.objective(flows), reached, iteration)

    def _load(self, costs: np.ndarray, trips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not costs.max(initial=0) < 1e100:
            raise InputError(
                "a link's cost is beyond all bounds; check its capacity and delay function"
            )
        costs = np.where(self._is_closed, np.inf, costs)
        return all_or_nothing(self._graph, costs, self.zones, trips)


def cut_off(ids: np.ndarray, cut: np.ndarray) -> list[str]:
    """Names the few zones that have the most of these pairs. It clears those in `cut`."""
    faults: list[str] = []
    while cut.any() and len(faults) < 5:
        leaves = cut.sum(axis=1).max() > cut.sum(axis=0).max()
        pairs = cut if leaves else cut.T
        zone = pairs.sum(axis=1).argmax()
        verb, others = "reach" if leaves else "be reached from", ids[pairs[zone]]
        more = f" and {len(others) - 1:,} more" if len(others) > 1 else ""
        faults.append(f"zone {ids[zone]} cannot {verb} zone {others[0]}{more}")
        pairs[zone] = False
    return faults + [f"{cut.sum():,} more pairs have no path"] * int(cut.any())


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float((a * b).sum())


def _conjugate(
    slope: np.ndarray,
    flows: np.ndarray,
    quickest: np.ndarray,
    targets: list[np.ndarray],
    step: float,
) -> np.ndarray:
    """The paper's appendix. `targets` are the latest first, and `step` led towards that one."""
    if not targets:
        return quickest
    latest, before, plain = targets[0], targets[-1], quickest - flows
    last, older = slope * (latest - flows), slope * (step * latest + (1 - step) * before - flows)
    mu = _weight(_dot(older, plain), _dot(older, before - latest))
    nu = _weight(_dot(last, plain), _dot(last, latest - flows)) + mu * step / (1 - step)
    return (quickest + nu * latest + mu * before) / (1 + nu + mu)


def _weight(top: float, bottom: float) -> float:
    return max(-top / bottom, 0.0) if bottom else 0.0


def _best_step(costs: _Costs, flows: np.ndarray, target: np.ndarray) -> float:
    def slope(step: float) -> float:
        return _dot(target - flows, costs.at((1 - step) * flows + step * target))

    return 1.0 if slope(1.0) <= 0 else brentq(slope, 0.0, 1.0, xtol=1e-14, rtol=1e-6, disp=False)
