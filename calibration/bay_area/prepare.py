"""Gathers the Bay Area's files into the tables that synthesis and calibration read.

    python calibration/bay_area/prepare.py DATA DIR

The data are the Metropolitan Transportation Commission's, with a
household sample from ActivitySim and county flows from the Census Transportation Planning Products.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

FILES = ["landuse_2010", "baus_baseyear_taz_2010", "asim_land_use", "centroids"]
FILES += ["taz-superdistrict-county", "home_prices_2010"]
SECTORS = ["AGREMPN", "FPSEMPN", "HEREMPN", "RETEMPN", "MWTEMPN", "OTHEMPN"]
INCOMES = ["HHINCQ1", "HHINCQ2", "HHINCQ3", "HHINCQ4"]
AGES = ["AGE0004", "AGE0519", "AGE2044", "AGE4564", "AGE65P"]


def split(totals: pd.Series, parts: pd.DataFrame) -> pd.DataFrame:
    """Whole shares of each total, like the zone's parts, or the region's where it has none."""
    parts = parts + 1e-6 * parts.sum() / parts.sum(axis=None)
    ends = parts.cumsum(axis=1).div(parts.sum(axis=1), axis=0).mul(totals, axis=0).round()
    return (ends - ends.shift(1, axis=1, fill_value=0)).astype(int)


def zones(data: Path) -> pd.DataFrame:
    """The Census's totals, split like the agency's base year, whose own totals differ a little."""
    census, agency, more, centres, areas, prices = (
        pd.read_csv(data / f"{name}.csv", index_col=0).rename_axis("zone_id") for name in FILES
    )
    homes = census["TOTHH"]

    def per_household(column: str) -> pd.Series:
        rate = agency[column] / agency["TOTHH"]
        return homes * rate.where(agency["TOTHH"] > 0, agency[column].sum() / homes.sum())

    people, workers = per_household("HHPOP").round(), per_household("EMPRES")
    # The job counts leave out the self-employed, so the workers must too; 3% of jobs stay open.
    workers = (workers * 0.97 * census["TOTEMP"].sum() / workers.sum()).round()
    table = pd.DataFrame(
        {
            "x": centres["X"],
            "y": centres["Y"],
            "district": areas["SD"],
            "county": areas["COUNTY_NAME"],
            "zip": pd.read_csv(data / "outcomes/zone_zip.csv", index_col=0)["zip"].astype("Int64"),
            "area_km2": (agency["TOTACRE"] * 0.0040468564).round(4),
            "parking_cost": (more["PRKCST"] / 100).round(2),
            "median_price": prices["allprice10"].where(prices["allprice10"] > 0),
            "households_2010": homes,
            "dwellings_2010": census["RES_UNITS"],
            "jobs_2010": census["TOTEMP"],
            "agency_jobs": agency["TOTEMP"],  # a second estimate of 2010
            "workers_2010": workers.astype(int),
        },
        census.index,
    )
    parts = [
        (homes, INCOMES),
        (people, AGES),
        (census["RES_UNITS"], ["SFDU", "MFDU"]),
        (census["TOTEMP"], SECTORS),
    ]
    table = table.join([split(totals, agency[names]) for totals, names in parts])
    # Enrolment says where the schools are. It is scaled to hold the sample's older students.
    for level, places, total in (
        ("secondary", more["HSENROLL"], 480e3),
        ("tertiary", more["COLLFTE"] + more["COLLPTE"], 480e3),
    ):
        table[f"school_places_{level}"] = np.ceil(places * total / places.sum()).astype(int)
    return table


def history(data: Path) -> pd.DataFrame:
    """The Census's households of 2000 and 2010, and the households and jobs of 2015."""
    tables = {
        year: pd.read_csv(data / f"history/zones_{year}.csv", index_col=0)[["households"]]
        for year in (2000, 2010)
    }
    later = {
        "households": ("landuse_2015", "TOTHH"),
        "jobs": ("outcomes/jobs_lodes_2015", "T_LODES"),
    }
    tables[2015] = pd.DataFrame(
        {
            ours: pd.read_csv(data / f"{file}.csv", index_col=0)[theirs]
            for ours, (file, theirs) in later.items()
        }
    )
    return pd.concat(tables, names=["year", "zone_id"])


def observed(data: Path, base: pd.DataFrame) -> pd.DataFrame:
    """2015, under the names that abm validate reads. A zone's price is that of 2010, grown as
    Zillow's values of its zip code did."""
    later = pd.read_csv(data / "landuse_2015.csv", index_col=0)
    values = pd.read_csv(data / "outcomes/home_values_by_zip.csv", index_col=0)
    names = ["age_0_4", "age_5_19", "age_20_44", "age_45_64", "age_65_up"]
    table = history(data).loc[2015].join(later[AGES].set_axis(names, axis=1))
    return table.assign(
        year=2015,
        dwellings=later["SFDU"] + later["MFDU"],
        mean_price=base["median_price"] * base["zip"].map(values.eval("june_2015 / june_2010")),
        dwelling_capacity=capacity(data, base),
    )


