"""Households and persons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.city.people.households import ADULT
from abm.city.tables.arrays import rank_within, ratio, tally
from abm.errors import Faults
from abm.inputs.region.limits import require_rows
from abm.inputs.tables.recoding import is_in_use, other_codes, tenures
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids
from abm.sources.activitysim.tables import Table
from abm.sources.activitysim.zones import Zones

_HOUSEHOLD = ("household_id", "income", "auto_ownership", "UNITTYPE", "BLDGSZ")
_PERSON = ("person_id", "household_id", "age", "pemploy", "pstudent")
# A region would take these for the columns that are worked out here.
_REPLACED = ("size", "workers", "children", "cars", "dwelling_id", "zone_id", "home_zone_id")
_PART_TIME_HOURS = 5  # a day
_FULL_TIME_WEEK = 35  # hours, as in ActivitySim's models
_SCHOOL_AGE, _WORKING_AGE = 6, 16


@dataclass(frozen=True)
class Population:
    households: pd.DataFrame
    persons: pd.DataFrame
    zone_index: np.ndarray  # of each household
    in_group_quarters: np.ndarray


def check_households(homes: Table, zones: Zones | None, notes: list[str]) -> None:
    homes.require("household_id")
    homes.require("income")
    homes.require("auto_ownership", ", or a run's result by --file households=final_households.csv")
    homes.check("UNITTYPE", "BLDGSZ")
    if zones and not homes.is_chosen("home_zone_id"):
        _choose_home_zone(homes, zones, notes)
    if homes.require("home_zone_id") and zones:
        homes.link("home_zone_id", zones.land["zone_id"], zones.land.source.name)


def _choose_home_zone(homes: Table, zones: Zones, notes: list[str]) -> None:
    """Synthesisers leave several levels of zone. The home's is the one that best matches TOTHH."""
    land, headers = zones.land, homes.candidates("home_zone_id")
    headers = [one for one in headers if not (zones.has_two_systems and one.upper() == "TAZ")]
    headers.sort(key=lambda one: one.upper() != land.header("zone_id").upper())

    def overlap(header: str) -> float:
        sheet = Sheet(homes.source.only([header]), {header: Cells("link")}, Faults())
        rows = match_ids(sheet.labels(header), land["zone_id"])
        totals = land.get("TOTHH", 1)
        shares = tally(rows, len(land)) / len(homes), ratio(totals, totals.sum(), 0)
        return float((rows >= 0).all() + np.minimum(*shares).sum())

    if len(headers) > 1 and len(homes):
        headers = [max(headers, key=overlap)]
        notes.append(
            f"households live in their {headers[0]}; for another column, give "
            "--column households.home_zone_id=NAME"
        )
    homes.headers["home_zone_id"] = headers


def check_persons(people: Table, homes: Table | None) -> None:
    people.require("age")
    people.check(*_PERSON, *_role_columns(people))
    if not any(name in people for name in ("ESR", "ptype")):
        people.require("pemploy", ", or persons.ptype or persons.ESR likewise")
    is_sound = homes and "household_id" in homes and homes.check("household_id")
    if people.require("household_id") and homes and is_sound:
        family = people.link("household_id", homes["household_id"], homes.source.name)
        homes.refuse("household_id", tally(family, len(homes)) == 0, "has no persons")


def check_members(homes: Table, missing: str) -> None:
    """What stands in for the persons."""
    advice = f", or the persons by --file persons=FILE, since {missing}"
    homes.check("num_children", "HHT")
    if all([homes.require("hhsize", advice), homes.require("num_workers", advice)]):
        homes.refuse("num_workers", homes["num_workers"] > homes["hhsize"], "is more than its size")
        require_rows(homes["hhsize"].sum(), homes.source.name, what="persons")


def population(homes: Table, people: Table | None, zones: Zones, notes: list[str]) -> Population:
    persons = _persons(people, notes) if people else _members(homes, notes)
    family = match_ids(persons["household_id"].to_numpy(), homes["household_id"])
    parts = {
        "size": True,
        "workers": persons["role"] == "worker",
        "children": persons["age"] < ADULT,
    }
    counts = {name: tally(np.where(part, family, -1), len(homes)) for name, part in parts.items()}
    given = homes.frame([*_HOUSEHOLD, "home_zone_id"])
    replaced = [one for one in given if one.lower() in _REPLACED and one != "workers"]
    households = given.drop(columns=replaced).rename(columns={"auto_ownership": "cars"})
    if "UNITTYPE" in households:
        households["UNITTYPE"] = households["UNITTYPE"].mask(homes.is_unknown("UNITTYPE"), -9)
    if unknown := households["income"].isna().sum():
        households["income"] = households["income"].fillna(0)
        notes.append(f"{unknown:,} households have no income given, which is read as 0")
    if not households["cars"].any():
        notes.append(
            "no household has a car, so nobody will drive; take the cars from a finished run, "
            "with --file households=final_households.csv"
        )
    return Population(
        households.assign(dwelling_id=0, **counts, **_tenure(homes, notes)),
        persons,
        match_ids(homes["home_zone_id"], zones.land["zone_id"]),
        _group_quarters(homes, counts["size"], notes),
    )


