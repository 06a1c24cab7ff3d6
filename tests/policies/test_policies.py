"""Each example in scenarios/ against the baseline, on one seed."""

import numpy as np
import pytest
from helpers import EQUATION, NO_TRAVEL, NO_WAGES, ROOT, THESIS, write_generated

import abm

TABLES = ("summary", "zones", "households", "dwellings", "persons", "firms", "events", "trips")
JUDGED_IN_2027 = ("employer_leaves", "free_transit", "cordon_toll", "faster_rail", "dearer_driving")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    city = write_generated(tmp_path_factory.mktemp("policy") / "city", zones=40, households=10_000)

    def start(name, years=6, **overrides):
        settings = {"region": city, "day_paths.every": 100, **overrides}
        scenario = abm.load_scenario(ROOT / "scenarios" / f"{name}.toml", settings)
        return abm.run(scenario, tmp_path_factory.mktemp(name), years=years)

    return start


@pytest.fixture(scope="module")
def baseline(run):
    return run("baseline", **{"day_paths.every": 2})


def total(column, where, year=None):
    return lambda run: run.table("zones", year).query(where)[column].sum()


def built(where):
    return lambda run: total("dwellings", where)(run) - total("dwellings", where, 2028)(run)


def summary(column):
    return lambda run: run.table("summary", 2027)[column][0]


def poor_in_the_north_west(run):
    zones = run.table("zones").query("x < 0 and y > 1000")["zone_id"]
    households = run.table("households")
    return (households["income_level"][households["zone_id"].isin(zones)] <= 2).mean()


def driving_in(run):
    centre = run.table("zones").query("distance_to_centre < 1.5")["zone_id"]
    trips = run.table("trips", 2027)
    entering = ~trips["origin"].isin(centre) & trips["destination"].isin(centre)
    return (entering & (trips["mode"] == "car") & trips["depart"].between(420, 540)).sum()


