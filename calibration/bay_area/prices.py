"""How far relative prices move in a run, and with what, beside the observed ones.

    python calibration/bay_area/prices.py RUN DATA

Zillow's values by zip code are set against the run's of 2010 and 2015. The Census's by tract, of
2000 and 2012, can only be set against the spread of the run's whole span.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import linregress

import abm

run, data = abm.open_run(sys.argv[1]), Path(sys.argv[2])
first, later, last = (
    run.table("zones", y).set_index("zone_id") for y in (2010, 2015, run.years[-1])
)
read = lambda name: pd.read_csv(data / f"{name}.csv", index_col=0)  # noqa: E731
zips, weights = read("outcomes/zone_zip")["zip"], first["households"]
county = first["county"].groupby(zips).first()
reach = np.exp(-abm.read_omx(data / "road_distance.omx")["distance_km"] / 10)


def by_zip(values: pd.Series) -> pd.Series:
    return (values * weights).groupby(zips).sum() / weights.groupby(zips).sum()


def growth_nearby(before: pd.Series, after: pd.Series) -> pd.Series:
    return by_zip(np.log(reach @ after) - np.log(reach @ before))


values = np.log(read("outcomes/home_values_by_zip"))
seen = {
    "jobs": read("outcomes/jobs_lodes_2015")["T_LODES"],
    "households": read("landuse_2015")["TOTHH"],
}
changes = {
    "observed": (values["june_2015"] - values["june_2010"], seen),
    "simulated": (by_zip(np.log(later["mean_price"] / first["mean_price"]).fillna(0)), later),
}
both = pd.DataFrame({name: change for name, (change, _) in changes.items()}).dropna()
print(f"{len(both)} zip codes, 2010-15: correlation {both.corr().iloc[0, 1]:.2f}")
for name, (_, zones) in changes.items():
    print(f"  {name}: standard deviation of the change in ln price {both[name].std():.3f}")
    for what in ("jobs", "households"):
        pair = pd.DataFrame(
            {"x": growth_nearby(first[what], zones[what]), "y": both[name]}
        ).dropna()
        for scope, rows in (
            ("all", pair),
            ("within counties", pair - pair.groupby(county).transform("mean")),
        ):
            line = linregress(rows["x"], rows["y"])
            slope = f"{line.slope:.2f} ({line.stderr:.2f})"
            print(f"    to {what} within reach, {scope}: {slope}, r² {line.rvalue**2:.2f}")
print((both - both.mean()).groupby(county).mean().round(3).to_string())

before, after = read("history/tracts_2000"), read("outcomes/tracts_acs_2012")
parts = read("outcomes/tract_zone").assign(district=lambda t: t["zone_id"].map(first["district"]))
moved = np.log(last["mean_price"] / first["mean_price"]).groupby(first["district"]).median()
print(f"superdistricts: simulated over {run.years[-1] - 2010} years {moved.std():.3f}")
for old, new in (("mhval_00", "mhval_12"), ("mrent_00", "mrent_12")):
    uncapped = after[new].where((after[new] > 0) & (after[new] < after[new].max()))
    # 2000's figures were carried to 2010's tracts as if they were counts, hence medians.
    change = np.log(uncapped / before[old].where(before[old] > 0).rename(int))
    spread = change.reindex(parts.index).groupby(parts["district"].to_numpy()).median().std()
    print(f"  observed over 12 years, {new}: {spread:.3f}")
