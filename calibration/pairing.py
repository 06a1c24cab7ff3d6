"""How much sharing seeds narrows a comparison: a rezoning's effect on districts after five years.

With independent seeds, a difference has the sum of the two scenarios' variances. Variances are over
seeds, and summed over the districts.
"""

import tempfile
from pathlib import Path

import pandas as pd

import abm

SCENARIOS, SEEDS = Path(__file__).parents[1] / "scenarios", 30
INDICATORS = [
    "households",
    "dwellings",
    "jobs",
    "mean_price",
    "mean_income",
    "mean_commute_minutes",
]


def variance_ratios(sweep, policy: str) -> pd.Series:
    table = sweep.table("by_district", 2030).set_index(["scenario", "district", "seed"])
    ours, baseline = (table.loc[name, INDICATORS] for name in (policy, "baseline"))
    apart = sum(one.groupby("district").var().sum() for one in (ours, baseline))
    return apart / (ours - baseline).groupby("district").var().sum()


if __name__ == "__main__":
    names = ["baseline", "local_rezoning", "rezoning"]
    with tempfile.TemporaryDirectory() as folder:
        files = [SCENARIOS / f"{name}.toml" for name in names]
        keys = {"years": 5, "day_paths.every": 0}
        sweep = abm.sweep(files, folder, seeds=SEEDS, overrides=keys, progress=True)
        print(pd.DataFrame({name: variance_ratios(sweep, name) for name in names[1:]}).round(1))
        print(sweep.compare("district", indicators=["dwellings"], year=2030).round(1).to_string())
