"""Dwellings added by zone from 2010 to 2015: the model's beside two simple forecasts.

    python calibration/bay_area/building.py HINDCAST DATA

HINDCAST is the run of hindcast.toml, which follows a trend. The script runs it once more with no
trend and with the cities' zoned capacity, so that only the pro forma places what is built.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm.running.start import Start

run, data = abm.open_run(sys.argv[1]), Path(sys.argv[2])
first, last = (run.table("zones", year).set_index("zone_id") for year in (2010, 2015))
stock = first["dwellings"]


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(data / f"{name}.csv", index_col=0)


def spare_capacity(weights: pd.Series) -> pd.Series:
    """Each city's, shared among its zones. A place that is no city has its county's."""
    spare = read("history/city_capacity")["zoned_du_underbuild"]
    city = read("history/zone_city")["city"].replace("St Helena", "St. Helena")
    city = city.where(city.isin(spare.index), first["county"] + " County")
    return city.map(spare).fillna(0) * weights / weights.groupby(city).transform("sum")


def without_trend() -> pd.Series:
    start = Start.read(abm.load_scenario(Path(__file__).with_name("hindcast.toml")))
    start.region.trends = {}
    capacity = np.ceil(stock + spare_capacity(stock + 1))
    start.region.tables["zones"]["dwelling_capacity"] = capacity.to_numpy()
    model = abm.CityModel(start)
    model.run_model()
    return model.city.zones["dwellings"] - stock


observed = read("landuse_2015")[["SFDU", "MFDU"]].sum(axis=1) - read("landuse_2010")["RES_UNITS"]
forecasts = {
    "the model": last["dwellings"] - stock,
    "the pro forma with no trend": without_trend(),
    "over today's stock": stock,
    "over spare capacity, by stock within a city": spare_capacity(stock + 1),
    "over spare capacity, by area within a city": spare_capacity(first["area_km2"]),
}
rows = {}
for name, added in forecasts.items():
    errors = added * observed.sum() / added.sum() - observed
    rows[name] = {
        "RMSE, zones": np.sqrt((errors**2).mean()),
        "mean error, zones": errors.abs().mean(),
        "RMSE, superdistricts": np.sqrt((errors.groupby(first["district"]).sum() ** 2).mean()),
        "correlation": added.corr(observed),
    }
print(f"Dwellings added: {forecasts['the model'].sum():,} simulated, {observed.sum():,} observed.")
print("Each forecast is scaled to the observed total.")
print(pd.DataFrame(rows).T.round(2).to_string())
