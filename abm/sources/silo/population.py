"""SILO's micro data as the model's dwellings, households, persons and firms."""

import numpy as np
import pandas as pd

from abm.city.people.households import ADULT
from abm.city.tables.arrays import rank_within, tally
from abm.city.tables.columns import SCHOOL_LEVELS
from abm.inputs.tables.recoding import SEX_NUMBERS, other_codes
from abm.sources.silo.micro_data import OUTSIDE, STUDENT, WORKER, MicroData

_FIRM_SIZE = 20  # SILO has single jobs; those of one zone and type form firms of up to this many
_SCHOOL_AGE = 6


def population_tables(data: MicroData, notes: list[str]) -> dict[str, pd.DataFrame]:
    hh, pp, dd, jj = (data.tables[name] for name in ("hh", "pp", "dd", "jj"))
    firms, firm_of_job = _firms(jj, data.job)
    persons = _persons(pp, jj, data.job, firm_of_job)
    notes += other_codes(pp["occupation"], range(5), "occupation", "neither work nor study")
    notes += other_codes(pp.get("gender", []), SEX_NUMBERS, "gender", "unknown")
    if len(jj):
        notes.append(f"jobs of one zone and type were grouped into firms of up to {_FIRM_SIZE}")
    else:
        persons["works_outside"] = persons["role"] == "worker"
    if count := persons["works_outside"].sum():
        why = "with workplace -2" if len(jj) else "have no jobs in the region, and"
        notes.append(f"{count:,} workers {why} work outside")
    if count := firms["jobs_held_outside"].sum():
        notes.append(f"{count:,} jobs with no holder are held from outside")
    notes.append("prices are monthlyCost")
    if "duration" in jj and len(jj):
        notes.append(
            "work hours are job durations, kept between 1 and 12; jobs that lie between 6:00 and "
            "22:00 keep their start time, and the others are flexible"
        )
    _enrol_children(persons, notes)
    return {
        "dwellings": _dwellings(dd),
        "households": _households(hh, pp, data.household),
        "persons": persons,
        "firms": firms,
    }


def add_schools(
    zones: pd.DataFrame, persons: pd.DataFrame, ss: pd.DataFrame, school: np.ndarray
) -> None:
    """A school has at least as many places as the residents who attend it."""
    ss = ss.assign(
        places=np.maximum(ss["capacity"], tally(school, len(ss))),
        level=np.array(SCHOOL_LEVELS)[ss["type"] - 1],
    )
    for level in SCHOOL_LEVELS:
        places = ss[ss["level"] == level].groupby("zone")["places"].sum()
        zones[f"school_places_{level}"] = zones["zone_id"].map(places).fillna(0).astype(int)
    persons["school_zone_id"] = ss["zone"].convert_dtypes().reindex(school).array
    persons["school_level"] = ss["level"].reindex(school).array
    persons["studies_outside"] = (persons["role"] == "student") & (
        persons.pop("schoolId") == OUTSIDE
    )


def _renamed(frame: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """An extra column of the same name gives way."""
    taken = [new for old, new in names.items() if old in frame and new in frame]
    return frame.drop(columns=taken).rename(columns=names)


def _dwellings(dd: pd.DataFrame) -> pd.DataFrame:
    names = {"id": "dwelling_id", "zone": "zone_id", "monthlyCost": "price"}
    dwellings = _renamed(dd.drop(columns=["hhID", "coordX", "coordY"], errors="ignore"), names)
    return dwellings.assign(price=dwellings["price"].where(dwellings["price"] > 0))


def _households(hh: pd.DataFrame, pp: pd.DataFrame, household: np.ndarray) -> pd.DataFrame:
    names = {"id": "household_id", "dwelling": "dwelling_id", "hhSize": "size", "autos": "cars"}
    return _renamed(hh, names).assign(
        dwelling_id=hh["dwelling"].astype("Int64").where(hh["dwelling"] > 0),
        size=hh.get("hhSize", tally(household, len(hh))),
        income=tally(household, len(hh), pp["income"].to_numpy()),
        workers=tally(household[pp["occupation"] == WORKER], len(hh)),
        children=tally(household[pp["age"] < ADULT], len(hh)),
    )


def _firms(jj: pd.DataFrame, job_of_person: np.ndarray) -> tuple[pd.DataFrame, pd.Series]:
    jobs = jj.assign(outside=tally(job_of_person, len(jj)) == 0).sort_values("id")
    group = jobs.groupby(["zone", "type"]).ngroup().to_numpy()
    parts = -(-np.bincount(group) // _FIRM_SIZE)
    jobs["firm_id"] = 1 + (np.cumsum(parts) - parts)[group] + rank_within(group) % parts[group]
    firms = jobs.groupby("firm_id").agg(
        zone_id=("zone", "first"),
        sector=("type", "first"),
        jobs=("id", "size"),
        jobs_held_outside=("outside", "sum"),
    )
    return firms.reset_index(), jobs["firm_id"].astype("Int64")


def _persons(
    pp: pd.DataFrame, jj: pd.DataFrame, job: np.ndarray, firm_of_job: pd.Series
) -> pd.DataFrame:
    works = (pp["occupation"] == WORKER).to_numpy()
    times = (jj.reindex(columns=["startTime", "duration"]) / 3600).round(2)
    start, hours = times["startTime"], times["duration"].clip(1, 12)
    start = start.where((start >= 6) & (start + hours <= 22))
    names = {"id": "person_id", "hhid": "household_id", "income": "personal_income"}
    return _renamed(pp.drop(columns=["occupation", "workplace"]), names).assign(
        role=np.select([works, pp["occupation"] == STUDENT], ["worker", "student"], "other"),
        sex=pp.reindex(columns=["gender"])["gender"].map(SEX_NUMBERS),
        firm_id=firm_of_job.reindex(job).array,
        works_outside=works & (pp["workplace"] == OUTSIDE),
        work_hours=hours.reindex(job).to_numpy(),
        work_start=start.reindex(job).to_numpy(),
    )


def _enrol_children(persons: pd.DataFrame, notes: list[str]) -> None:
    """Some use cases tell only the employed from everybody else."""
    pupils = (persons["role"] == "other") & persons["age"].between(_SCHOOL_AGE, ADULT - 1)
    if pupils.any() and not (persons["role"] == "student").any():
        persons.loc[pupils, "role"] = "student"
        notes.append(
            f"nobody has occupation {STUDENT}, so the {pupils.sum():,} children aged {_SCHOOL_AGE} "
            f"to {ADULT - 1} who do not work are taken to be students"
        )