def _role_columns(people: Table) -> list[str]:
    """The one that says who works, then the one for who studies, if any, then the hours'."""
    work = [name for name in ("pemploy", "ESR", "ptype") if name in people][:1]
    study = [name for name in ("pstudent", "ptype", "SCHG") if name in people][:1]
    return work + study + ["WKHP"] * (work == ["ESR"] and "WKHP" in people)


def _persons(people: Table, notes: list[str]) -> pd.DataFrame:
    """A student who also works counts as a worker."""
    work, *others = _role_columns(people)
    age, hours = people["age"], people.get("WKHP") if work == "ESR" else 0
    works = np.isin(people[work], [1, 2, 4, 5] if work == "ESR" else [1, 2])
    is_part_time = (hours > 0) & (hours < _FULL_TIME_WEEK) if work == "ESR" else people[work] == 2
    if "pstudent" in others:
        studies = np.isin(people["pstudent"], [1, 2])
    elif "ptype" in others:
        studies = np.isin(people["ptype"], [3, 6, 7])
    elif "SCHG" in others:
        studies = (people["SCHG"] > 0) | ((age >= _SCHOOL_AGE) & (age < _WORKING_AGE))
    else:
        studies = (age >= _SCHOOL_AGE) & (age < ADULT)
    for name, codes in (("pemploy", range(5)), ("pstudent", range(4))):
        if name in (work, *others):
            notes += other_codes(people[name], codes, people.header(name), "no")
    if [work, *others] != ["pemploy", "pstudent"]:
        used = ", ".join(map(people.header, dict.fromkeys([work, *others])))
        notes.append(f"who works and who studies follows from {used} and age")
    persons = people.frame(_PERSON)
    if "person_id" not in persons:
        persons.insert(0, "person_id", np.arange(1, len(persons) + 1))
    if "sex" in people:
        sexes = persons[header := people.header("sex")].mask(people.is_unknown("sex"))
        persons = persons.assign(**{header: sexes.convert_dtypes()}).rename(columns={header: "sex"})
    persons["role"] = np.select([works, studies], ["worker", "student"], "other")
    if "school_zone_id" in persons:  # from a finished run
        schools = persons["school_zone_id"].convert_dtypes()
        persons["school_zone_id"] = schools.where(persons["role"] == "student")
    return persons.assign(work_hours=np.where(works & is_part_time, _PART_TIME_HOURS, np.nan))


def _members(homes: Table, notes: list[str]) -> pd.DataFrame:
    """Workers first, then children, then the others. Without ages nobody would be escorted."""
    size, workers = homes["hhsize"], homes["num_workers"]
    if "num_children" in homes:
        children, rule = homes["num_children"], homes.header("num_children")
    else:
        kind = homes.get("HHT", 1)  # 1 is a married couple, 2 and 3 a family with one head
        heads = np.select([kind == 1, np.isin(kind, [2, 3])], [2, 1], size)
        children, rule = size - np.maximum(workers, heads), "all but a family's heads and workers"
    family = np.repeat(np.arange(len(homes)), size)
    rank = rank_within(family) - workers[family]
    is_child = (rank >= 0) & (rank < children[family])
    age = np.where(is_child, np.random.default_rng(1).integers(ADULT, size=len(family)), np.nan)
    notes.append(
        f"{len(family):,} persons were made from {homes.header('hhsize')} and "
        f"{homes.header('num_workers')}; the children are {rule}, with ages drawn at random, and "
        "the adults' ages are unknown"
    )
    columns = {
        "person_id": np.arange(1, len(family) + 1),
        "household_id": homes["household_id"][family],
        "age": age,
        "role": np.select([rank < 0, age >= _SCHOOL_AGE], ["worker", "student"], "other"),
    }
    return pd.DataFrame(columns)


def _tenure(homes: Table, notes: list[str]) -> dict[str, np.ndarray]:
    if homes.codes("TENURE", 4) is None:
        return {}
    return {"tenure": tenures(homes.as_written("TENURE"), homes.header("TENURE"), notes)}


def _group_quarters(homes: Table, size: np.ndarray, notes: list[str]) -> np.ndarray:
    """An ordinary home has UNITTYPE 0 in the MTC's files, and 1 in those that keep the Census's."""
    if "UNITTYPE" in homes:
        codes = np.where(homes.is_unknown("UNITTYPE"), -1, homes["UNITTYPE"])
        if ordinary := int(not is_in_use(codes == 0, np.isin(codes, [0, 1]))):
            notes.append("UNITTYPE 0 is rare or absent, so 1 is taken as an ordinary home")
        known = range(ordinary, 4)
        others = homes.as_written("UNITTYPE")[~np.isin(codes, known)]
        notes += other_codes(others, (), "UNITTYPE", "an ordinary home")
        return np.isin(codes, known[1:])
    kinds = homes.codes("TYPE", 3)
    if kinds is None or 4 * (size[kinds > 1] > 1).sum() > (kinds > 1).sum():
        return np.zeros(len(homes), bool)  # it is a type of something else
    return kinds > 1
