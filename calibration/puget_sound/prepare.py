"""Gathers Puget Sound's files into the tables that synthesis and calibration read.

    python calibration/puget_sound/prepare.py DATA DIR

DIR gets the zones of 2010, for the forecast, and those of 2000, for the backcast.

The data are the Puget Sound Regional Council's. Its sample of households is of 2014, so only their
make-up is used, and not where they live.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pyogrio

TYPES = ("singlefamily_households", "multifamily_households")

data, folder = map(Path, sys.argv[1:])
folder.mkdir(parents=True, exist_ok=True)
households, people, jobs, houses, apartments = (
    pd.read_csv(data / f"{name}_observed_faz.txt", sep="\t", index_col=0).rename_axis("zone_id")
    for name in ("households", "population", "employment", *TYPES)
)
for part in data.glob("FAZ_2010_WGS84.*"):
    shutil.copyfile(part, folder / f"zones{part.suffix}")
for name in ("household14.csv", "person14.csv"):
    shutil.copyfile(data / name, folder / name)
*_, (_, ids, areas, counties) = pyogrio.raw.read(folder / "zones.shp", read_geometry=False)

by_type = houses + apartments
for year in ("2000", "2010"):
    zones = {
        "district": pd.Series(areas, ids),
        "county": pd.Series(counties, ids),
        "base_households": households[year],
        "base_population": people[year],
        "base_jobs": jobs[year],
        "house_share": (houses / by_type)[year].fillna(1).round(4),
    }
    pd.DataFrame(zones).rename_axis("zone_id").to_csv(folder / f"zones_{year}.csv")
observed = {"households": households["2010"], "population": people["2010"], "jobs": jobs["2010"]}
pd.DataFrame(observed).assign(year=2010).to_csv(folder / "observed_2010.csv")
history = pd.DataFrame({"households": by_type.stack(), "jobs": jobs.stack()})
history.rename_axis(["zone_id", "year"]).to_csv(folder / "history.csv")