def capacity(data: Path, base: pd.DataFrame) -> pd.Series:
    """The stock, and its share of the spare zoning in its city, or else in its county."""
    spare = pd.read_csv(data / "history/city_capacity.csv", index_col=0)["zoned_du_underbuild"]
    city = pd.read_csv(data / "history/zone_city.csv", index_col=0)["city"]
    city, stock = city.replace("St Helena", "St. Helena"), base["dwellings_2010"]
    city = city.where(city.isin(spare.index), base["county"] + " County")
    shares = (stock + 1) / (stock + 1).groupby(city).transform("sum")
    return np.ceil(stock + city.map(spare).fillna(0) * shares)


def persons(data: Path) -> pd.DataFrame:
    """The region's totals of 2015 by age, scaled to those who live in households."""
    totals = pd.read_csv(data / "landuse_2015.csv").sum()
    counts = (totals[AGES] * totals["HHPOP"] / totals[AGES].sum()).round().astype(int)
    return pd.DataFrame({"year": 2015, "age": [0, 5, 20, 45, 65], "persons": counts})


def projects(data: Path) -> pd.DataFrame:
    """The agency's list of August 2015, each once, and each in the zone that holds its point."""
    rows = pd.read_csv(data / "history/development_projects_2015-08-06.csv")
    rows = rows.query("action in ['build', 'add'] and 2010 < year_built <= 2020")
    rows = rows.drop_duplicates(
        ["x", "y", "building_name", "residential_units", "non_residential_sqft"]
    )
    shapes = json.loads((data / "zones.geojson").read_text())["features"]
    points = shapely.points(rows[["x", "y"]].dropna().to_numpy())
    tree = shapely.STRtree([shapely.geometry.shape(one["geometry"]) for one in shapes])
    nearest = pd.Series([shapes[k]["properties"]["zone_id"] for k in tree.nearest(points)])
    rows["zone_id"] = rows["zone_id"].fillna(nearest.set_axis(rows[["x", "y"]].dropna().index))
    columns = ["zone_id", "year_built", "residential_units", "non_residential_sqft"]
    return rows[columns].dropna(subset="zone_id").fillna(0).astype(int)


def sample(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Without group quarters. A student who also works counts as a worker."""
    homes = pd.read_csv(data / "asim_households.csv").query("HHT > 0")
    people = pd.read_csv(data / "asim_persons.csv").query("household_id in @homes.household_id")
    works, studies = people["pemploy"] <= 2, (people["pstudent"] <= 2) & (people["age"] >= 5)
    people = people[["person_id", "household_id", "age"]].assign(
        sex=people["sex"].map({1: "male", 2: "female"}),
        role=np.select([works, studies], ["worker", "student"], "other"),
        work_hours=np.where(people["pemploy"] == 2, 5, np.nan),
    )
    county = pd.read_csv(data / "taz-superdistrict-county.csv", index_col="ZONE")["COUNTY_NAME"]
    homes["county"] = homes["home_zone_id"].map(county)
    homes["workers"] = homes["household_id"].map(works.groupby(people["household_id"]).sum())
    return homes[
        ["household_id", "county", "income", "hhsize", "auto_ownership", "workers"]
    ], people


if __name__ == "__main__":
    data, folder = map(Path, sys.argv[1:])
    folder.mkdir(parents=True, exist_ok=True)
    (table := zones(data)).to_csv(folder / "zones.csv")
    for name, part in zip(("households", "persons"), sample(data), strict=True):
        part.to_csv(folder / f"sample_{name}.csv", index=False)
    history(data).to_csv(folder / "history.csv")
    observed(data, table).to_csv(folder / "observed_2015.csv")
    persons(data).to_csv(folder / "persons_2015.csv", index=False)
    projects(data).to_csv(folder / "projects.csv", index=False)
    table["median_price"].rename("price").dropna().to_csv(folder / "prices.csv")
    flows = pd.read_csv(
        data / "ctpp_county_flows.csv", header=0, names=["origin", "destination", "flow"]
    )
    flows[
        flows["origin"].isin(table["county"]) & flows["destination"].isin(table["county"])
    ].to_csv(folder / "flows.csv", index=False)
    for name in ("road_distance.omx", "zones.geojson"):
        shutil.copyfile(data / name, folder / name)
