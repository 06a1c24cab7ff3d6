"""Sampled days as the trip table and the year's travel indicators."""

import numpy as np
import pandas as pd

from abm.choice.keyed import derive, unit
from abm.region.city import City
from abm.region.table import rank_within, ratio
from abm.scenario.schema import MODES
from abm.travel.sampling import FIELDS
from abm.travel.schedules import Duties
from abm.travel.utilities import HOME, MAIN, PICK_UP, activity_sizes, free_activities


def trip_table(city: City, rows: np.ndarray, duties: Duties) -> tuple[pd.DataFrame, np.ndarray]:
    """The trips in order of person and time, between land-use zones, and each one's person."""
    settings, persons = city.scenario.day_paths, city.persons
    rows = rows[np.lexsort((rows[:, FIELDS.index("depart")], rows[:, 0]))]
    person, start, end, mode, activity = rows[:, :5].astype(np.int64).T
    fixed = [duties.home[person], duties.main[person]]
    destination = np.select([activity == HOME, activity == MAIN], fixed, duties.school[person])
    free = activity >= 0
    destination[free] = _zones_within(city, person[free], end[free], activity[free])
    origin = np.where(np.diff(person, prepend=-1) > 0, duties.home[person], np.roll(destination, 1))
    others = [one.purpose or name for name, one in free_activities(settings).items()]
    purposes = pd.Categorical(["pick_up", "drop_off", "work", "home", *others, "school"])
    studies = (activity == MAIN) & (persons["firm_index"][person] < 0)
    columns = {
        "person_id": persons.ids[person],
        "origin": city.zones.ids[origin],
        "destination": city.zones.ids[destination],
        "mode": pd.Categorical.from_codes(mode, MODES),
        "purpose": purposes[np.where(studies, -1, activity - PICK_UP)],
        "depart": 60 * settings.day[0] + rows[:, 5],
        "arrive": 60 * settings.day[0] + rows[:, 6],
        "distance_km": city.skims.get("distance")[start, end],
    }
    return pd.DataFrame(columns), person


def _zones_within(
    city: City, person: np.ndarray, travel_zone: np.ndarray, activity: np.ndarray
) -> np.ndarray:
    """A land-use zone of each travel zone, drawn in proportion to the activity's size."""
    index = city.skims.zones.index
    order = np.argsort(index, kind="stable")
    starts = np.searchsorted(index[order], np.arange(city.skims.size + 1))
    sums = np.append(0, np.cumsum(activity_sizes(city)[:, order]))
    low, high = (activity * len(index) + starts[travel_zone + side] for side in (0, 1))
    luck = unit(
        derive(city.draws.noise("zone of visit", city.persons.keys[person]), rank_within(person))
    )
    drawn = np.searchsorted(sums, sums[low] + luck * (sums[high] - sums[low])) - 1
    return order[np.clip(drawn, low, high - 1) % len(index)]


def travel_indicators(city: City, trips: pd.DataFrame, person: np.ndarray) -> dict[str, float]:
    """Rates are over the persons who have a day, those who stay at home included."""
    has_day = ~np.isnan(city.persons["day_value"])
    works, day = city.persons["firm_index"] >= 0, city.scenario.day_paths.day
    km = trips["distance_km"][(trips["mode"] == "car") & np.isfinite(trips["distance_km"])]
    by_hour = np.bincount((trips["depart"] // 60).astype(int), minlength=24)
    return {
        "days_sampled": int(has_day.sum()),
        "trips": len(trips),
        "trips_per_person": float(ratio(len(trips), has_day.sum())),
        "trips_per_worker": float(ratio(works[person].sum(), (works & has_day).sum())),
        **{f"{mode}_share": float((trips["mode"] == mode).mean()) for mode in MODES},
        "vehicle_km": float(km.astype(float).sum()),
        **{f"departures_{h:02}": int(by_hour[h]) for h in range(int(day[0]), int(np.ceil(day[1])))},
    }
