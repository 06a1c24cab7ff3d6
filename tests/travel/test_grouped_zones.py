"""Passes that group far zones, against the exact ones."""

from copy import copy

import numpy as np
import pandas as pd
import pytest
from helpers import NO_LIVES, NO_TRAVEL

import abm
from abm.choice.parallel import using_threads
from abm.city.tables.table import Table
from abm.city.transport.travellers import DRIVER, Segment
from abm.scenario.releases.stored import completed
from abm.travel.day.obligations import find_duties
from abm.travel.day.schedules import build_schedules
from abm.travel.day_paths import live_days
from abm.travel.output.days import day_values
from abm.travel.solvers.shared.far_zones.groups import ZoneGroups
from abm.travel.solvers.shared.passes import LANES
from abm.travel.solvers.shared.solver import SharedSolver

ZONES = 200


@pytest.fixture(scope="module")
def base():
    size = {"zones": ZONES, "households": 8000}
    keys = {"housing.fit_constants": False}
    return abm.CityModel("demo", demo=size, **keys, **NO_LIVES, **NO_TRAVEL).city


def lived(base, far_zones):
    city = copy(base)
    city.persons, city.indicators = Table("person", base.persons.columns), {}
    city.scenario = abm.load_scenario(base.scenario, {"day_paths.far_zones": far_zones})
    return city, live_days(city, city.parts.days)


@pytest.fixture(scope="module")
def grouped(base):
    return lived(base, "grouped")


@pytest.fixture(scope="module")
def exact(base):
    return lived(base, "exact")


def test_values_are_near_the_exact_ones(grouped, exact):
    pairs = grouped[1] - exact[1]
    assert 1e-4 < np.sqrt(np.mean(pairs**2)) < 0.03
    ours, theirs = (one[0].persons["day_value"] for one in (grouped, exact))
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
    for rows in (slice(None), find_duties(grouped[0]).picks_up):
        assert np.sqrt(np.nanmean((ours - theirs)[rows] ** 2)) < 0.03


def test_days_are_like_the_exact_ones(grouped, exact):
    """The margins are mostly for the noise of 19,000 days."""
    ours, theirs = (one[0].trips for one in (grouped, exact))
    assert len(ours) == pytest.approx(len(theirs), rel=0.015)
    assert ours["distance_km"].sum() == pytest.approx(theirs["distance_km"].sum(), rel=0.02)
    for shares in (
        lambda trips: trips["mode"],
        lambda trips: trips["purpose"],
        lambda trips: trips["depart"] // 120,
        lambda trips: pd.cut(trips["distance_km"], [0, 1, 2, 4, 8, 16, np.inf]),
        lambda trips: trips["depart"].shift(-1).sub(trips["arrive"]).clip(-1, 240) // 30,
    ):
        gaps = shares(ours).value_counts(True) - shares(theirs).value_counts(True)
        assert gaps.abs().max() < 0.008
    visits = [
        one["destination"][one["purpose"] == "other"].value_counts() for one in (ours, theirs)
    ]
    assert visits[0].corr(visits[1]) > 0.95


def test_values_by_way_of_wide_groups_are_near_the_exact_ones(base, exact):
    """A few homes at the edge, since a whole block of so small a town has none but near zones."""
    groups, homes = ZoneGroups(base.skims, wide_km=2.5), np.array([190, 199])
    assert groups.nodes(homes, np.arange(0)).place.max() > ZONES + groups.group.max()
    pairs = np.empty((len(homes), ZONES), np.float32)
    solver, nobody = SharedSolver(base, Segment(DRIVER), groups), np.arange(0)
    ground = solver._ground(homes, nobody)
    people = build_schedules(base, find_duties(base)).take(nobody)
    solver._days(ground, homes, np.zeros(ZONES), people, pairs)
    assert 1e-4 < np.sqrt(np.mean((pairs - exact[1][1, homes]) ** 2)) < 0.03


@pytest.mark.parametrize("wide_km", [0, 2.5])
def test_every_zone_s_activities_are_in_one_node(base, wide_km):
    groups, homes = ZoneGroups(base.skims, wide_km), np.array([190, 199])
    nodes = groups.nodes(homes, schools=np.arange(ZONES))
    stops, own = nodes.place[: nodes.stops], nodes.place[nodes.of_zone]
    assert sorted(stops) == sorted(set(own)) and len(stops) < ZONES / 2
    covered = groups.member[np.isin(ZONES + groups.member_of, stops)]
    assert sorted([*covered, *stops[stops < ZONES]]) == list(range(ZONES))
    assert (own == [np.arange(ZONES), ZONES + groups.group, ZONES + groups.wide]).any(axis=0).all()
    assert (stops > ZONES + groups.group.max()).any() == bool(wide_km)
    assert (own[homes] == homes).all() and np.isin(np.arange(ZONES), nodes.place).all()


@pytest.mark.slow
def test_threads_change_nothing(base, grouped):
    with using_threads(1):
        city, pairs = lived(base, "grouped")
    assert ZONES > 2 * LANES
    np.testing.assert_array_equal(pairs, grouped[1])
    np.testing.assert_array_equal(city.persons["day_value"], grouped[0].persons["day_value"])
    pd.testing.assert_frame_equal(city.trips, grouped[0].trips, check_exact=True)


def test_values_do_not_depend_on_who_else_has_a_day(base):
    people = build_schedules(base, find_duties(base)).undrawn()
    people = people.take(np.flatnonzero(people.in_segment(Segment(DRIVER))))
    solver, found = SharedSolver(base, Segment(DRIVER), ZoneGroups(base.skims)), []
    for some in (people, people.take(np.arange(0, len(people.person), 7))):
        pairs = np.empty((ZONES, ZONES), np.float32)
        found.append((pairs, day_values(base, solver.solve(some, pairs))))
    (all_pairs, everybody), (pairs, few) = found
    np.testing.assert_allclose(pairs, all_pairs, atol=1e-4)
    assert np.nanmax(np.abs(few - everybody)) < 1e-3


def test_only_large_regions_and_new_runs_are_grouped(base):
    assert [base.scenario.day_paths.groups_far_zones(n) for n in (499, 500)] == [False, True]
    stored = base.scenario.model_dump(mode="json")
    del stored["day_paths"]["far_zones"]
    assert completed(stored, release=1)["day_paths"]["far_zones"] == "exact"
    del stored["day_paths"]["wide_group_km"]
    assert completed(stored, release=2)["day_paths"]["wide_group_km"] == 0
