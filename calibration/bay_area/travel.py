"""A run's base-year travel beside the Bay Area's surveys.

    python calibration/bay_area/travel.py RUN DATA

Commute modes are those of the trip that ends at work, and constants were fitted to them.
"""

import sys
import tomllib
from pathlib import Path

import pandas as pd

import abm

run, data = abm.open_run(sys.argv[1]), Path(sys.argv[2])
year, county = run.years[0], run.table("zones").set_index("zone_id")["county"]
summary, trips = run.table("summary", year).iloc[0], run.table("trips", year)
targets = tomllib.loads(Path(__file__).with_name("forecast.toml").read_text())["fit"]["targets"]
for mode, share in targets["shares"].items():
    print(f"{mode}: {summary[f'{mode}_share']:.1%} of trips, and {share:.1%} in the survey")
rate = summary["trips"] / summary["persons"]
print(f"trips a person: {rate:.2f}, and {targets['trips']['all']} in the survey")
print(f"vehicle-km a day: {summary['vehicle_km'] / 1e6:.1f} million")
print(f"on the roads: {summary['road_km'] / 1.609e6:.1f} million vehicle-miles, and 172 in 2015")
rides = trips["legs"][trips["mode"] == "transit"]
print(
    f"{len(rides):,} transit trips of {rides.mean():.3f} legs: {summary.boardings:,.0f} boardings"
)
stops = pd.read_csv(next(Path(run.scenario["region"]).glob("transit/*/stops.csv")))
boardings = run.table("boardings", year)
mode = boardings["line"].str.partition(":")[2].map(stops.groupby("line_id")["mode"].first())
kinds = ["bus", "express bus", "ferry", "light rail", "BART", "commuter rail"]
kind = pd.cut(mode.rename(None), [0, 80, 100, 110, 120, 130, 140], labels=kinds, right=False)
print(boardings.groupby(kind, observed=True)["boardings"].sum().round().to_string())
print(boardings.groupby("period")["boardings"].sum().round().to_string())

commutes = trips[trips["purpose"] == "work"]
homes = run.table("persons", year).set_index("person_id")["zone_id"]
modes = commutes["mode"].astype(str).replace("passenger", "car")
simulated = pd.crosstab(commutes["person_id"].map(homes).map(county), modes)
acs = pd.read_csv(data / "outcomes" / "commute_modes_county_acs2015.csv", index_col="County")
names = {"transit": "Transit", "walk": "Walk", "bike": "OtherTransp"}
observed = pd.DataFrame(
    {"car": acs["Drive"] + acs["Carpool"]} | {k: acs[v] for k, v in names.items()}
)
observed = observed.mul(acs["Employed"], axis=0)
tables = {"simulated": simulated[list(observed)], "ACS": observed}
for table in tables.values():
    table.loc["all"] = table.sum()
shares = {name: 100 * table.div(table.sum(axis=1), axis=0) for name, table in tables.items()}
print(pd.concat(shares, axis=1).swaplevel(axis=1)[list(observed)].round(1).to_string())
