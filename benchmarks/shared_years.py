"""A sweep of the demo's baseline and two policies on five seeds, beside its runs one by one.

Both are the commands that a user would give, with their defaults, so the sweep saves no agents and
has a worker on each core. The policies begin in the second of four years.
"""

import resource
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import pandas as pd
from measuring import ROOT, conclude

import abm

NAMES, SEEDS, YEARS, TARGET = ("baseline", "rezoning", "cordon_toll"), 5, 4, 0.7
FILES = [ROOT / f"scenarios/{name}.toml" for name in NAMES]


def cost(*commands: list) -> pd.Series:
    """Seconds on the clock, and of all processors."""
    started, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    for words in commands:
        command = [sys.executable, "-m", "abm", *map(str, words)]
        subprocess.run(command, check=True, capture_output=True)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    return pd.Series({"clock": time.perf_counter() - started, "processors": used})


def main(folder: Path) -> None:
    cost(["compile"])
    years, runs = ["--years", YEARS], list(product(FILES, range(1, SEEDS + 1)))
    alone = cost(
        *(["run", x, *years, "--seed", n, "--out", folder / f"{x.stem}{n}"] for x, n in runs)
    )
    swept = cost(["sweep", *FILES, *years, "--seeds", SEEDS, "--out", folder / "sweep"])
    summaries = abm.open_sweep(folder / "sweep").table("summary").groupby(["scenario", "seed"])
    for file, seed in runs:
        single = abm.open_run(folder / f"{file.stem}{seed}").table("summary")
        assert list(summaries.get_group((file.stem, seed))["trips"]) == list(single["trips"])
    shares = swept / alone
    print(pd.DataFrame({"one by one": alone, "sweep": swept, "share": shares}).round(2))
    print(f"target: a share of at most {TARGET}")
    conclude(*(shares <= TARGET))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
