"""Every possible day of a tiny world, listed one by one with the paper's utility."""

from math import exp, floor, log

import numpy as np
import pytest
from helpers import assert_distribution, write_tables

import abm

FIRST_HOUR, CELLS, WORK_CELLS, PEOPLE = 6, 7, 2, 30_000
MINUTES = {  # asymmetric, with a peak and with missing paths
    "car_time": [[12, 30], [45, 15]],
    "car_time_peak": [[20, 75], [50, 25]],
    "transit_time": [[0, 60], [0, 0]],
    "bike_time": [[900, 900], [900, 900]],
    "walk_time": [[20, 130], [100, 900]],
    "transit_wait": [[0, 10], [0, 0]],
    "car_cost": [[5, 20], [30, 5]],
}
MODES = {
    "car": {"constant": -0.4, "time": -0.012},
    "transit": {"constant": -0.3, "time": -0.006, "wait": -0.02},
    "bike": {"constant": 0, "time": 0},
    "walk": {"constant": -0.2, "time": -0.008, "same_zone": -0.7},
}
DAY_PATHS = {
    "preset": "none",
    "step_minutes": 60,
    "day": [FIRST_HOUR, FIRST_HOUR + CELLS],
    "work_arrival": [7, 10],
    "work_hours": WORK_CELLS,
    "cost": -0.01,
    "cost_high_income": 0,
    "home_time": [[6, 0.004], [13, -0.003]],
    "home_before_work": -0.9,
    "home_after_work": -0.4,
    "activity_before_work": -0.3,
    "work_start": [[7, -0.5], [10, 0.4]],
    "modes": MODES,
    "activities": {
        "social": {"constant": -0.8, "time": -0.002, "size": "zone_id", "size_coefficient": 0.5},
        "shopping": {"constant": -0.5, "minutes": 120, "size": "zone_id == 2", "hours": [7, 13]},
    },
}


def trips(origin, cell, car):
    """(destination, mode, arrival cell, weight) for every trip that leaves in a cell."""
    for mode in ["car"] if car else ["transit", "walk"]:
        peak = mode == "car" and 7 <= FIRST_HOUR + cell < 9
        for to in (0, 1):
            time, tastes = MINUTES[f"{mode}_time" + "_peak" * peak][origin][to], MODES[mode]
            wait = MINUTES["transit_wait"][origin][to] * (mode == "transit")
            cost = {"car": MINUTES["car_cost"][origin][to], "transit": 20, "walk": 0}[mode]
            utility = tastes["constant"] + tastes["time"] * time + tastes.get("wait", 0) * wait
            utility += -0.01 * cost + tastes.get("same_zone", 0) * (origin == to)
            whole, part = divmod(time + wait, 60)
            for arrival, share in ((cell + whole, 1 - part / 60), (cell + whole + 1, part / 60)):
                if time and share and arrival < CELLS:
                    yield to, mode, arrival, share * exp(utility)


def enumerate_days(has_car, reach):
    """Weight by day, for a person who lives in zone 0 and works in zone 1."""
    days = {}

    def at_home(cell, worked, path, weight):
        if cell == CELLS:
            if worked:
                days[path] = weight
            return
        for car in {False, has_car}:
            leave(0, cell, car, worked, path, weight)
        stay_home(cell, worked, path, weight)

    def stay_home(cell, worked, path, weight):
        at_home(cell + 1, worked, path, weight * exp(60 * (0.004 - 0.001 * (cell + 1))))

    def leave(zone, cell, car, worked, path, weight):
        for to, mode, t, trip in trips(zone, cell, car) if cell < CELLS else []:
            go, early = weight * trip, exp(-0.3 * (not worked))
            step = {
                p: (*path, (to, mode, p, cell, t)) for p in ("home", "work", "social", "shopping")
            }
            if to == 0:
                stay_home(t, worked, step["home"], go * exp(-0.4 if worked else -0.9))
            if to == 1 and not worked and 1 <= t < 4:
                leave(to, t + WORK_CELLS, car, True, step["work"], go * exp(-0.5 + 0.3 * (t - 0.5)))
            if to == 1 and t >= 1:
                leave(to, t + 2, car, worked, step["shopping"], go * early * exp(-0.5) / reach[0])
            for n in range(1, CELLS):
                utility = -0.8 - 0.002 * 60 * n + 0.5 * log(to + 1)
                leave(to, t + n, car, worked, step["social"], go * early * exp(utility) / reach[1])

    at_home(0, False, (), 1.0)
    return days


@pytest.mark.parametrize("has_car", [False, True])
def test_days_have_the_probabilities_of_full_enumeration(tmp_path, has_car):
    ids = np.arange(PEOPLE)
    region = write_tables(
        tmp_path / "r",
        skims={name: np.array(matrix) for name, matrix in MINUTES.items()},
        zones={"zone_id": [1, 2], "x": [0, 5000], "y": [0, 0]},
        dwellings={"dwelling_id": ids, "zone_id": 1, "type": "flat"},
        households={"household_id": ids, "dwelling_id": ids, "size": 1, "workers": 1}
        | {"income": 1, "cars": int(has_car)},
        firms={"firm_id": [1], "zone_id": [2], "sector": "a", "jobs": PEOPLE},
    )
    city = abm.CityModel(region, day_paths=DAY_PATHS, skims={"periods": {"peak": [7, 9]}}).city
    days = enumerate_days(has_car, city.base["activity_reach"])
    total = sum(days.values())
    assert len(days) > (500 if has_car else 50)
    np.testing.assert_allclose(city.persons["day_value"], log(total), rtol=0, atol=1e-9)

    sampled = {}
    for trip in city.trips.itertuples():
        cells = (floor(minute / 60) - FIRST_HOUR for minute in (trip.depart, trip.arrive))
        step = (trip.destination - 1, trip.mode, trip.purpose, *cells)
        sampled[trip.person_id] = (*sampled.get(trip.person_id, ()), step)
    assert len(sampled) == PEOPLE
    assert_distribution(sampled.values(), {day: weight / total for day, weight in days.items()})
