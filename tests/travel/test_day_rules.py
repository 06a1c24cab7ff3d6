"""What holds for every sampled day, by either solver, checked against the input itself."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import costly_examples, tiny_tables, write_tables
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.inputs.formats.omx import write_omx
from abm.scenario.modes import MODES, SKIMMED
from abm.travel.solvers.shared import solver
from abm.travel.solvers.shared.far_zones import groups as zone_groups

PEAKS = {"_am_peak": (420, 540), "_pm_peak": (960, 1080)}
HOURS = {"shopping": (8, 22), "other": (7, 22), "social": (9, 23), "recreation": (7, 23)}


def random_world(seed, travel_zones, coarse, missing, longest):
    rng, count = np.random.default_rng(seed), 40
    zones, ids = np.arange(travel_zones * coarse), np.arange(count)
    skims = {}
    for name in (f"{mode.name}_time{period}" for mode in SKIMMED for period in ("", *PEAKS)):
        times = rng.uniform(0.5, longest, (travel_zones, travel_zones)).round(rng.integers(3)) + 1
        lacking = rng.random(times.shape) < (missing if "transit" in name else missing / 4)
        lacking &= ~np.eye(travel_zones, dtype=bool) | ("transit" in name)
        skims[name] = np.where(lacking, rng.choice([0, -1, np.nan, np.inf]), times)
    skims["transit_wait"] = rng.uniform(0, 15, (travel_zones, travel_zones)).round(1)
    role = rng.choice(["worker", "worker", "student", "other"], count)
    works = role == "worker"
    adults = {
        "person_id": ids,
        "household_id": ids,
        "age": 30,
        "role": role,
        "work_hours": rng.uniform(1, 11, count).round(2),
        "work_start": np.where(rng.random(count) < 0.4, rng.uniform(4, 15, count).round(2), np.nan),
        "drops_off": works & (rng.random(count) < 0.4),
        "picks_up": works & (rng.random(count) < 0.4),
    }
    pupils = {"person_id": count + ids, "household_id": ids, "age": 8, "role": "student"}
    tables = {
        "zones": {"zone_id": 100 + zones, "travel_zone": zones % travel_zones, "x": 900 * zones}
        | {"y": 0, "school_places": count, "parking_cost": rng.integers(0, 20, len(zones))},
        "dwellings": {"dwelling_id": ids, "zone_id": 100 + rng.choice(zones, count), "type": "a"},
        "households": {"household_id": ids, "dwelling_id": ids, "size": 2, "workers": 1 * works}
        | {"income": rng.random(count), "cars": rng.integers(0, 2, count)},
        "persons": pd.concat(map(pd.DataFrame, (adults, pupils))),
        "firms": {"firm_id": zones, "zone_id": 100 + zones, "sector": "a", "jobs": count},
    }
    return tables, skims


def check_travel(person, day, skims, travel_zone):
    assert day[0].origin == day[-1].destination == person.zone_id and day[-1].purpose == "home"
    assert day[0].purpose != "home"
    assert day[0].depart >= 300 and day[-1].arrive <= 1380
    for trip, then in zip(day, [*day[1:], None], strict=True):
        period = next((p for p, (start, end) in PEAKS.items() if start <= trip.depart < end), "")
        pair = travel_zone[trip.origin], travel_zone[trip.destination]
        minutes = skims[f"{trip.mode.replace('passenger', 'car')}_time{period}"][pair]
        assert 0 < minutes < np.inf
        minutes += skims["transit_wait"][pair] * (trip.mode == "transit")
        assert trip.arrive - trip.depart == pytest.approx(minutes, abs=1e-4)
        assert person.has_car or trip.mode != "car"
        assert trip.purpose != "home" or trip.destination == person.zone_id
        if then:
            assert (trip.purpose, then.purpose) != ("home", "home")
            assert then.origin == trip.destination and then.depart >= trip.arrive
            for own in ("car", "bike"):
                assert trip.purpose == "home" or (then.mode == own) == (trip.mode == own)
        if hours := HOURS.get(trip.purpose):
            assert 60 * hours[0] <= trip.arrive and then.depart <= 60 * hours[1]


def check_duties(person, day, child_school):
    duties = {
        "drop_off": (person.drops_off and person.role == "worker", child_school, 360, 540),
        "work": (pd.notna(person.firm_id), person.work_zone_id, 360, 600),
        "school": (pd.notna(person.school_zone_id), person.school_zone_id, 450, 510),
        "pick_up": (person.picks_up and person.role == "worker", child_school, 720, 1080),
    }
    if pd.isna(person.firm_id) or person.day_home_working:
        del duties["drop_off"], duties["pick_up"]
    if person.age < 10 and pd.isna(person.school_zone_id):
        duties["school"] = (True, person.zone_id, 450, 510)  # day care
    if person.day_home_working:
        del duties["work"]
        assert (
            day[0].depart
            >= 60 * (np.nan_to_num(person.work_start, nan=7) + person.work_hours) - 0.1
        )
    made = [(a, b) for a, b in pairwise(day) if a.purpose not in (*HOURS, "home")]
    assert [trip.purpose for trip, _ in made] == [name for name in duties if duties[name][0]]
    for trip, then in made:
        _, zone, opens, closes = duties[trip.purpose]
        assert trip.destination == zone
        if trip.purpose == "work" and pd.notna(person.work_start):
            start, end = 60 * person.work_start, 60 * (person.work_start + person.work_hours)
            assert start - 20 <= trip.arrive <= start + 0.1 and end - 0.1 <= then.depart <= end + 20
            continue
        assert opens <= trip.arrive <= closes
        if trip.purpose == "work":
            assert then.depart - trip.arrive == pytest.approx(60 * person.work_hours, abs=15)


def check_escorted(own, adults):
    def same(a, b):
        mode = b.mode.replace("car", "passenger")
        return (a.origin, a.destination, a.depart, a.mode) == (
            b.origin,
            b.destination,
            b.depart,
            mode,
        )

    if not any(trip.purpose == "work" for trip in adults):  # a carer
        assert all(same(*pair) for pair in zip(own, adults, strict=True))
        return
    (at,) = (n for n, trip in enumerate(own) if trip.purpose == "school")
    for n, trip in enumerate(adults):
        assert trip.purpose != "drop_off" or same(own[at], trip)
        assert trip.purpose != "pick_up" or same(own[at + 1], adults[n + 1])


@pytest.mark.parametrize("keys", [{}, {"method": "per_person"}, {"far_zones": "grouped"}], ids=str)
@costly_examples(15)
@given(
    st.integers(0, 10_000),
    st.integers(1, 6),
    st.integers(1, 2),
    st.sampled_from([0, 0.5, 1]),
    st.sampled_from([9, 40, 150]),
)
def test_every_day_keeps_the_rules(keys, seed, travel_zones, coarse, missing, longest):
    """Groups are given their worst: random skims, on which a group says nothing of its zones."""
    travel_zones *= 4 if "far_zones" in keys else 1
    tables, skims = random_world(seed, travel_zones, coarse, missing, longest)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(zone_groups, "_GROUPS", 1.5)
        patch.setattr(zone_groups, "_NEAREST", 0)
        patch.setattr(solver, "LANES", 2)
        region = write_tables(Path(folder) / "region", **tables)
        write_omx(region / "skims.omx", skims, np.arange(travel_zones))
        run = abm.run(abm.load_scenario(region, {"day_paths": keys}), folder, years=0)
        persons, trips = run.table("persons"), run.table("trips")
    travel_zone = dict(zip(*(tables["zones"][c] for c in ("zone_id", "travel_zone")), strict=True))
    days = {person: list(day.itertuples()) for person, day in trips.groupby("person_id")}
    assert set(days) == set(persons["person_id"][persons["day_status"] == "travels"])
    assert len(days) > 10
    for person in persons[persons["day_status"] == "travels"].itertuples():
        check_travel(person, days[person.person_id], skims, travel_zone)
        if pd.isna(person.day_escort_id):
            school = persons["school_zone_id"][40 + person.household_id]
            day_care = person.zone_id
            check_duties(person, days[person.person_id], day_care if pd.isna(school) else school)
        else:
            check_escorted(days[person.person_id], days[person.day_escort_id])


@pytest.mark.parametrize("method", ["shared", "per_person"])
@pytest.mark.parametrize(
    ("minutes", "columns", "status"),
    [
        (20, {"work_start": [22, None]}, "hours_outside_day"),
        (np.inf, {}, "no_path"),
        (400, {}, "too_far"),
        (20, {"picks_up": [True, None], "work_hours": [12, None]}, "no_time_for_escort"),
        (200, {}, "travels"),
    ],
)
def test_an_impossible_day_is_counted_with_its_cause(
    tmp_path, caplog, method, minutes, columns, status
):
    persons = {
        "person_id": [1, 2],
        "household_id": 7,
        "age": [40, 12],
        "role": ["worker", "student"],
    }
    tables = tiny_tables() | {"persons": persons | {"firm_id": [2, None], **columns}}
    skims = {f"{mode.name}_time": np.array([[5, minutes], [minutes, 5]]) for mode in SKIMMED}
    model = abm.CityModel(
        write_tables(tmp_path / "r", skims, **tables),
        day_paths={"method": method, "home_working": 0},
    )
    assert model.city.persons["day_status"].tolist() == [status, "travels"]
    assert model.summary["days_infeasible"] == (status != "travels")
    assert ("such as person 1, have no feasible day" in caplog.text) == (status != "travels")
    model.step()


def test_a_common_level_of_time_utilities_changes_nothing(town):
    """Adding 0.3 to every minute adds 324 to a day, far beyond what float32 could hold as it is."""
    base = abm.load_scenario(town, {"day_paths.escort_share": 0}).day_paths
    raised = {f"day_paths.activities.{n}.time": a.time + 0.3 for n, a in base.activities.items()}
    for name in ("home_time", "home_time_before_work"):
        raised[f"day_paths.{name}"] = [(hour, value + 0.3) for hour, value in getattr(base, name)]
    for mode in MODES:
        raised[f"day_paths.modes.{mode}.time"] = getattr(base.modes, mode).time + 0.3
    raised["day_paths.modes.transit.wait"] = base.modes.transit.wait + 0.3
    whole_cells = {"skims.file": town.parent / "whole.omx", "day_paths.size_scale": "regional"}
    times = {f"{mode.name}_time": np.full((12, 12), 20) for mode in SKIMMED}
    write_omx(whole_cells["skims.file"], times, np.arange(1, 13))
    low, high = (abm.CityModel(town, **whole_cells, **more).city.persons for more in ({}, raised))
    free = (low["role"] == "other") & (low["age"] > 10) & ~np.isnan(low["day_value"])
    assert free.sum() > 100
    np.testing.assert_allclose((high["day_value"] - low["day_value"])[free], 324, atol=1e-3)
