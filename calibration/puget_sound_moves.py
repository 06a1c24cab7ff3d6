"""Estimates the default ties of movers, and the odds of owning that tenure is imputed by.

    python calibration/puget_sound_moves.py DATA

DATA holds the Puget Sound Regional Council's household travel surveys of 2017 and 2019, and the
centres of the census tracts. It has no skims, so distances and times are the default derived ones.
A survey gives today's workplaces, and some of those were found after the move.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm.inputs.region.region_data import RegionData
from abm.sources.region_writer import write_region


def read(data: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    households, persons = (
        pd.read_csv(data / "survey" / f"{name}_2017_19.csv") for name in ("households", "persons")
    )
    return households.set_index("hhid"), persons, pd.read_csv(data / "tract_centroids_utm10.csv")


def ties(households: pd.DataFrame, persons: pd.DataFrame, tracts: pd.DataFrame):
    ends = {"prev_home_tract": "from_zone_id", "final_home_tract": "to_zone_id"}
    inside = tracts["tract"][
        (tracts["tract"] // 10**6).isin(households["final_home_tract"] // 10**6)
    ]
    movers = households[households[list(ends)].isin(set(inside)).all(axis=1)]
    moves = (
        movers[list(ends)]
        .rename(columns=ends)
        .assign(
            has_car=~movers["vehicle_count"].str.startswith("0"), weight=movers["hh_wt_combined"]
        )
    )
    jobs = persons[persons["work_tract"].isin(inside)]
    for rank, name in enumerate(["work_zone_id", "work_zone_id_2", "work_zone_id_3"]):
        moves[name] = jobs.groupby("hhid").nth(rank).set_index("hhid")["work_tract"]
    zones = tracts[tracts["tract"].isin(inside)].rename(columns={"tract": "zone_id"})
    first = {"zone_id": zones["zone_id"].iloc[0]}
    tables = {  # the estimator needs only the zones
        "dwellings": first | {"dwelling_id": 1, "type": "house"},
        "households": dict.fromkeys(
            ["household_id", "dwelling_id", "size", "income", "cars", "workers"], 1
        ),
        "firms": first | {"firm_id": 1, "sector": "any", "jobs": 1},
    }
    with tempfile.TemporaryDirectory() as folder:
        frames = {name: pd.DataFrame([row]) for name, row in tables.items()}
        write_region(Path(folder), RegionData(frames | {"zones": zones}, {}))
        return abm.calibrate(estimator="moves", scenario=folder, observations=moves)


def owning(households: pd.DataFrame, persons: pd.DataFrame):
    oldest = persons["age"].str.extract(r"(\d+)")[0].astype(float).groupby(persons["hhid"]).max()
    income = households["hhincome_detailed"].str.replace("Under $10,000", "0").str.replace(",", "")
    table = households.assign(age=oldest, income=income.str.extract(r"(\d+)")[0].astype(float))
    table = table[table["rent_own"].isin(["Own/paying mortgage", "Rent"])].dropna(
        subset=["age", "income"]
    )
    weights = table["hh_wt_combined"] / table["hh_wt_combined"].mean()
    shares = weights.groupby(table["income"]).sum() / weights.sum()
    traits = pd.DataFrame(
        {
            "constant": 1,
            "age_35_to_54": table["age"].between(35, 54),
            "age_55_up": table["age"] >= 55,
            "income_level": table["income"].map(np.ceil(5 * (shares.cumsum() - shares / 2))),
            "apartment": table["res_type"].str.contains("apartment", case=False),
        }
    ).astype(float)
    owns = table["rent_own"] != "Rent"
    sides = {"own": traits.assign(chosen=owns), "rent": (0 * traits).assign(chosen=~owns)}
    choices = pd.concat(
        {name: side.assign(weight=weights) for name, side in sides.items()},
        names=["alternative", "case"],
    )
    return abm.calibrate(
        estimator="choice", file=choices.reset_index(), attributes=list(traits), weight="weight"
    )


if __name__ == "__main__":
    households, persons, tracts = read(Path(sys.argv[1]))
    moves = ties(households, persons, tracts)
    print(moves, moves.fit.round().to_string(index=False), owning(households, persons), sep="\n\n")
