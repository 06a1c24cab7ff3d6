"""Reads travel diaries, in the form of the exported trips, as days of the model."""

from typing import Any

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.tables.arrays import NONE
from abm.city.transport.travellers import DRIVER, Segment
from abm.errors import InputError
from abm.estimation.days.sampled_paths import Days
from abm.estimation.observations import read_sheet
from abm.inputs.tables.typed_columns import Cells
from abm.scenario.modes import CAR
from abm.travel.day.activity_sizes import free_activities
from abm.travel.day.obligations import Duties
from abm.travel.day.schedules import Schedules, build_schedules
from abm.travel.day.utilities import (
    DROP_OFF,
    HOME,
    MAIN,
    PICK_UP,
    Utilities,
    build_utilities,
    window,
)

_DUTIES = {"home": HOME, "work": MAIN, "school": MAIN, "drop_off": DROP_OFF, "pick_up": PICK_UP}


def read_diaries(city: City, source: Any) -> tuple[Days, list[str]]:
    """The days that the model could have made, and notes on the others.

    A row with only a person_id is a day at home. A trip takes its skim's time.
    """
    u, (persons, trips) = build_utilities(city, Segment(DRIVER)), _read(city, source)
    cell = np.clip(trips["depart"] // u.step, 0, len(u.period) - 1).astype(int)
    travel = city.skims.zones.index
    ends = [travel[trips[end]] for end in ("origin", "destination")]
    minutes = u.minutes[u.period[cell], *ends, trips["mode"]]
    trips["arrive"] = np.minimum(trips["depart"] + minutes, 1e6)
    trips["until"] = trips.groupby("person")["depart"].shift(-1).fillna(0)
    trips["cells"] = (trips["until"] // u.step - trips["arrive"] // u.step).astype(int)
    trips["activity"] = _activities(city, trips, u)
    people = _schedules(city, persons, trips, u)
    trips = trips.assign(origin=ends[0], destination=ends[1])
    trips["day"] = pd.Index(people.person).get_indexer(trips["person"])
    fields = ["day", "origin", "destination", "mode", "activity", "depart", "arrive"]
    days = Days(people, trips.loc[trips["day"] >= 0, fields].to_numpy(float))
    is_kept, notes = np.ones(days.size, bool), []
    if homeless := len(persons) - days.size:
        notes.append(f"{homeless:,} diaries were left out: the person has no home")
    settings, faults = city.scenario.day_paths, _faults(days, u)
    if settings.everyone and settings.passengers:
        is_small = city.persons["age"][people.person] < settings.escort_age
        faults = {"a small child's day is an adult's choice": is_small} | faults
    for cause, broken in faults.items():
        if (found := is_kept & broken).any():
            example = city.persons.ids[people.person[found][0]]
            notes.append(
                f"{found.sum():,} diaries, such as person {example}'s, were left out: {cause}"
            )
        is_kept &= ~broken
    if not is_kept.any():
        raise InputError("no diary fits the model", *notes)
    return days.only(is_kept), notes


def _read(city: City, source: Any) -> tuple[np.ndarray, pd.DataFrame]:
    settings = city.scenario.day_paths
    purposes = {one.purpose or name for name, one in settings.activities.items()}
    columns = {
        "person_id": Cells("link"),
        **dict.fromkeys(["origin", "destination"], Cells("link", empty=NONE)),
        "mode": Cells("text", empty="", choices=settings.trip_modes),
        "purpose": Cells("text", empty="", choices=(*_DUTIES, *sorted(map(str.lower, purposes)))),
        "depart": Cells("number", empty=np.nan),
    }
    sheet = read_sheet(source, columns)
    trips = pd.DataFrame({name: sheet.columns[name] for name in ("purpose", "depart")})
    trips["person"] = sheet.link("person_id", city.persons.ids, "the region's persons")
    trips["mode"] = pd.Index(settings.trip_modes).get_indexer(sheet.columns["mode"])
    for end in ("origin", "destination"):
        trips[end] = sheet.link(end, city.zones.ids, "the region's zones")
    given = np.array(
        [
            *(trips[["origin", "destination", "mode", "depart"]] >= 0).T.to_numpy(),
            trips["purpose"] != "",
        ]
    )
    sheet.refuse("person_id", given.sum(axis=0) % len(given) > 0, "has a trip with an empty cell")
    sheet.faults.raise_any()
    trips["depart"] -= 60 * settings.day[0]
    return trips["person"].unique(), trips[given[0]].sort_values(
        ["person", "depart"], ignore_index=True
    )


def _activities(city: City, trips: pd.DataFrame, u: Utilities) -> np.ndarray:
    """Among activities that share a purpose, the one whose length is nearest to the stay's."""
    codes = trips["purpose"].map(_DUTIES).fillna(0).to_numpy(int, copy=True)
    nearest = np.full(len(codes), np.inf)
    for index, (name, one) in enumerate(free_activities(city.scenario.day_paths).items()):
        gap = np.abs(trips["cells"].to_numpy() - u.least[index])
        gap = np.minimum(gap, 0.5) if u.flexible[index] else gap
        gap = np.where(trips["purpose"] == (one.purpose or name).lower(), gap, np.inf)
        codes[gap < nearest], nearest = index, np.minimum(gap, nearest)
    return codes


def _schedules(city: City, persons: np.ndarray, trips: pd.DataFrame, u: Utilities) -> Schedules:
    """Each diarist's duties are the diary's own: the places, the escorts and the hours worked."""

    def of_stop(activity: int, values: pd.Series) -> np.ndarray:
        found, stops = np.full(len(city.persons), NONE), trips["activity"] == activity
        found[trips["person"][stops]] = values[stops]
        return found

    main, drop, pick = (of_stop(stop, trips["destination"]) for stop in (MAIN, DROP_OFF, PICK_UP))
    excuse, home = np.full(len(city.persons), "no diary", object), city.person_zones()
    excuse[persons[home[persons] >= 0]] = ""
    at_home, carer = np.zeros(len(home), bool), np.full(len(home), NONE)
    duties = Duties(
        home, main, np.maximum(drop, pick), drop >= 0, pick >= 0, excuse, at_home, carer
    )
    people = build_schedules(city, duties)
    arrives = of_stop(MAIN, (trips["arrive"] // u.step).astype(int))[people.person]
    cells = np.maximum(of_stop(MAIN, trips["cells"])[people.person], 1)
    settings, first = city.scenario.day_paths, people.first
    last = np.where(people.flexible, window(settings.work_arrival, settings)[1], people.last)
    last = np.minimum(last, len(u.period) - cells)
    is_usual = (first <= arrives) & (arrives < last)
    first, last = np.where(is_usual, first, arrives), np.where(is_usual, last, arrives + 1)
    return people._replace(cells=cells, first=np.maximum(first, 0) * (people.main >= 0), last=last)


def _faults(days: Days, u: Utilities) -> dict[str, np.ndarray]:
    people, activity, zone, day = days.people, days.activity, days.zone, days.day
    leaves, arrives = (days.trips[:, 5:7] // u.step).T
    until, home = np.roll(leaves, -1), people.home[day]
    from_home = days.is_first | (np.roll(activity, 1) == HOME)
    by_car, escorts = days.mode == CAR, np.isin(activity, (DROP_OFF, PICK_UP))
    layer = u.layer[days.mode]
    hours = np.vstack([u.opening, u.escort_windows[::-1], [[0, np.inf]] * 2])[activity]
    sizes = np.vstack([u.start, np.zeros((4, u.start.shape[1]))])
    by_trip = {
        "trips do not join up, or do not start and end at home": (
            (days.origin != np.where(days.is_first, home, np.roll(zone, 1)))
            | (days.is_last & (activity != HOME))
            | ((activity == HOME) & (from_home | (zone != home)))
        ),
        "a trip has no path, or lies outside day_paths.day": (leaves < 0)
        | (arrives >= len(u.period)),
        "a stay is shorter than a step": ~days.is_last & (until <= arrives),
        "the car is not the person's, or not used for a whole tour": (
            by_car & (people.traveller[day] != DRIVER)
        )
        | (~from_home & (by_car != np.roll(by_car, 1))),
        "a bike is not used for a whole tour": ~from_home & (layer != np.roll(layer, 1)),
        "an activity is outside its hours, or in a zone with no size": (
            (arrives < hours[:, 0])
            | (np.where(activity >= 0, until, arrives) >= hours[:, 1])
            | (sizes[activity, zone] == -np.inf)
        ),
        "an escort is not on the way to or from work, at one school": escorts
        & (
            (days.is_before != (activity == DROP_OFF))
            | (zone != people.school[day])
            | (people.main[day] < 0)
        ),
    }
    repeats = [days.count(activity == stop) > 1 for stop in (MAIN, DROP_OFF, PICK_UP)]
    faults = {cause: days.count(broken) > 0 for cause, broken in by_trip.items()}
    return faults | {"work, school or an escort comes twice": np.any(repeats, axis=0)}
