"""The largest kernels on one core, each beside this machine's limit for what bounds it.

A limit is the rate of a loop that does nothing else: multiply-adds in registers, reading a large
array, or hashing keys. Only a kernel's necessary work counts towards its own rate.
"""

import numpy as np
import pandas as pd
from measuring import timed

import abm
from abm.choice import simd
from abm.choice.assignment import _list_best
from abm.choice.capacity import _logit_loads
from abm.choice.keyed import mix
from abm.choice.logsum import logsums
from abm.choice.parallel import kernel, using_threads
from abm.choice.zonal import Tiles, ZonalValues, tie_table
from abm.city.transport.travellers import DRIVER, Segment
from abm.travel.solvers.segments import zone_groups
from abm.travel.solvers.shared.passes import BACKWARD, LANES, Workspace, home_pass
from abm.travel.solvers.shared.solver import SharedSolver

RNG = np.random.default_rng(1)


@kernel
def multiply_add(start: np.ndarray, turns: int) -> float:
    a, b, c = simd.load(start, (0,)), simd.load_part(start, (0, 1)), simd.load_part(start, (0, 2))
    for _ in range(turns):
        a, b, c = simd.add_scaled(a, 0.5, a), simd.add_scaled(b, 0.5, b), simd.add_scaled(c, 0.5, c)
    return simd.sum_lanes(a) + simd.sum_lanes(b) + simd.sum_lanes(c)


@kernel
def read(values: np.ndarray) -> float:
    total = simd.load(values, (0,))
    for row in range(len(values)):
        total = simd.add(total, simd.load(values, (row,)))
    return simd.sum_lanes(total)


@kernel
def hashes(keys: np.ndarray, turns: int) -> int:
    total = np.uint64(0)
    for turn in range(turns):
        for n in range(len(keys)):
            total += mix(keys[n] ^ np.uint64(turn))
    return total


def rate(work, amount: float) -> float:
    """In thousand millions a second."""
    work()
    return amount / timed(work, 3)[0] / 1e9


def backward_pass() -> float:
    keys = {"zones": 1000, "households": 20_000, "networks": False}
    city = abm.CityModel("demo", demo=keys, skip=["day_paths"]).city
    solver, space = SharedSolver(city, Segment(DRIVER), groups := zone_groups(city)), Workspace()
    ground = solver._ground(homes := groups.order[:LANES], np.arange(0))
    network, cells = ground.networks[BACKWARD], np.bincount(ground.day.period)
    trips = sum(links.starts[:, -1, -1] - links.starts[:, 0, 0] for links in network)
    given = space, ground.day, network, ground.node_of[homes], BACKWARD, 0
    return rate(lambda: home_pass(*given), 2 * LANES * float(trips @ cells))


def logsum() -> float:
    """Each value takes its factors, and the twelve multiply-adds of an exponential."""
    left, right = RNG.normal(size=(2000, 16)), RNG.normal(size=(20_000, 16))
    return rate(lambda: logsums(left, right, np.zeros(len(right))), 2000 * 20_000 * (16 + 12))


def ties(zones: int = 4945, choosers: int = 120_000) -> float:
    table = tie_table([RNG.random((3 * zones, zones), np.float32)], 3 * zones, zones)
    rows, each = RNG.integers(0, 3 * zones, (choosers, 2), np.int32), np.arange(zones)
    options = each, each, 0 * each, np.ones((1, 1)), np.zeros(1, int)
    given = np.ones((1, 1)), np.ones((zones, 1)), 0, *options, np.zeros(choosers, int), table, rows
    tiles = Tiles(ZonalValues(*given))
    return rate(lambda: tiles.over_options(np.zeros(zones)), 4 * rows.size * zones)


def job_lists(zones: int = 1454, workers: int = 50_000) -> float:
    weights, keys = RNG.random((100, zones)) ** 8, mix(np.arange(workers, dtype=np.uint64))
    given = (weights, weights.astype(np.float32)), np.arange(workers) % 100, keys, keys[:zones]

    def work() -> None:
        _list_best(*given, np.zeros((workers, 6), np.int32), np.zeros((workers, 6)))

    return rate(work, zones * workers)


def main() -> None:
    large, start = RNG.random((10_000, 19_200), np.float32), np.zeros((2, LANES), np.float32)
    arithmetic = rate(lambda: multiply_add(start, 10**7), 10**7 * (LANES + 2 * simd.PART))
    memory = rate(lambda: read(large.reshape(-1, LANES)), large.nbytes)
    hashing = rate(lambda: hashes(np.arange(1000, dtype=np.uint64), 10**5), 1e8)
    loads = large, np.ones(len(large)), np.zeros(len(large), int), np.zeros((1, large.shape[1]))
    rows = {
        "a backward pass": ("float32 multiply-adds", backward_pass(), arithmetic),
        "logsums": ("float64 multiply-adds", logsum(), arithmetic / 2),
        "shadow prices' loads": ("bytes", rate(lambda: _logit_loads(*loads), large.nbytes), memory),
        "bidders' ties": ("bytes", ties(), memory),
        "workers' best jobs": ("hashes", job_lists(), hashing),
    }
    table = pd.DataFrame(rows.values(), list(rows), ["1e9 a second of", "kernel", "limit"])
    print(table.assign(share=table["kernel"] / table["limit"]).round(2).to_string())


if __name__ == "__main__":
    with using_threads(1):
        main()
