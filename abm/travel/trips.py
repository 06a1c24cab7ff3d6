"""Sampled days as the trip table and the year's travel indicators."""

import numpy as np
import pandas as pd

from abm.choice.keyed import derive, unit
from abm.city.arrays import rank_within, ratio
from abm.city.city import City
from abm.travel.companions import TripRows
from abm.travel.duties import Duties
from abm.travel.opportunities import activity_sizes, free_activities
from abm.travel.sampling import FIELDS
from abm.travel.utilities import HOME, MAIN, PICK_UP


def located_trips(city: City, parts: list[np.ndarray], duties: Duties) -> TripRows:
    """`parts` are rows of `FIELDS`. The list is emptied, to save memory."""
    person, start, end, mode, activity, depart, arrive = _in_order(parts)
    zone = duties.school.astype(np.int32)[person]
    for stop, zones in ((HOME, duties.home), (MAIN, duties.main)):
        zone[activity == stop] = zones[person[activity == stop]]
    free = activity >= 0
    zone[free] = _zones_within(city, person[free], end[free], activity[free])
    return TripRows(person, start, end, mode, activity, depart, arrive, zone)


def trip_table(city: City, trips: TripRows, duties: Duties) -> pd.DataFrame:
    """Between land-use zones."""
    settings, persons, person = city.scenario.day_paths, city.persons, trips.person
    origin, is_first = np.roll(trips.zone, 1), np.diff(person, prepend=np.int32(-1)) > 0
    origin[is_first] = duties.home[person[is_first]]
    others = [one.purpose or name for name, one in free_activities(settings).items()]
    purposes = pd.Categorical(["pick_up", "drop_off", "work", "home", *others, "school"])
    studies = (trips.activity == MAIN) & ~persons.equals("role", "worker")[person]
    columns = {
        "person_id": persons.ids[person],
        "origin": city.zones.ids[origin],
        "destination": city.zones.ids[trips.zone],
        "mode": pd.Categorical.from_codes(trips.mode, settings.trip_modes),
        "purpose": purposes[np.where(studies, -1, trips.activity - PICK_UP)],
        "depart": 60 * settings.day[0] + trips.depart,
        "arrive": 60 * settings.day[0] + trips.arrive,
        "distance_km": city.skims.get("distance")[trips.origin, trips.destination],
    }
    return pd.DataFrame(columns, copy=False)


def _in_order(parts: list[np.ndarray]) -> list[np.ndarray]:
    kinds = (np.int32, np.int16, np.int16, np.int8, np.int16, float, float)
    columns = [np.empty(sum(map(len, parts)), kind) for kind in kinds]
    counts = np.zeros(max((int(part[:, 0].max(initial=0)) for part in parts), default=0) + 2, int)
    for part in parts:
        np.add.at(counts, part[:, 0].astype(int) + 1, 1)
    starts = np.cumsum(counts)
    while parts:
        rows = parts.pop()
        rows = rows[np.lexsort((rows[:, FIELDS.index("depart")], person := rows[:, 0].astype(int)))]
        person = np.sort(person)  # a person's trips are all in one part
        places = starts[person] + np.arange(len(rows)) - np.searchsorted(person, person)
        for column, values in zip(columns, rows.T, strict=True):
            column[places] = values
    return columns


def _zones_within(
    city: City, person: np.ndarray, travel_zone: np.ndarray, activity: np.ndarray
) -> np.ndarray:
    """A land-use zone of each travel zone, drawn in proportion to the activity's size."""
    index = city.skims.zones.index
    order = np.argsort(index, kind="stable")
    if len(index) == city.skims.size:
        return order[travel_zone]
    starts = np.searchsorted(index[order], np.arange(city.skims.size + 1))
    sums = np.append(0, np.cumsum(activity_sizes(city)[:, order]))
    low, high = (activity.astype(int) * len(index) + starts[travel_zone + side] for side in (0, 1))
    uniform = unit(
        derive(city.draws.noise("zone of visit", city.persons.keys[person]), rank_within(person))
    )
    drawn = np.searchsorted(sums, sums[low] + uniform * (sums[high] - sums[low])) - 1
    return order[np.clip(drawn, low, high - 1) % len(index)]


def travel_indicators(city: City, trips: pd.DataFrame, person: np.ndarray) -> dict[str, float]:
    """Rates are over the persons who have a day, those who stay at home included."""
    has_day = ~np.isnan(city.persons["day_value"])
    works, day = city.persons["firm_index"] >= 0, city.scenario.day_paths.day
    modes = city.scenario.day_paths.trip_modes
    km = trips["distance_km"][(trips["mode"] == "car") & np.isfinite(trips["distance_km"])]
    by_hour = np.bincount((trips["depart"] // 60).astype(int), minlength=24)
    return {
        "days_sampled": int(has_day.sum()),
        "trips": len(trips),
        "trips_per_person": float(ratio(len(trips), has_day.sum())),
        "trips_per_worker": float(ratio(works[person].sum(), (works & has_day).sum())),
        **{f"{mode}_share": float((trips["mode"] == mode).mean()) for mode in modes},
        "vehicle_km": float(km.astype(float).sum()),
        **{f"departures_{h:02}": int(by_hour[h]) for h in range(int(day[0]), int(np.ceil(day[1])))},
    }
