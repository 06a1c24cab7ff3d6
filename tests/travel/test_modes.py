"""Modes that a region adds, constants by area, and the cost of parking."""

import numpy as np
import pandas as pd
import pytest
from helpers import NO_LIVES, NO_TRAVEL, QUIET, assert_recovers, run_years

import abm
from abm.city.transport.travellers import CHILD, DRIVER, Segment, traveller_kinds
from abm.city.transport.trip_values import trip_values
from abm.experiments.sweeps.amounts import household_amounts
from abm.travel.day.utilities import build_utilities
from abm.travel.solvers.shared.weights import build_day

HAILED = {"like": "car", "constant": -1, "time": -0.07, "wait": -0.06, "wait_minutes": 5}
HAILED |= {"fare": 30, "cost_per_km": 8}
E_BIKE = {"like": "bike", "constant": -2, "time": -0.08, "speed_factor": 1.5, "keeps_vehicle": True}
ADDED = {"day_paths.added_modes": {"ride_hailing": HAILED, "e_bike": E_BIKE}}


@pytest.mark.slow
def test_added_modes_run_through_to_every_output(command):
    small = {"demo.zones": 12, "demo.households": 2000, "roads.trucks": "none", **NO_LIVES}
    city = abm.CityModel("demo", **small, **ADDED).city
    trips, skims = city.trips, city.skims
    for mode, measure, speed, wait in [("ride_hailing", "car", 1, 5), ("e_bike", "bike", 1.5, 0)]:
        own = trips.query(f"mode == '{mode}' and 600 < depart < 900")
        minutes = skims.get(f"{measure}_time")[own["origin"] - 1, own["destination"] - 1]
        assert len(own) > 10
        np.testing.assert_allclose(own["arrive"] - own["depart"], minutes / speed + wait, 1e-4)
    tour = (trips["purpose"] == "home").shift(fill_value=False).cumsum()
    assert (trips["mode"] == "e_bike").groupby(tour).mean().isin([0, 1]).all()
    children = city.persons.ids[(traveller_kinds(city) == CHILD) & (city.persons["age"] >= 10)]
    assert (
        not trips["mode"][trips["person_id"].isin(children)].isin(["e_bike", "ride_hailing"]).any()
    )
    cars = trips.query("mode in ('car', 'ride_hailing') and origin != destination")
    leaving = np.bincount(city.network.roads.tail, city.state.traffic.link_flows.sum(axis=0))
    assert leaving[city.network.ends[:12]].sum() == pytest.approx(len(cars))
    run = abm.run(abm.load_scenario("demo", small | ADDED), "run", years=1)
    assert run.table("summary")["e_bike_share"][0] == (trips["mode"] == "e_bike").mean()
    for arguments in (
        ["report"],
        ["export", "trips", "--out=a.omx"],
        ["export", "trips", "--out=a.xml"],
    ):
        assert command(arguments[0], "run", *arguments[1:])[0] == 0
    sweep = abm.sweep(["demo"], "s", seeds=1, overrides=small | ADDED | {"years": 0}, workers=1)
    assert sweep.table("by_region")["ride_hailing_share"].iloc[0] > 0.002


def test_modes_and_periods_that_share_a_table_have_their_own_minutes(town):
    city = abm.CityModel(town, **ADDED, **NO_TRAVEL).city
    day, u = build_day(city, Segment(DRIVER), None), build_utilities(city, Segment(DRIVER))
    lags = day.trips["lag"][:, :, day.kind].transpose(2, 0, 1, 3)
    is_open = lags < len(day.period)
    assert day.trips.shape[2] < day.kind.size and is_open.mean() > 0.7
    np.testing.assert_array_equal(lags[is_open], u.minutes[is_open] // day.step)


def test_an_added_mode_s_utility_is_its_keys(town):
    city = abm.CityModel(town, **{"day_paths.every": 0}, **ADDED).city
    minutes, km = city.skims.get("car_time"), city.skims.get("distance")
    expected = -1 - 0.07 * minutes - 0.06 * 5 - 0.038 * (30 + 8 * km)
    found = trip_values(city, Segment(DRIVER)).utility("ride_hailing", None)
    np.testing.assert_allclose(found, expected, 1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"added_modes.bike": E_BIKE}, "that mode exists"),
        ({"added_modes.E-bike": E_BIKE}, "E-bike"),
        ({"added_modes": dict.fromkeys("abcd", E_BIKE)}, "at most 3"),
        ({"added_modes.a": E_BIKE | {"like": "boat"}}, "like"),
        ({"area_constants.1.tram": 1}, "area_constants.1.tram: no mode"),
        ({"area_constants.nowhere.bike": 1}, "area_constants.nowhere: no zone has that district"),
        ({"area_constants.1.bike": 1, "area": "county"}, "no column 'county'"),
    ],
    ids=range(7),
)
def test_faults_in_modes_are_named(town, keys, message):
    with pytest.raises(abm.InputError, match=message):
        abm.CityModel(town, **{f"day_paths.{key}": one for key, one in keys.items()})


