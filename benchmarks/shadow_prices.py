"""Shadow prices at Basel size with cross-sections, beside the paper's plain algorithm 1.

Both start from the same float32 utilities, and stop when no zone and no flow is a worker out. The
plain algorithm is two float32 matrix-vector products an iteration, on all cores. The medians
of three runs of each are compared.

The equality case has as many jobs as workers and no cross-sections, and stands beside POT's
Sinkhorn in float32. POT is given the fewest iterations that bring every zone within a worker.
"""

import time

import numpy as np
import ot
from measuring import conclude, peak_gb, timed

import abm

ZONES, WORKERS, JOBS, TOLERANCE = 20_645, 1_000_000, 1_050_000, 1.0
TARGET_RATIO, TARGET_POT, TARGET_GB = 3, 10, 4
# Shares of each country's workers by where they work: many cross into the first, and few out of it.
SHARES = np.array([[0.98, 0.01, 0.01], [0.22, 0.77, 0.01], [0.30, 0.03, 0.67]])


def basel(zones: int):
    """A city where three countries meet, with small zones near it. Zones are sorted by country."""
    rng = np.random.default_rng(1)
    radius, angle = 45 * rng.random(zones) ** 1.5, np.sort(rng.random(zones))
    spot, area = radius * np.exp(2j * np.pi * angle), np.digitize(angle, [0.5, 0.78])
    x, y = spot.real.astype(np.float32), spot.imag.astype(np.float32)
    utility = np.empty((zones, zones), np.float32)
    for i in range(zones):
        utility[i] = -0.15 * np.hypot(x - x[i], y - y[i])  # by km
    homes = rng.lognormal(0, 0.8, zones)
    demand = rng.multinomial(WORKERS, homes / homes.sum())
    counts = SHARES * np.bincount(area, demand)[:, None]
    pull = rng.lognormal(0, 1.2, zones) * np.exp(-radius / 20)
    pull *= (counts.sum(axis=0) / np.bincount(area, pull))[area]
    capacity = rng.multinomial(JOBS - zones, pull / pull.sum()) + 1
    utility += np.log(capacity, dtype=np.float32)
    return utility, demand, capacity, area, counts


def plain(utility, demand, capacity, area, counts):
    """Eq. 8, then eq. 9 and 10, as in step 2c."""
    weights, demand = np.exp(utility), demand.astype(np.float32)
    gamma, zeta = np.ones(len(capacity), np.float32), np.ones(counts.shape, np.float32)
    rows = [slice(*np.searchsorted(area, [a, a + 1])) for a in range(len(counts))]
    for iteration in range(5000):
        scale = gamma * zeta[:, area]
        load = scale * [
            (demand[r] / (weights[r] @ scale[a])) @ weights[r] for a, r in enumerate(rows)
        ]
        excess = load.sum(axis=0) - capacity
        flows = np.array([np.bincount(area, part) for part in load])
        gap = np.where(gamma < 1, np.abs(excess), excess)
        if max(gap.max(), np.abs(flows - counts).max()) < TOLERANCE:
            return load.sum(axis=0), iteration
        gamma = np.minimum(gamma * capacity / load.sum(axis=0), 1).astype(np.float32)
        zeta = (zeta * counts / flows).astype(np.float32)
    raise SystemExit("the plain algorithm did not converge")


def ours(utility, demand, capacity, area, counts):
    solution = abm.solve_capacities(
        utility,
        demand,
        capacity,
        origin_areas=area,
        place_areas=area,
        flows=dict(np.ndenumerate(counts)),
        tolerance=TOLERANCE,
    )
    assert solution.converged
    return solution.places["load"].to_numpy(), len(solution.trace) - 1


def equality_ratio(utility, demand, capacity, *_) -> float:
    jobs = capacity * demand.sum() / capacity.sum()
    a, b, cost = (demand + 1e-9).astype(np.float32), jobs.astype(np.float32), -utility
    weights, u, v, needed = np.exp(utility), np.ones_like(a), 0 * b, 0
    while np.abs(v * (u @ weights) - b).max() >= TOLERANCE:
        v = b / (u @ weights)
        u, needed = a / (weights @ v), needed + 1
    del weights
    mine, solution = timed(
        lambda: abm.solve_capacities(utility, demand, jobs, exact=True, tolerance=TOLERANCE), 3
    )
    peer, load = timed(
        lambda: ot.sinkhorn(a, b, cost, 1, numItermax=needed, stopThr=0, warn=False).sum(
            axis=0, dtype=float
        ),
        3,
    )
    assert solution.converged and np.abs(load - solution.places["load"]).max() < 2.1 * TOLERANCE
    print(
        f"equality case: ours {mine:.1f} s, {len(solution.trace) - 1} iterations; POT {peer:.1f} "
        "s, "
        f"{needed} iterations; {peer / mine:.1f}× (target: {TARGET_POT}×)"
    )
    return peer / mine


def main() -> None:
    ours(*basel(300))  # so that compiling is not timed
    problem, results = basel(ZONES), {}
    for solver in (ours, plain):
        seconds = []
        for _ in range(3):
            started = time.perf_counter()
            load, iterations = solver(*problem)
            seconds.append(time.perf_counter() - started)
        results[solver] = (np.median(seconds), load)
        peak = peak_gb()
        print(
            f"{solver.__name__:6} {results[solver][0]:5.1f} s, {iterations} iterations, "
            f"the fullest zone {(load - problem[2]).max():.2f} jobs over, peak so far {peak:.2f} GB"
        )
    ratio = results[plain][0] / results[ours][0]
    gap = np.abs(results[plain][1] - results[ours][1]).max()
    print(f"ratio  {ratio:5.1f}× (target: {TARGET_RATIO}×); loads agree within {gap:.2f} workers")
    assert gap < 2 * TOLERANCE
    conclude(equality_ratio(*problem) >= TARGET_POT, ratio >= TARGET_RATIO, peak < TARGET_GB)


if __name__ == "__main__":
    main()
