"""Sampled days as the trip table and the year's travel indicators."""

import numpy as np
import pandas as pd

from abm.choice.keyed import derive, unit
from abm.choice.memory import give_back_memory
from abm.choice.parallel import lean_kernel, map_blocks, together
from abm.city.city import City
from abm.city.tables.arrays import rank_within, ratio
from abm.city.transport.travellers import trip_weight
from abm.network.emissions import USUAL_SPEED, traffic_effects
from abm.travel.day.activity_sizes import activity_sizes, free_activities
from abm.travel.day.obligations import Duties
from abm.travel.day.utilities import HOME, MAIN, PICK_UP
from abm.travel.output.accompanied_children import TripRows
from abm.travel.output.days import FIELDS

_FASTEST = 200  # km/h


def located_trips(city: City, parts: list[np.ndarray], duties: Duties) -> TripRows:
    """`parts` are of `TRIP`. The list is emptied, to save memory."""
    person, start, end, mode, activity, depart, arrive = _in_order(parts, len(city.persons))
    if len(city.zones) == city.skims.size:
        zone = np.argsort(city.skims.zones.index).astype(np.int32)[end]
    else:
        zone = duties.school.astype(np.int32)[person]
        for stop, zones in ((HOME, duties.home), (MAIN, duties.main)):
            zone[activity == stop] = zones[person[activity == stop]]
        free = activity >= 0
        zone[free] = _zones_within(city, person[free], end[free], activity[free])
    return TripRows(person, start, end, mode, activity, depart, arrive, zone)


def trip_table(city: City, trips: TripRows, duties: Duties) -> pd.DataFrame:
    """Between land-use zones. It takes over the times of `trips`, to save memory."""
    settings, persons, person = city.scenario.day_paths, city.persons, trips.person
    origin, is_first = np.roll(trips.zone, 1), np.diff(person, prepend=np.int32(-1)) > 0
    origin[is_first] = duties.home[person[is_first]]
    others = [one.purpose or name for name, one in free_activities(settings).items()]
    purposes = pd.Categorical(["pick_up", "drop_off", "work", "home", *others, "school"])
    studies = (trips.activity == MAIN) & ~persons.equals("role", "worker")[person]
    stop = np.where(studies, -1, trips.activity - PICK_UP).astype(np.int16, copy=False)
    columns = {
        "person_id": lambda: persons.ids[person],
        "origin": lambda: city.zones.ids[origin],
        "destination": lambda: city.zones.ids[trips.zone],
        "mode": lambda: pd.Categorical.from_codes(trips.mode, settings.trip_modes),
        "purpose": lambda: pd.Categorical.from_codes(purposes.codes[stop], dtype=purposes.dtype),
        "depart": lambda: np.add(trips.depart, 60 * settings.day[0], out=trips.depart),
        "arrive": lambda: np.add(trips.arrive, 60 * settings.day[0], out=trips.arrive),
        "distance_km": lambda: city.skims.get("distance")[trips.origin, trips.destination],
    }
    return pd.DataFrame(dict(zip(columns, together(*columns.values()), strict=True)), copy=False)


def _in_order(parts: list[np.ndarray], persons: int) -> tuple[np.ndarray, ...]:
    """The fields as columns, by person. A person's trips are in one part, and in order."""
    counts = np.zeros(persons, np.int64)
    for part in parts:
        np.add.at(counts, part["person"], 1)
    places = np.cumsum(counts) - counts
    columns = tuple(np.empty(counts.sum(), kind) for kind in FIELDS.values())
    map_blocks(lambda _: _spread(parts.pop(), places, columns), len(parts), 1)
    give_back_memory()
    return columns


@lean_kernel
def _spread(trips: np.ndarray, places: np.ndarray, columns: tuple[np.ndarray, ...]) -> None:
    person, origin, destination, mode, activity, depart, arrive = columns
    for trip in trips:
        n = places[trip["person"]]
        places[trip["person"]] += 1
        person[n], origin[n], destination[n] = trip["person"], trip["origin"], trip["destination"]
        mode[n], activity[n] = trip["mode"], trip["activity"]
        depart[n], arrive[n] = trip["depart"], trip["arrive"]


def _zones_within(
    city: City, person: np.ndarray, travel_zone: np.ndarray, activity: np.ndarray
) -> np.ndarray:
    """A land-use zone of each travel zone, drawn in proportion to the activity's size."""
    index = city.skims.zones.index
    order = np.argsort(index, kind="stable")
    starts = np.searchsorted(index[order], np.arange(city.skims.size + 1))
    sums = np.append(0, np.cumsum(activity_sizes(city)[:, order]))
    low, high = (activity.astype(int) * len(index) + starts[travel_zone + side] for side in (0, 1))
    uniform = unit(
        derive(city.draws.noise("zone of visit", city.persons.keys[person]), rank_within(person))
    )
    drawn = np.searchsorted(sums, sums[low] + uniform * (sums[high] - sums[low])) - 1
    return order[np.clip(drawn, low, high - 1) % len(index)]


def on_roads(city: City, trips: pd.DataFrame) -> np.ndarray:
    """Which trips put a vehicle on the roads."""
    by_mode = np.array([mode.on_roads for mode in city.scenario.day_paths.modes_in_use])
    return by_mode[trips["mode"].cat.codes.to_numpy()]


def _effects_of_cars(city: City, trips: pd.DataFrame) -> dict[str, float]:
    """Where there are no roads to load, by each trip's mean speed to the nearest km/h."""
    km = trips["distance_km"].to_numpy()
    rows = np.flatnonzero(on_roads(city, trips) & np.isfinite(km))
    minutes = trips["arrive"].to_numpy()[rows] - trips["depart"].to_numpy()[rows]
    speed = ratio(60 * km[rows], minutes, USUAL_SPEED).clip(0, _FASTEST).round().astype(int)
    by_speed = trip_weight(trips) * np.bincount(speed, km[rows], _FASTEST + 1)
    return traffic_effects(city.scenario, city.year, by_speed, np.arange(_FASTEST + 1))


def travel_indicators(
    city: City, trips: pd.DataFrame, person: np.ndarray, drawn: np.ndarray
) -> dict[str, float]:
    """Rates are over the persons who have a day and are `drawn`, those who stay at home included.
    Totals stand for everybody."""
    settings, works = city.scenario.day_paths, city.persons["firm_index"] >= 0
    drawn, weight = drawn[~np.isnan(city.persons["day_value"][drawn])], trip_weight(trips)
    mode, km = trips["mode"].cat.codes.to_numpy(), trips["distance_km"].to_numpy()
    shares = ratio(np.bincount(mode, minlength=len(settings.trip_modes)), len(trips))
    by_hour = np.bincount(trips["depart"].to_numpy().astype(np.int16) // 60, minlength=24)
    hours = range(int(settings.day[0]), int(np.ceil(settings.day[1])))
    return {
        "days_sampled": len(drawn),
        "trips": round(weight * len(trips)),
        "trips_per_person": float(ratio(len(trips), len(drawn))),
        "trips_per_worker": float(ratio(works[person].sum(), works[drawn].sum())),
        **{f"{name}_share": float(shares[k]) for k, name in enumerate(settings.trip_modes)},
        "vehicle_km": weight
        * float(km[on_roads(city, trips) & np.isfinite(km)].astype(float).sum()),
        **{f"departures_{hour:02}": round(weight * by_hour[hour]) for hour in hours},
        **({} if city.network else _effects_of_cars(city, trips)),
    }
