"""Prints the targets of calibration/day_path_constants.toml, from Puget Sound's travel survey.

    python calibration/puget_sound_days.py DATA

DATA holds the Puget Sound Regional Council's survey of 2017. People are weighted as it weights
them, and a `survey_size` is the effective number behind a figure (Kish 1965). A school bus counts
as transit, and a child who drives as a passenger. Car trips with no stated seat are left out of
the shares.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

BANDS = {"driver": (0, 1, 2, 5, 10, 200), "others": (0, 1, 3, 10, 200)}  # km
MODES = {1: "walk", 2: "bike", 3: "car", 6: "transit", 8: "transit"}
PURPOSES = {0: "home", 1: "work", 2: "school", 5: "shopping", 6: "recreation", 7: "social"}
PURPOSES |= {8: "recreation"}
FREE = ["shopping", "recreation", "social", "other"]


def read(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Persons and trips. Cars are handed out as the model does it."""
    homes, persons, trips = (
        pd.read_csv(data / "survey" / f"{name}.csv")
        for name in ("households_2017_19", "persons_2017_19", "trips_2017")
    )
    homes = homes.query("survey_year == 2017 and hhgroup == 'rSurvey'").set_index("hhid")
    persons = persons[persons["hhid"].isin(homes.index)].set_index(["hhid", "pernum"], drop=False)
    cars = persons["hhid"].map(homes["vehicle_count"].str.extract(r"(\d+)")[0].astype(int))
    age = persons["age"].str.extract(r"^(\d+)")[0].astype(float).fillna(0)
    works = persons["employment"].str.contains("^Employed|^Self", na=False)
    turn = (~works)[age >= 18].groupby(level="hhid").rank(method="first").reindex(persons.index)
    kind = np.select(
        [turn <= cars, age < 18, cars > 0], ["driver", "child", "car_sharer"], "carless"
    )
    is_free = ~works & (age >= 18) & ~persons["student"].str.contains("time", na=False)
    columns = {"kind": kind, "age": age, "is_free": is_free, "weight": persons["hh_wt_revised"]}
    persons = pd.DataFrame(columns).assign(person=np.arange(len(persons)))
    trips = trips.join(persons, on=["hhno", "pno"], how="inner").query("dpurp != 10")  # transfers
    seat = trips["dorp"].map({1: "car", 2: "passenger"}).where(trips["mode"].isin([4, 5]))
    mode = trips["mode"].map(MODES).fillna(seat)
    mode = mode.mask(trips["mode"].isin([3, 4, 5]) & (trips["kind"] == "child"), "passenger")
    mode = mode.mask((mode == "car") & (trips["kind"] != "driver"))
    purpose = trips["dpurp"].map(PURPOSES).fillna("other")
    return persons, trips.assign(mode=mode, purpose=purpose, km=1.609344 * trips["travdist"])


def size(rows: pd.DataFrame) -> int:
    weights = rows.groupby("person")["weight"].sum()
    return round(weights.sum() ** 2 / (weights**2).sum())


def rates(trips: pd.DataFrame) -> pd.Series:
    found = trips.groupby("purpose")["weight"].sum()
    found["all"] = found.sum()
    duties = trips["purpose"].isin(["work", "school"]).groupby(trips["person"])
    early = trips[(duties.cumsum() == 0) & duties.transform("any")]
    is_home = early["purpose"] == "home"
    found["home_before_work"] = early["weight"][is_home].sum()
    found["activity_before_work"] = early["weight"][~is_home].sum()
    return found


def groups(persons: pd.DataFrame, trips: pd.DataFrame) -> dict[str, dict]:
    found = {}
    for kind, people in persons.query("age >= 5").groupby("kind"):
        own, who = trips[trips["person"].isin(people["person"])], {"traveller": kind}
        who |= {"ages": [5, 18]} if kind == "child" else {}
        by_purpose = (rates(own) / people["weight"].sum()).round(3)
        chosen = (
            by_purpose.drop(["all", "work", "school"]) if kind == "driver" else by_purpose[["all"]]
        )
        found[kind] = who | {"survey_size": size(people), "trips": dict(chosen)}
        for low, high in pairwise(BANDS.get(kind, BANDS["others"])):
            rows = own.query("@low <= km < @high").dropna(subset="mode")
            shares = (rows.groupby("mode")["weight"].sum() / rows["weight"].sum()).round(3)
            band = {"km": [low, high], "survey_size": size(rows)}
            found[f"{kind}_from_{low}_km"] = who | band | {"shares": dict(shares[shares > 0])}
    return found


def targets(data: Path) -> dict:
    persons, trips = read(data)
    free, outings = (
        persons[persons["is_free"]],
        trips[trips["purpose"].isin(FREE)].query("km < 150"),
    )
    stays = np.average(~free["person"].isin(trips["person"]), weights=free["weight"])
    median = np.quantile(outings["km"], 0.5, weights=outings["weight"], method="inverted_cdf")
    return {
        "survey_size": size(persons),
        "stay_home": round(stays, 2),
        "median_km": round(float(median), 1),
        "groups": groups(persons, trips),
    }


if __name__ == "__main__":
    print(tomli_w.dumps({"targets": targets(Path(sys.argv[1]))}))
