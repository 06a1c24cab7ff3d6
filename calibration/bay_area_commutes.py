"""Workplaces for the San Francisco Bay Area in 2010, with and without county-to-county counts.

Run `python calibration/bay_area_commutes.py DATA`, where DATA holds the Metropolitan Transportation
Commission's baus_baseyear_taz_2010.csv and taz-superdistrict-county.csv, the Census Transportation
Planning Products' ctpp_county_flows.csv, and road_distance.omx. The utility is the travel and size
terms of Vitins et al. 2016 for people with a car, which were not estimated here.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import abm


def bay_area(folder: Path) -> dict:
    """The arguments of `abm.solve_capacities`, with observed shares of 2010's workers."""
    zones = pd.read_csv(folder / "baus_baseyear_taz_2010.csv", index_col="zone_id")
    county = pd.read_csv(folder / "taz-superdistrict-county.csv", index_col="ZONE")["COUNTY_NAME"]
    county = county[zones.index]
    km = abm.read_omx(folder / "road_distance.omx")["distance_km"].astype(float)
    workers, jobs = zones["EMPRES"].round(), zones["TOTEMP"].round()
    observed = pd.read_csv(folder / "ctpp_county_flows.csv", index_col=[0, 1])["Workers"].unstack()
    observed = observed.loc[sorted(set(county)), sorted(set(county))].fillna(0)
    counts = observed.mul(workers.groupby(county).sum() / observed.sum(axis=1), axis=0)
    return {
        "utility": -1.19 * np.log(km) + 0.262 * np.log1p(jobs),
        "demand": workers,
        "capacity": jobs,
        "origin_areas": county,
        "place_areas": county,
        "flows": counts.stack(),
    }


def commutes(solution, km: pd.DataFrame) -> pd.DataFrame:
    """The mean and 99th percentile of km, for expected flows and for whole workers."""
    flows, whole = solution.flows().to_numpy().ravel(), solution.assign()
    trips = km.to_numpy()[
        km.index.get_indexer(whole["origin"]), km.columns.get_indexer(whole["place"])
    ]
    lengths = km.to_numpy(float).ravel()
    tail = np.quantile(lengths, 0.99, weights=flows, method="inverted_cdf")
    rows = {
        "continuous": (
            np.average(lengths, weights=flows),
            tail,
            solution.places.eval("load - capacity").max(),
        ),
        "whole": (
            trips.mean(dtype=float),
            np.quantile(trips, 0.99),
            whole["place"].value_counts().sub(solution.places["capacity"]).max(),
        ),
    }
    return pd.DataFrame(rows, ["mean km", "99th percentile km", "most jobs over"]).T


def main(folder: Path) -> None:
    problem = bay_area(folder)
    try:
        abm.solve_capacities(**problem)
    except abm.InputError as error:
        print(error, end="\n\n")
    observed = problem["flows"].unstack()
    for name, options in (
        ("ceilings only", {"flows": None}),
        ("balanced counts", {"balance": True}),
    ):
        solution = abm.solve_capacities(**problem | options)
        flows = solution.sections["flow"].unstack()
        error = (flows - observed).abs().div(observed.sum(axis=1), axis=0)
        misplaced = (flows - observed).abs().sum(axis=None) / 2 / observed.sum(axis=None)
        print(
            f"{name}: {solution}\n  share error, points: mean {100 * error.mean(axis=None):.2f}, "
            f"largest {100 * error.max(axis=None):.1f}; {misplaced:.1%} in another county"
        )
    sections = solution.sections.query("least > 1")
    worst = (sections["flow"] / sections["least"] - 1).abs().max()
    print(f"  largest relative error in a balanced flow: {worst:.1e}")
    print(commutes(solution, abm.read_omx(folder / "road_distance.omx")["distance_km"]).round(2))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
