"""Shadow prices that keep a logit within capacities and counted flows.

The flows g[i, j] ∝ exp(u[i, j] − λ[j] − μ[area of i, area of j]), summing to demand[i], meet the
constraints at the prices that minimise the convex dual

    Σ_i demand[i] · ln Σ_j exp(u − λ − μ) + Σ capacity · λ + Σ bound · μ,   with λ ≥ 0

(Vitins, Erath and Axhausen 2016; Vitins and Erath 2023).
"""

from dataclasses import dataclass, replace

import numpy as np

from abm.choice import simd
from abm.choice.fixed_point import extrapolate
from abm.choice.logsum import exponentiate
from abm.choice.parallel import kernel, map_blocks
from abm.choice.sections import Sections, best_prices

_ROWS = 512
_SAMPLED = 512  # rows
_MEMORY = 6  # past steps that the acceleration draws on


@dataclass(frozen=True)
class ShadowPrices:
    prices: np.ndarray  # λ by place; 0 where there is room to spare, or no capacity at all
    load: np.ndarray  # expected demand by place
    flow_prices: np.ndarray  # μ by pair of areas
    flows: np.ndarray
    trace: np.ndarray  # by iteration, the largest gap at a place and in a flow
    relative_residual: float  # the largest gap as a share of its capacity or flow
    converged: bool

    @property
    def iterations(self) -> int:
        return len(self.trace) - 1

    @property
    def residual(self) -> float:
        """The most that anything is beyond its bound, or short of a bound that it pays for."""
        return float(self.trace[-1].max())


def shadow_prices(
    utility: np.ndarray,
    demand: np.ndarray,
    capacity: np.ndarray,
    start: np.ndarray | None = None,
    tolerance: float = 0.01,
    max_iterations: int = 500,
    sections: Sections | None = None,
    by_sample: bool = False,
) -> ShadowPrices:
    """Solve for the prices, to within `tolerance` agents everywhere.

    This is the papers' algorithm 1 with two accelerations: each step also finds the best common
    level of prices, and Anderson mixing extrapolates from past steps whenever that helps.
    Rows with no available place are left out. If the rest cannot fit, `converged` is false.

    `by_sample`, a large problem takes each step that a sample of its rows would need to close the
    same gaps. That takes far fewer passes over all rows, and ends as near the same prices.
    """
    dual = _Dual(utility, demand, capacity, sections or Sections.none(*utility.shape), tolerance)
    prices = np.zeros(len(capacity))
    load = np.zeros(len(capacity))
    shape = dual.sections.lower.shape
    if not (dual.is_open.any() and demand.any()):
        return ShadowPrices(
            prices, load, np.zeros(shape), np.zeros(shape), np.zeros((1, 2)), 0, True
        )
    if by_sample and len(demand) >= 8 * _SAMPLED and not dual.sections.is_bounded.any():
        dual.sample = _Sample(utility, dual.demand, dual.is_open)
    point = dual.at(np.append((prices if start is None else start)[dual.is_open], np.zeros(shape)))
    history, count = [point], dual.is_open.sum()
    trace = [(point.gap[:count].max(), point.gap[count:].max())]
    while point.gap.max() > tolerance and len(trace) <= max_iterations:
        point = _advance(dual, history)
        if dual.sample and point.gap.max() > history[-1].gap.max() / 2:  # it is unlike the rest
            dual.sample, history = None, []
        history = [*history[-_MEMORY:], point]
        trace.append((point.gap[:count].max(), point.gap[count:].max()))
    prices[dual.is_open], flow_prices = dual.split(point.prices)
    load[dual.is_open], flows = point.load.sum(axis=0), dual.sections.by_destination(point.load)
    relative = (point.gap / np.append(dual.capacity, np.maximum(flows, 1))).max()
    converged = bool(point.gap.max() <= tolerance)
    return ShadowPrices(
        prices, load, flow_prices, flows, np.array(trace), float(relative), converged
    )


@dataclass
class _Point:
    prices: np.ndarray  # of the open places, then of the flows
    objective: float
    load: np.ndarray  # [origin area, open place]
    gap: np.ndarray
    update: np.ndarray | None = None  # where algorithm 1 goes from here