@pytest.mark.parametrize(
    ("name", "indicator", "least", "most"),
    [
        pytest.param("rezoning", built("rail_km < 0.8"), 1.3, 5, marks=pytest.mark.slow),
        pytest.param(
            "growth_boundary", built("distance_to_centre >= 3"), 0, 0, marks=pytest.mark.slow
        ),
        pytest.param(
            "scheduled_project",
            total("households", "zone_id in (11, 12)"),
            1.2,
            3,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "reserved_dwellings", poor_in_the_north_west, 1.2, 1.5, marks=pytest.mark.slow
        ),
        pytest.param(
            "employer_arrives",
            total("workers_employed", "zone_id == 40"),
            3,
            100,
            marks=pytest.mark.slow,
        ),
        ("employer_leaves", total("workers_employed", "distance_to_centre < 2", 2027), 0.6, 0.92),
        pytest.param("free_transit", summary("transit_share"), 1.1, 2, marks=pytest.mark.slow),
        ("cordon_toll", driving_in, 0.3, 0.9),
        pytest.param("faster_rail", summary("transit_share"), 1.02, 1.5, marks=pytest.mark.slow),
        pytest.param("dearer_driving", summary("car_share"), 0.5, 0.98, marks=pytest.mark.slow),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_policy_moves_its_indicator_and_nothing_before_its_year(
    run, baseline, name, indicator, least, most
):
    policy = run(name, 2 if name in JUDGED_IN_2027 else 6, **{"day_paths.every": 2})
    for table in TABLES:
        year = 2025 if table == "trips" else 2026
        assert policy.table(table, year).equals(baseline.table(table, year)), table
    assert least <= indicator(policy) / indicator(baseline) <= most


@pytest.mark.parametrize(("keys", "least", "most"), [({}, 1.08, 1.25), (EQUATION, 1.01, 1.1)])
@pytest.mark.slow
def test_a_local_voucher_draws_the_poor(run, keys, least, most):
    """More so in money, where 40% higher bids win 1.4³ times as often."""
    helped, usual = (
        sum(poor_in_the_north_west(run(name, seed=seed, **NO_TRAVEL | keys)) for seed in (1, 2, 3))
        for name in ("housing_subsidy", "baseline")
    )
    assert least <= helped / usual <= most


@pytest.mark.slow
def test_without_ties_the_poor_come_sooner(run):
    names = ("baseline", "reserved_dwellings", "housing_subsidy")
    usual, reserved, helped = (poor_in_the_north_west(run(name, **THESIS)) for name in names)
    assert 1.3 <= reserved / usual <= 4 and 1.05 <= helped / usual <= 2


@pytest.mark.slow
def test_employers_change_the_totals_for_good(run, baseline):
    for name, change in (("employer_arrives", 1500), ("employer_leaves", -1500)):
        gap = run(name).table("summary")["jobs"] - baseline.table("summary")["jobs"]
        assert gap.tolist()[:3] == [0, 0, change]
        assert (gap[3:] / change).between(1.3, 1.7).all()  # with the services that follow


@pytest.mark.parametrize("market", ["auction", "hedonic"])
@pytest.mark.slow
def test_only_the_group_moves_into_reserved_dwellings(run, market):
    result = run("reserved_dwellings", **{"housing.market": market}, **NO_WAGES)
    reserved = result.table("dwellings").query("reserved_by == 'affordable'")["dwelling_id"]
    households = result.table("households")
    newcomers = households[households["moved"] & households["dwelling_id"].isin(reserved)]
    assert len(newcomers) > 20 and (newcomers["income_level"] <= 2).all()


@pytest.mark.slow
def test_zoning_binds_scheduled_projects_and_downzoning_binds_the_pipeline(run):
    changes = {"policies.harbour.dwellings": 5000, "policies.harbour.floor_space": 5000}
    changes["policies.stop"] = {
        "type": "rezone",
        "year": 2027,
        "zones": "zone_id > 12",
        "dwelling_capacity": 0,
    }
    result = run("scheduled_project", **changes)
    zones, before = result.table("zones"), result.table("zones", 2026)
    assert (zones["dwellings"] <= np.maximum(zones["dwelling_capacity"], before["dwellings"])).all()
    assert (zones["floor_space"] <= zones["job_capacity"]).all()
    assert result.table("warnings")["warning"].str.contains("projects lost").sum() >= 2


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"type": "growth_boundary", "zones": [999]}, "policies.p: there is no zone 999"),
        ({"type": "growth_boundary", "zones": "x > 1e9"}, "selects no zone"),
        ({"type": "growth_boundary", "zones": 999}, "there is no zone 999"),
        ({"type": "growth_boundary", "zones": "district + 1"}, "should be true or false"),
        ({"type": "rezone", "zones": [1]}, "give a dwelling_capacity"),
        ({"type": "rezone", "zones": [1], "job_capacity": -1}, "would be -1.0 in zone 1"),
        (
            {"type": "project", "zones": [1], "dwellings": 5, "dwelling_type": "igloo"},
            "unknown dwelling_type",
        ),
        (
            {"type": "subsidy", "zones": [1], "households": "incom < 1", "share": 1},
            "did you mean 'income'",
        ),
        (
            {"type": "employer_arrives", "zones": [1], "sector": "ofice", "jobs": 5},
            "did you mean 'office'",
        ),
        (
            {"type": "employer_arrives", "zones": [1], "sector": "office", "jobs": 9999},
            "rezone too",
        ),
        ({"type": "cordon_toll", "zones": [1], "toll": 5, "periods": ["am"]}, "unknown period"),
        ({"type": "change_skims", "measure": "cartime"}, "did you mean 'car_time'"),
        ({"type": "change_line", "lines": "tram"}, "no line is called 'tram'"),
        ({"type": "add_line", "stops": [1, 99], "speed": 30, "headway": 5}, "there is no zone 99"),
    ],
)
def test_faults_in_policies_show_before_the_run(town, policy, message):
    with pytest.raises(abm.InputError, match=message):
        abm.CityModel(town, **{"policies.p": {"year": 2030, **policy}})
