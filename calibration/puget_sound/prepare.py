"""Gathers Puget Sound's files into the tables that synthesis and calibration read.

    python calibration/puget_sound/prepare.py DATA DIR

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
zones = {
    "district": pd.Series(areas, ids),
    "county": pd.Series(counties, ids),
    "households_2010": households["2010"],
    "population_2010": people["2010"],
    "jobs_2010": jobs["2010"],
    "house_share": (houses / by_type)["2010"].fillna(1).round(4),
}
pd.DataFrame(zones).rename_axis("zone_id").to_csv(folder / "zones.csv")
history = pd.DataFrame({"households": by_type.stack(), "jobs": jobs.stack()})
history.rename_axis(["zone_id", "year"]).to_csv(folder / "history.csv")
