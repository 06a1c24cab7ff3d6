"""The logsum kernel beside SciPy's, each kernel on two threads beside one, and the command's start.

SciPy is handed the finished matrix of bids, while ours also computes them from their factors.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from day_paths import metropolis
from measuring import conclude, peak_gb, timed
from scipy.special import logsumexp

from abm.choice.capacity import shadow_prices
from abm.choice.logsum import Members, draw_members, logsums
from abm.choice.parallel import using_threads
from abm.city.transport.travellers import DRIVER, Segment
from abm.travel.day.obligations import find_duties
from abm.travel.day.schedules import build_schedules
from abm.travel.solvers.shared.solver import SharedSolver

RANDOM = np.random.default_rng(1)
ROWS, COLUMNS, TERMS = 5000, 19_780, 16
LEFT, RIGHT = RANDOM.normal(size=(ROWS, TERMS)), RANDOM.normal(size=(COLUMNS, TERMS))
OFFSET = RANDOM.normal(size=COLUMNS)


def against_scipy() -> bool:
    logsums(LEFT[:9], RIGHT, OFFSET)
    (ours, found), peak = timed(lambda: logsums(LEFT, RIGHT, OFFSET), 5), peak_gb()
    bids = LEFT @ RIGHT.T + OFFSET
    peer, expected = timed(lambda: logsumexp(bids, axis=1), 3)
    gap = np.abs(found - expected).max()
    print(
        f"logsums: {ours:.3f} s, {peak:.2f} GB; scipy {peer:.2f} s; {peer / ours:.1f}× (target: "
        "10×), "
        f"within {gap:.0e}"
    )
    return peer / ours >= 10 and gap < 1e-6


def threads() -> bool:
    left, keys = np.tile(LEFT, (4, 1)), np.arange(COLUMNS, dtype=np.uint64)
    rows, noise = np.arange(len(left)), RANDOM.integers(0, 2**63, len(left)).astype(np.uint64)
    spot = RANDOM.random(16_000)
    utility = (-8 * np.abs(spot[:, None] - spot)).astype(np.float32)
    demand = RANDOM.integers(1, 99, 16_000)
    city = metropolis(500, 50_000)
    people = build_schedules(city, find_duties(city))
    solver = SharedSolver(city, Segment(DRIVER))
    kernels = {
        "logsums": lambda: logsums(np.tile(left, (4, 1)), RIGHT, OFFSET),
        "best bidders": lambda: draw_members(
            left, rows, noise, Members(RIGHT, keys, np.arange(COLUMNS), keys, OFFSET)
        ),
        "shadow prices": lambda: shadow_prices(utility, demand, np.full(16_000, 51)).prices,
        "day paths": lambda: np.concatenate([days.value for days in solver.solve(people)]),
    }
    ratios = []
    for name, work in kernels.items():
        work()
        with using_threads(1):
            one, alone = timed(work, 3)
        with using_threads(2):
            two, together = timed(work, 3)
        assert np.array_equal(alone, together)
        ratios.append(one / two)
        print(
            f"{name}: {two:.2f} s on two threads; {one:.2f} s on one; {one / two:.2f}× (target: "
            "1.7×)"
        )
    return min(ratios) >= 1.7


def start_up() -> bool:
    commands = (
        [Path(sys.executable).with_name("abm"), "--help"],
        [sys.executable, "-c", "import pandas"],
    )
    ours, peer = (timed(lambda c=command: subprocess.check_output(c), 9)[0] for command in commands)
    print(f"abm --help: {ours:.2f} s; import pandas {peer:.2f} s; {peer / ours:.1f}× (target: 1×)")
    return ours <= peer


if __name__ == "__main__":
    conclude(against_scipy(), threads(), start_up())
