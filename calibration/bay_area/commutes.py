"""A run's base-year commutes beside the observed flows between counties.

    python calibration/bay_area/commutes.py RUN DIR

The observed flows have no lengths, so each pair of counties is given its simulated mean.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import abm

run, folder = abm.open_run(sys.argv[1]), Path(sys.argv[2])
county = run.table("zones").set_index("zone_id")["county"]
workers = run.table("persons", run.years[0])[["zone_id", "work_zone_id"]].dropna()
km = abm.read_omx(folder / "road_distance.omx")["distance_km"]
home, work = (km.index.get_indexer(workers[end]) for end in workers)
trips = pd.DataFrame({"origin": county.to_numpy()[home], "destination": county.to_numpy()[work]})
pairs = trips.assign(km=km.to_numpy(float)[home, work]).groupby(["origin", "destination"])["km"]
pairs = pairs.agg(simulated="size", km="mean")
pairs["observed"] = pd.read_csv(folder / "flows.csv", index_col=[0, 1])["flow"]
flows = pairs[["simulated", "observed"]].fillna(0)
shares = flows / flows.groupby("origin").transform("sum")
for name, counts in flows.items():
    print(f"mean commute, {name} flows: {np.average(pairs['km'], weights=counts):.1f} km")
print(
    f"mean error in a pair's share: {100 * shares.diff(axis=1)['observed'].abs().mean():.1f} points"
)
stays = shares.query("origin == destination").droplevel(1)
city = shares.xs("San Francisco", level="destination")
print(
    (100 * pd.concat({"work in own county, %": stays, "in San Francisco, %": city}, axis=1)).round(
        1
    )
)
