"""Shadow prices that keep a logit's destinations within their capacities (Vitins et al. 2016).

The flows g[i, j] = demand[i] · exp(u[i, j] − λ[j]) / Σ_k exp(u[i, k] − λ[k]) meet the ceilings at
the prices λ ≥ 0 that minimise the convex dual Σ_i demand[i] · ln Σ_j exp(u − λ) + Σ_j capacity · λ.
"""

from dataclasses import dataclass

import numpy as np

from abm.choice.parallel import kernel, map_blocks

_ROWS = 1024
_MEMORY = 6  # past steps that the acceleration draws on
_DRIFT = 30.0  # how far prices may move before the weights are rebuilt around them


@dataclass(frozen=True)
class ShadowPrices:
    prices: np.ndarray  # λ by place; 0 where there is room to spare, or no capacity at all
    load: np.ndarray  # expected demand by place
    iterations: int
    residual: float  # the most that any place is over its ceiling, or under it while priced
    relative_residual: float  # the same, as a share of the place's capacity
    converged: bool


def shadow_prices(
    utility: np.ndarray,
    demand: np.ndarray,
    capacity: np.ndarray,
    start: np.ndarray | None = None,
    tolerance: float = 0.01,
    max_iterations: int = 500,
) -> ShadowPrices:
    """Solve for the prices, to within `tolerance` agents in every place.

    This is the paper's algorithm 1 with two accelerations: each step also finds the best common
    level of prices, and Anderson mixing extrapolates from past steps whenever that lowers the dual.
    Rows with no available place are left out. If the rest cannot fit, `converged` is false.
    """
    is_open = capacity > 0
    able = np.isfinite(utility[:, is_open]).any(axis=1) & (demand > 0)
    prices, load = np.zeros(len(capacity)), np.zeros(len(capacity))
    if not able.any():
        return ShadowPrices(prices, load, 0, 0.0, 0.0, True)
    dual = _Dual(utility[np.ix_(able, is_open)], demand[able], capacity[is_open])
    point = dual.at(prices[is_open] if start is None else start[is_open])
    history: list[_Point] = []
    iterations = 0
    while point.gap.max() > tolerance and iterations < max_iterations:
        iterations += 1
        history = [*history[-_MEMORY:], point]
        point = _advance(dual, history)
    prices[is_open], load[is_open] = point.prices, point.load
    residual, relative = point.gap.max(), (point.gap / dual.capacity).max()
    return ShadowPrices(
        prices, load, iterations, float(residual), float(relative), bool(residual <= tolerance)
    )


@dataclass(frozen=True)
class _Point:
    prices: np.ndarray
    objective: float
    load: np.ndarray
    gap: np.ndarray
    update: np.ndarray  # where algorithm 1 goes from here


class _Dual:
    def __init__(self, utility: np.ndarray, demand: np.ndarray, capacity: np.ndarray) -> None:
        self.utility, self.demand = utility, demand.astype(float)
        self.capacity = np.minimum(capacity, 2 * self.demand.sum())
        self.centre = np.full(len(capacity), np.inf)

    def at(self, prices: np.ndarray) -> _Point:
        prices = prices - prices.min()  # only differences matter, and some place is always free
        if np.abs(prices - self.centre).max() > _DRIFT:
            self.centre = prices
            self.weights, self.peak = scaled_weights(self.utility, prices)
        scale, totals = np.exp(self.centre - prices), np.empty(len(self.demand))

        def work(rows: slice) -> np.ndarray:
            return _load(self.weights[rows], self.demand[rows], scale, totals[rows])

        load = np.sum(map_blocks(work, len(totals), _ROWS), axis=0)
        objective = (self.demand * (np.log(totals) + self.peak)).sum()
        objective += (self.capacity * prices).sum()
        excess = load - self.capacity
        gap = np.where(prices > 1e-9, np.abs(excess), np.maximum(excess, 0))
        return _Point(prices, objective, load, gap, self._update(prices, load))

    def _update(self, prices: np.ndarray, load: np.ndarray) -> np.ndarray:
        """Eq. 9, at the common level of demand that places everybody."""
        pressure = prices + np.log(np.maximum(load, 1e-300) / self.capacity)
        order = np.argsort(-pressure)
        pressure_down, capacity = pressure[order], self.capacity[order]
        # With the first k places full, the others share what is left in proportion to their pull.
        left = self.demand.sum() - (np.cumsum(capacity) - capacity)
        pull = np.logaddexp.accumulate((pressure_down + np.log(capacity))[::-1])[::-1]
        level = np.log(np.maximum(left, 1e-300)) - pull
        fits = level + pressure_down <= 0
        return np.maximum(pressure + (level[fits.argmax()] if fits.any() else -pressure.min()), 0)


def _advance(dual: _Dual, history: list[_Point]) -> _Point:
    last = history[-1]
    step = last.update - last.prices
    if len(history) > 1:
        updates = np.array([point.update for point in history])
        changes = np.diff(updates - [point.prices for point in history], axis=0)
        gram = np.einsum("ap,bp,p->ab", changes, changes, dual.capacity)
        target = np.einsum("ap,p,p->a", changes, step, dual.capacity)
        mixture = np.linalg.lstsq(gram, target, rcond=1e-12)[0]
        mixed = last.update - np.einsum("a,ap->p", mixture, np.diff(updates, axis=0))
        trial = dual.at(np.where(last.update > 0, np.maximum(mixed, 0), 0))
        if trial.objective < last.objective and trial.gap.max() < last.gap.max():
            return trial
    best = dual.at(last.update)
    for doubling in range(1, 12):  # where the dual is nearly flat, go on in the same direction
        trial = dual.at(np.maximum(last.prices + 2**doubling * step, 0))
        if trial.objective >= best.objective:
            break
        best = trial
    return best


def scaled_weights(utility: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """exp(utility − prices − peak), and the peak that makes each row's largest weight 1."""
    net = np.subtract(utility, prices, order="C")
    peak = net.max(axis=1, initial=-1e300)
    net -= peak[:, None]
    return np.exp(net, out=net), peak


@kernel
def _load(
    weights: np.ndarray, demand: np.ndarray, scale: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Eq. 8 summed over origins, in one pass over the weights."""
    load = np.zeros(len(scale))
    for i in range(len(demand)):
        total = 0.0
        for j in range(len(scale)):
            total += weights[i, j] * scale[j]
        totals[i] = total
        share = demand[i] / total
        for j in range(len(scale)):
            load[j] += weights[i, j] * scale[j] * share
    return load
