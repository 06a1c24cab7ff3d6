"""Every possible day of a tiny world, listed one by one with the paper's utility."""

from math import exp, floor, log

import numpy as np
import pandas as pd
import pytest
from helpers import assert_distribution, write_tables

import abm

FIRST_HOUR, CELLS, PEOPLE, PARKING = 6, 8, 30_000, [0, 15]
# Sizes within reach of zone 0, where all live. Its own are half the 5 km spacing away.
REACH = (exp(-0.4 * 5), exp(-0.4 * 2.5) + 2**0.5 * exp(-0.4 * 5))  # shopping, social
SKIMS = {  # asymmetric, with a peak and with missing paths
    "car_time": [[12, 30], [45, 15]],
    "car_time_peak": [[20, 75], [50, 25]],
    "transit_time": [[0, 30], [0, 0]],
    "bike_time": [[70, 50], [100, 900]],
    "walk_time": [[20, 130], [70, 25]],
    "transit_wait": [[0, 10], [0, 0]],
    "car_cost": [[5, 20], [30, 5]],
}
MODES = {
    "car": {"constant": -0.9, "time": -0.012},
    "transit": {"constant": -0.8, "time": -0.006, "wait": -0.02},
    "bike": {"constant": -1.5, "time": -0.01},
    "walk": {"constant": -0.7, "time": -0.008, "same_zone": -0.7},
    "passenger": {"constant": -1.6, "time": -0.015, "log_km": 0.3},
}
KM = [[3.25, 6.5], [6.5, 3.25]]
PASSENGER = {"driver": -0.8, "carless": -0.4, "child": 0.6}  # added to its constant
DAY_PATHS = {
    "preset": "none",
    "step_minutes": 60,
    "day": [FIRST_HOUR, FIRST_HOUR + CELLS],
    "work_arrival": [7, 10],
    "work_hours": 2,
    "school_arrival": [8, 9],
    "school_hours": 3,
    "drop_off": [6, 8],
    "pick_up": [10, 13],
    "escort_minutes": 60,
    "cost": -0.01,
    "cost_high_income": 0,
    "home_time": [[6, 0.004], [16, -0.006]],
    "home_time_before_work": [[6, -0.005]],
    "home_before_work": -0.9,
    "home_after_work": -0.4,
    "activity_before_work": -0.3,
    "stay_home": 0.5,
    "work_start": [[7, -0.5], [10, 0.4]],
    "modes": MODES,
    "travellers": {kind: {"passenger": value} for kind, value in PASSENGER.items()},
    "activities": {
        "social": {"constant": -1.8, "time": -0.002, "size": "zone_id", "size_coefficient": 0.5}
        | {"hours": [6, 13]},
        "shopping": {"constant": -3.5, "minutes": 120, "size": "zone_id == 2", "hours": [7, 13]},
    },
}
# A stop is (purpose, zone, cells of arrival, cells of stay, utility by cell of arrival).
WORK = ("work", 1, [1, 2, 3], 2, lambda t: -0.5 + 0.3 * (t - 0.5))
DROP_OFF = ("drop_off", 1, [0, 1], 1, lambda t: 0)
PICK_UP = ("pick_up", 1, [4, 5, 6], 1, lambda t: 0)
PERSONS = {
    "flexible": ({"role": "worker"}, [WORK]),
    "fixed": (
        {"role": "worker", "work_start": 9, "work_hours": 1.5},
        [("work", 1, [2], 3, lambda t: 0)],
    ),
    "drops off": ({"role": "worker", "drops_off": True}, [DROP_OFF, WORK]),
    "escorts": ({"role": "worker", "drops_off": True, "picks_up": True}, [DROP_OFF, WORK, PICK_UP]),
    "student": ({"role": "student", "school_zone_id": 2}, [("school", 1, [2], 3, lambda t: 0)]),
    "free": ({"role": "other"}, []),
    "works at home": ({"role": "worker", "work_start": 6.5, "work_hours": 1.5}, []),
}


def trips(origin, cell, vehicle, traveller):
    """(destination, mode, arrival cell, weight) for every trip that leaves in a cell."""
    for mode in [vehicle] if vehicle else ["transit", "walk", "passenger" if traveller else "bike"]:
        skim = "car" if mode == "passenger" else mode
        peak = skim == "car" and 7 <= FIRST_HOUR + cell < 9
        for to in (0, 1):
            time, tastes = SKIMS[f"{skim}_time" + "_peak" * peak][origin][to], MODES[mode]
            wait = SKIMS["transit_wait"][origin][to] * (mode == "transit")
            cost = {"car": SKIMS["car_cost"][origin][to], "transit": 20}.get(mode, 0)
            utility = tastes["constant"] + tastes["time"] * time + tastes.get("wait", 0) * wait
            utility += -0.01 * cost + tastes.get("same_zone", 0) * (origin == to)
            if mode == "passenger":
                utility += PASSENGER[traveller] + 0.3 * log(1 + KM[origin][to])
            whole, part = divmod(time + wait, 60)
            for arrival, share in ((cell + whole, 1 - part / 60), (cell + whole + 1, part / 60)):
                if time and share and arrival < CELLS:
                    yield to, mode, arrival, share * exp(utility)


