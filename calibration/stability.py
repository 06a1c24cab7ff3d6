"""How far prices depend on the seed (Hurtubia's figure 5.4), from scenarios/stability.toml.

python calibration/stability.py SWEEP
"""

import sys

import abm

sweep = abm.open_sweep(sys.argv[1])
prices = sweep.table("prices")
cells = prices.groupby(["zone_id", "type"])["mean_price"].agg(["mean", "std"])
spread = cells["std"] / cells["mean"]
print(
    f"{prices['seed'].nunique()} seeds, {len(cells):,} pairs of zone and type\n"
    f"standard deviation under 5% of the mean: {(spread < 0.05).mean():.1%} (Hurtubia: 94%)\n"
    f"median {spread.median():.2%}, 99th percentile {spread.quantile(0.99):.2%}"
)
