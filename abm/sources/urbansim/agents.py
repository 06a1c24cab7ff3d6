"""Households, persons and firms from UrbanSim's households, persons and single jobs."""

import numpy as np
import pandas as pd

from abm.city.people.households import ADULT
from abm.city.tables.arrays import apportion, follow, rank_within, tally
from abm.errors import InputError
from abm.inputs.region.stock import (
    jobs_held_outside,
)
from abm.inputs.tables.recoding import SEX_CODES, from_donors, other_codes, tenures
from abm.sources.urbansim.places import Sites, positions
from abm.sources.urbansim.tables import Frames

_SCHOOL_AGE = 5


def make_persons(frames: Frames, notes: list[str]) -> pd.DataFrame | None:
    """With `household`, a position, which `make_households` takes away."""
    if "persons" not in frames:
        return None
    persons, households = frames["persons"], frames["households"]
    family = positions(persons["household_id"], households["household_id"].to_numpy())
    if strays := (family < 0).sum():
        notes.append(f"{strays:,} persons of no known household are left out")
    persons, family = persons[family >= 0].reset_index(drop=True), family[family >= 0]
    if (empty := tally(family, len(households)) == 0).any():
        raise InputError(
            f"{households.attrs['name']}: {empty.sum():,} households, such as "
            f"{households['household_id'][empty].iloc[0]}, have nobody in {persons.attrs['name']}; "
            "to leave the persons out, give --file persons="
        )
    age = persons.get("age", pd.Series(np.nan, persons.index)).where(lambda years: years >= 0)
    works = _works(persons, households, family, age, notes)
    studies = (
        persons["student"] > 0 if "student" in persons else age.between(_SCHOOL_AGE, ADULT - 1)
    )
    if "sex" in persons:
        notes += other_codes(persons["sex"].str.lower(), SEX_CODES, "sex", "unknown")
        persons["sex"] = persons["sex"].str.lower().map(SEX_CODES)
    return persons.assign(
        household_id=households["household_id"].to_numpy()[family],
        age=age,
        role=np.select([works, studies], ["worker", "student"], "other"),
        household=family,
    )


def _works(
    persons: pd.DataFrame,
    households: pd.DataFrame,
    family: np.ndarray,
    age: pd.Series,
    notes: list[str],
) -> np.ndarray:
    for name in ("worker", "employment_status"):
        if name in persons:
            return (persons[name] > 0).to_numpy()
    if "workers" not in households:
        raise InputError(
            f"{persons.attrs['name']}: nothing says who works; give a header or an expression in "
            "--column persons.worker=…"
        )
    notes.append("persons have no column worker, so a household's workers are those nearest to 42")
    order = np.lexsort([(age - 42).abs(), age < ADULT, persons.get("job_id", 0 * age) == ""])
    return rank_within(family[order])[np.argsort(order)] < households["workers"].to_numpy()[family]


def make_households(
    households: pd.DataFrame, homes: pd.Series, persons: pd.DataFrame | None, notes: list[str]
) -> pd.DataFrame:
    made = households.rename(columns={"persons": "size"}).assign(dwelling_id=homes)
    made = made.drop(columns=["building_id", "block_id", "zone_id"], errors="ignore")
    if "tenure" in made:
        made["tenure"] = tenures(made["tenure"], "tenure", notes)
    if persons is None:
        return made.assign(workers=made[["workers", "size"]].min(axis=1))
    family = persons.pop("household").to_numpy()
    members = {"size": True, "workers": persons["role"] == "worker"}
    members |= {"children": persons["age"] < ADULT} if persons["age"].notna().any() else {}
    return made.assign(
        **{name: tally(np.where(who, family, -1), len(made)) for name, who in members.items()}
    )


def make_firms(
    jobs: pd.DataFrame, sites: Sites, workers: int, persons: pd.DataFrame | None, notes: list[str]
) -> pd.DataFrame:
    """A firm is the jobs of one sector at one site. Persons' job_id becomes their firm_id."""
    sector = jobs.get("sector", pd.Series("", jobs.index)).replace("", "all")
    site = _with_unplaced(jobs, sites.of(jobs), pd.factorize(sector)[0], sites.key, notes)
    groups = pd.DataFrame({"site": site, "sector": sector}).groupby(["site", "sector"])
    firms, firm = groups.size().reset_index(name="jobs"), groups.ngroup().to_numpy()
    held = np.zeros(len(firms), int)
    if persons is not None and "job_id" in persons:
        job = positions(persons.pop("job_id"), jobs["job_id"].to_numpy())
        job = np.where(persons["role"] == "worker", job, -1)
        employer = follow(np.where(rank_within(job) == 0, job, -1), firm)
        persons["firm_id"] = pd.Series(employer + 1, dtype="Int64").where(employer >= 0)
        held = tally(employer, len(firms))
    if outside := jobs_held_outside(len(jobs), workers):
        notes.append(
            f"{outside:,} of {len(jobs):,} jobs exceed the workers, and are held from outside"
        )
    return pd.DataFrame(
        {
            "firm_id": firms.index + 1,
            "zone_id": sites.zone_ids[sites.zone[firms["site"]]],
            "sector": firms["sector"],
            "jobs": firms["jobs"],
            "jobs_held_outside": apportion(outside, firms["jobs"].to_numpy() - held),
        }
    )


def _with_unplaced(
    jobs: pd.DataFrame, site: np.ndarray, sector: np.ndarray, key: str, notes: list[str]
) -> np.ndarray:
    """An unplaced job joins one drawn from those of its sector."""
    if not (unplaced := site < 0).any():
        return site
    if unplaced.all():
        raise InputError(
            f"{jobs.attrs['name']}: none has a known {key}; name the column in --column "
            f"jobs.{key}=NAME"
        )
    notes.append(f"{unplaced.sum():,} jobs have no known {key}, and join others of their sector")
    keys = np.arange(len(site), dtype=np.uint64)
    return from_donors(pd.Series(site), unplaced, [sector], keys).to_numpy()