class _Dual:
    def __init__(
        self,
        utility: np.ndarray,
        demand: np.ndarray,
        capacity: np.ndarray,
        sections: Sections,
        tolerance: float,
    ) -> None:
        self.tolerance = tolerance
        self.sample: _Sample | None = None
        self.utility, self.demand, self.is_open = utility, demand.astype(float), capacity > 0
        self.capacity = np.minimum(capacity, 2 * self.demand.sum())[self.is_open]
        self.sections = replace(sections, destination=sections.destination[self.is_open])

    def split(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = len(self.capacity)
        return prices[:count], prices[count:].reshape(self.sections.lower.shape)

    def at(self, prices: np.ndarray) -> _Point:
        place_prices, flow_prices = self.split(prices)
        place_prices = place_prices - place_prices.min()  # some place is always free
        paid = np.full((len(flow_prices), len(self.is_open)), np.inf)
        paid[:, self.is_open] = place_prices + flow_prices[:, self.sections.destination]
        load, objective = _logit_loads(self.utility, self.demand, self.sections.origin, paid)
        load = np.compress(self.is_open, load, axis=1)
        objective += (self.capacity * place_prices).sum() + self.sections.cost(flow_prices)
        excess = load.sum(axis=0) - self.capacity
        gap = np.where(place_prices > 1e-9, np.abs(excess), np.maximum(excess, 0))
        gap = np.append(gap, self.sections.gap(self.sections.by_destination(load), flow_prices))
        return _Point(np.append(place_prices, flow_prices), objective, load, gap)

    def update(self, point: _Point) -> np.ndarray:
        if point.update is None:
            prices, flow_prices = self.split(point.prices)
            if self.sections.is_bounded.any():
                both = best_prices(
                    self.sections, point.load, self.capacity, prices, flow_prices, self.tolerance
                )
            elif self.sample:
                both = self.sample.step(point, self.capacity), flow_prices
            else:
                both = _fill_up(point.load.sum(axis=0), self.capacity, prices), flow_prices
            point.update = np.append(*both)
        return point.update

    def allowed(self, prices: np.ndarray, like: np.ndarray) -> np.ndarray:
        """`prices`, with the signs of `like` wherever a price's sign says which bound it holds."""
        exact = np.append(
            np.zeros(len(self.capacity), bool), self.sections.lower == self.sections.upper
        )
        return np.where(exact | (prices * like > 0), prices, 0)


class _Sample:
    """Rows drawn evenly along the running sum of demand, with only the open places."""

    def __init__(self, utility: np.ndarray, demand: np.ndarray, is_open: np.ndarray) -> None:
        points = (np.arange(_SAMPLED) + 0.5) / _SAMPLED * demand.sum()
        rows, counts = np.unique(np.searchsorted(np.cumsum(demand), points), return_counts=True)
        self.utility = utility[rows] if is_open.all() else utility[np.ix_(rows, is_open)]
        self.demand = counts * demand.sum() / _SAMPLED

    def step(self, point: _Point, capacity: np.ndarray) -> np.ndarray:
        """The prices at which its own loads change in the proportions that the point's must."""
        prices, origin = point.prices[: len(capacity)], np.zeros(len(self.demand), int)
        own = _logit_loads(self.utility, self.demand, origin, prices[None])[0][0]
        room = capacity * np.maximum(own, 1e-30) / np.maximum(point.load.sum(axis=0), 1e-30)
        if np.isclose(capacity.sum(), self.demand.sum()) or room.sum() < self.demand.sum():
            room *= self.demand.sum() / room.sum()
        limits = point.gap.max() / 30, 8  # it is no more like the whole than that
        return shadow_prices(self.utility, self.demand, room, prices, *limits).prices


def _fill_up(load: np.ndarray, capacity: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Eq. 9, at the common level of demand that places everybody."""
    pressure = prices + np.log(np.maximum(load, 1e-300) / capacity)
    order = np.argsort(-pressure)
    descending, capacity = pressure[order], capacity[order]
    # With the first k places full, the others share what is left in proportion to their pull.
    left = load.sum() - (np.cumsum(capacity) - capacity)
    pull = np.logaddexp.accumulate((descending + np.log(capacity))[::-1])[::-1]
    level = np.log(np.maximum(left, 1e-300)) - pull
    fits = level + descending <= 0
    return np.maximum(pressure + (level[fits.argmax()] if fits.any() else -pressure.min()), 0)


def _advance(dual: _Dual, history: list[_Point]) -> _Point:
    last, updates = history[-1], np.array([dual.update(point) for point in history])
    step = updates[-1] - last.prices
    if len(history) > 1:
        sizes = np.append(dual.capacity, dual.sections.by_destination(last.load))
        mixed = extrapolate(np.array([point.prices for point in history]), updates, sizes)
        trial = dual.at(dual.allowed(mixed, updates[-1]))
        if trial.objective < last.objective or trial.gap.max() < last.gap.max() / 2:
            return trial
    best = dual.at(updates[-1])
    if best.gap.max() < 0.9 * last.gap.max():
        return best
    for doubling in range(1, 12):  # where the dual is nearly flat, go on in the same direction
        trial = dual.at(dual.allowed(last.prices + 2**doubling * step, updates[-1]))
        if trial.objective >= best.objective:
            break
        best = trial
    return best


def scaled_weights(
    utility: np.ndarray, prices: np.ndarray, origin: np.ndarray | None = None
) -> np.ndarray:
    """exp(utility − prices), scaled so that each row's largest weight is 1.

    `prices` is by place, or [origin area, place] if each row's `origin` area is given.
    """
    prices = prices.astype(np.result_type(utility.dtype, np.float32))
    net = np.subtract(utility, prices if origin is None else prices[origin], order="C")
    net -= net.max(axis=1, initial=-1e30, keepdims=True)
    return np.exp(net, out=net)


def _logit_loads(
    utility: np.ndarray, demand: np.ndarray, origin: np.ndarray, paid: np.ndarray
) -> tuple[np.ndarray, float]:
    """Eq. 8 summed over each area's rows, and Σ demand · logsum.

    The weights are computed on the way and never stored, which halves the memory, costs about as
    much as reading them would, and holds for utilities of any size.
    """
    dtype = np.float32 if utility.dtype == np.float32 else np.float64
    (areas, places), paid = paid.shape, np.ascontiguousarray(paid, dtype)
    vectors = -(-places // simd.lanes_of(dtype))

    def work(rows: slice) -> tuple[np.ndarray, float]:
        weights, load = (simd.aligned_zeros(*s, vectors, dtype=dtype) for s in ((), (areas,)))
        block = np.ascontiguousarray(utility[rows], dtype)
        logsum = _add_loads(block, demand[rows], origin[rows], paid, weights, weights.ravel(), load)
        return load.reshape(areas, -1)[:, :places], logsum

    parts = map_blocks(work, len(demand), _ROWS)
    return np.sum([load for load, _ in parts], axis=0, dtype=float), sum(part[1] for part in parts)


@kernel
def _add_loads(
    utility: np.ndarray,
    demand: np.ndarray,
    origin: np.ndarray,
    paid: np.ndarray,
    weights: np.ndarray,
    flat: np.ndarray,
    load: np.ndarray,
) -> float:
    """`flat` is a view of `weights`, the scratch space for one row. The next row is fetched from
    memory while this one's exponentials are taken."""
    logsums, lanes, places = 0.0, weights.shape[1], utility.shape[1]
    lowest, whole = weights.dtype.type(-np.inf), places // lanes
    for i in range(len(demand)):
        flat[whole * lanes :] = lowest
        for j in range(whole * lanes, places):
            flat[j] = utility[i, j] - paid[origin[i], j]
        highest = simd.load(weights, (whole,)) if whole < len(weights) else simd.splat(lowest)
        for j in range(whole):
            price = simd.load(paid, (origin[i], j * lanes))
            net = simd.add_scaled(simd.load(utility, (i, j * lanes)), -1, price)
            simd.store(weights, (j,), net)
            highest = simd.maximum(highest, net)
        peak, sums = simd.max_lanes(highest), simd.splat(weights.dtype.type(0))
        for j in range(len(weights)):
            for line in range(4):
                simd.prefetch(utility, (i + 1, j * lanes + line * lanes // 4))
            sums = simd.add(sums, exponentiate(weights, j, peak))
        total = simd.sum_lanes(sums)
        if total > 0:
            logsums += demand[i] * (np.log(np.float64(total)) + peak)
            share, area = demand[i] / total, origin[i]
            for j in range(len(weights)):
                own = simd.add_scaled(simd.load(load, (area, j)), share, simd.load(weights, (j,)))
                simd.store(load, (area, j), own)
    return logsums