def enumerate_days(stops, has_car, traveller, first_departure):
    """Weight by day, for a person who lives in zone 0."""
    days, vehicles = {}, [None, *["car"] * has_car, *["bike"] * bool(traveller)]

    def before_work(todo):
        return any(stop[0] in ("work", "school") for stop in todo)

    def at_home(cell, todo, path, weight):
        if cell < CELLS:
            for vehicle in vehicles if cell >= first_departure else ():
                leave(0, cell, vehicle, todo, path, weight)
            stay_home(cell, todo, path, weight)
        elif not todo:
            days[path] = weight * (1 if path else exp(0.5))

    def stay_home(cell, todo, path, weight):
        rate = -0.005 if before_work(todo) else 0.004 - 0.001 * (cell + 1)
        at_home(cell + 1, todo, path, weight * exp(60 * rate))

    def stays(zone, t, todo):
        """(purpose, cells, utility, what is then left to do) for every stay away from home."""
        early = -0.3 * before_work(todo)
        if todo and zone == todo[0][1] and t in todo[0][2]:
            yield todo[0][0], todo[0][3], todo[0][4](t), todo[1:]
        if zone == 1 and 1 <= t < 5:
            yield "shopping", 2, early - 3.5 - log(REACH[0]), todo
        for n in range(1, 7 - t):
            yield "social", n, early - 1.8 - 0.12 * n + 0.5 * log(zone + 1) - log(REACH[1]), todo

    def leave(zone, cell, vehicle, todo, path, weight):
        if todo and cell > max(todo[0][2]):
            return
        for to, mode, t, trip in trips(zone, cell, vehicle, traveller):
            if to == 0 and path and path[-1][2] != "home":
                arrival = exp(-0.9 if before_work(todo) else -0.4)
                stay_home(t, todo, (*path, (to, mode, "home", cell, t)), weight * trip * arrival)
            for purpose, n, utility, rest in stays(to, t, todo):
                stay = exp(utility - 0.01 * PARKING[to] * n * (vehicle == "car"))
                step = (to, mode, purpose, cell, t)
                leave(to, t + n, vehicle, rest, (*path, step), weight * trip * stay)

    at_home(0, stops, (), 1.0)
    return days


@pytest.mark.parametrize(
    ("kind", "has_car", "traveller", "far_zones"),  # with no traveller: no passengers or bike tours
    [(kind, True, None, "exact") for kind in PERSONS]
    + [(kind, False, None, "exact") for kind in ("flexible", "escorts")]
    + [("escorts", True, "driver", "exact"), ("student", False, "child", "exact")]
    + [("flexible", False, "carless", "exact")]
    # No zone is far here, but these passes have their own links and draws of stays.
    + [(kind, True, "driver", "grouped") for kind in ("escorts", "free")],
)
@pytest.mark.one_in(3)
def test_days_have_the_probabilities_of_full_enumeration(
    tmp_path, kind, has_car, traveller, far_zones
):
    ids, (columns, stops) = np.arange(PEOPLE), PERSONS[kind]
    adults = {"person_id": ids, "household_id": ids, "age": 30, **columns}
    adults |= {"age": 15} if traveller == "child" else {}
    pupils = {"person_id": PEOPLE + ids, "household_id": ids, "age": 7, "role": "student"}
    persons = [adults, pupils | {"school_zone_id": 2}][: 1 + (DROP_OFF in stops)]
    region = write_tables(
        tmp_path / "r",
        skims={name: np.array(matrix) for name, matrix in SKIMS.items()},
        zones={"zone_id": [1, 2], "x": [0, 5000], "y": [0, 0], "parking_cost": PARKING},
        dwellings={"dwelling_id": ids, "zone_id": 1, "type": "flat"},
        households={"household_id": ids, "dwelling_id": ids, "size": len(persons), "workers": 1}
        | {"income": 1, "cars": int(has_car)},
        persons=pd.concat(map(pd.DataFrame, persons)),
        firms={"firm_id": [1], "zone_id": [2], "sector": "a", "jobs": PEOPLE},
    )
    at_home = int(kind == "works at home")
    keys = DAY_PATHS | {
        "passengers": bool(traveller),
        "bike_tours": bool(traveller),
        "home_working": at_home,
        "far_zones": far_zones,
    }
    city = abm.CityModel(region, day_paths=keys, skims={"periods": {"peak": [7, 9]}}).city
    days = enumerate_days(stops, has_car, traveller, 2 * at_home)
    total = sum(days.values())
    assert len(days) > 50
    np.testing.assert_allclose(city.persons["day_value"][:PEOPLE], log(total), rtol=0, atol=1e-6)

    sampled = dict.fromkeys(range(PEOPLE), ())
    for trip in city.trips.itertuples():
        cells = (floor(minute / 60) - FIRST_HOUR for minute in (trip.depart, trip.arrive))
        sampled[trip.person_id] += ((trip.destination - 1, trip.mode, trip.purpose, *cells),)
    assert_distribution(sampled.values(), {day: weight / total for day, weight in days.items()})