def commute_shares(city, mode):
    work = city.trips.query("purpose == 'work'")
    home = pd.Series(city.zones["district"][city.person_zones()], city.persons.ids)
    return (
        (work["mode"] == mode)
        .groupby(work["person_id"].map(home).astype(str))
        .agg(["mean", "size"])
    )


def test_a_trip_has_half_of_the_constant_at_each_end(city):
    plain = abm.CityModel(city, **{"day_paths.every": 0}).city
    inside = plain.zones["district"] == (name := plain.zones["district"][0])
    own = abm.CityModel(city, **{"day_paths.every": 0, f"day_paths.area_constants.{name}.bike": 2})
    after, before = (
        trip_values(c, Segment(DRIVER)).utility("bike", None) for c in (own.city, plain)
    )
    assert 0 < inside.mean() < 1
    np.testing.assert_allclose(after - before, 1.0 * inside[:, None] + inside, atol=1e-9)


@pytest.mark.slow
def test_constants_by_district_are_recovered_from_commute_shares(city, tmp_path):
    names = commute_shares(abm.CityModel(city).city, "transit").index[:2]
    truth = {f"area_constants.{n}.transit": one for n, one in zip(names, (1.2, -0.6), strict=True)}
    seen = abm.CityModel(city, **{f"day_paths.{key}": one for key, one in truth.items()}).city
    groups = {
        name: {"area": name, "purpose": "work", "shares": {"transit": share}, "survey_size": size}
        for name, share, size in commute_shares(seen, "transit").loc[names].itertuples()
    }
    fit = abm.calibrate(estimator="constants", scenario=city, targets={"groups": groups})
    assert_recovers(fit, truth)
    fit.save(tmp_path / "fit")
    (tmp_path / "s.toml").write_text(f"region = '{city}'\ninclude = 'fit/parameters.toml'")
    found, wanted = (
        commute_shares(c, "transit") for c in (abm.CityModel(tmp_path / "s.toml").city, seen)
    )
    assert found["mean"].tolist() == pytest.approx(wanted["mean"].tolist(), abs=0.02)


def transit_shares(city):
    """Of commutes, and of the trips of those with none."""
    trips, rides = city.trips, city.trips["mode"] == "transit"
    works = trips["purpose"] == "work"
    others = ~trips["person_id"].isin(trips["person_id"][works])
    others &= trips["person_id"].isin(city.persons.ids[city.persons["age"] >= 10])  # not escorted
    return np.array([rides[works].mean(), rides[others].mean(), rides.mean()])


@pytest.mark.slow
def test_a_constant_for_commuters_moves_only_them_and_is_recovered(city):
    usual = transit_shares(abm.CityModel(city).city)
    seen = transit_shares(abm.CityModel(city, **{"day_paths.commuters.transit": 0.8}).city)
    assert 1.3 < seen[0] / usual[0] < np.exp(2 * 0.8) and seen[1] == pytest.approx(usual[1], 0.05)
    commutes = {"purpose": "work", "shares": {"transit": seen[0]}}
    targets = {"shares": {"transit": seen[2]}, "groups": {"a": commutes}, "survey_size": 10_000}
    fit = abm.calibrate(estimator="constants", scenario=city, targets=targets)
    assert_recovers(fit, {"commuters.transit": 0.8, "modes.transit.constant": -2.23})


def test_dearer_parking_turns_cars_away_and_costs_what_is_paid(families):
    policy = {"type": "parking_cost", "year": 2026, "zones": [1, 2, 3, 4], "factor": 1.2, "add": 1}
    keys = {**QUIET, **NO_LIVES}
    usual, dearer = (
        run_years(families, 1, keys | {"policies": p}).city for p in ({}, {"p": policy})
    )
    rise = np.where(usual.zones.ids <= 4, 0.2 * usual.zones["parking_cost"] + 1, 0)

    def charged(trips):
        hours = (trips["depart"].shift(-1) - trips["arrive"]) / 60
        return (hours * rise[trips["destination"] - 1])[
            trips.eval("mode == 'car' and purpose != 'home'")
        ].sum()

    before, after = charged(usual.trips), charged(dearer.trips)
    assert 0.5 < after / before < 0.9
    assert -np.nansum(dearer.persons["day_policy_gain"]) == pytest.approx((before + after) / 2, 0.1)
    fares = (
        20
        * (
            dearer.trips["person_id"][dearer.trips["mode"] == "transit"].isin(
                dearer.persons.ids[dearer.persons["age"] >= 10]
            )
        ).sum()
    )
    assert household_amounts(dearer)["account_payments"].sum() == pytest.approx(after + fares)
