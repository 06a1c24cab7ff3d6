"""Congestion inside the year, on a small demo whose roads are narrowed until they jam."""

import json
import multiprocessing
import time

import numpy as np
import pandas as pd
import pytest
from helpers import NO_LIVES, NO_TRAVEL, QUIET, assert_same_run, region_at, skims_of

import abm
from abm.network.emissions import co2_grams_a_km
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region

JAMMED = {"demo.zones": 16, "demo.households": 12_000, "roads.capacity_factor": 0.6, **NO_LIVES}
MAIN_ROAD = {"year": 2026, "links": "name == 'main road'"}


def after(years, policy=None, **keys):
    model = abm.CityModel(
        "demo", years=years, policies={"p": policy} if policy else {}, **JAMMED | keys
    )
    model.run_model()
    return model


def links(model, query):
    return pd.concat(model.city.reports["links"]).query(query)


@pytest.fixture(scope="module")
def usual():
    return after(1)


def test_the_base_year_keeps_its_skims_and_loads_its_own_trips():
    city, without = (
        after(0, **keys).city for keys in ({"roads.trucks": "none"}, {"roads.assign": False})
    )
    assert city.skims is city.input_skims and city.trips.equals(without.trips)
    cars = city.trips.query("mode == 'car' and origin != destination and 420 <= depart < 540")
    roads, flows = city.network.roads, city.state.traffic.link_flows[1]
    leaving = np.bincount(roads.tail, flows)[city.network.ends[:16]]
    assert leaving == pytest.approx(np.bincount(cars["origin"], minlength=17)[1:])
    through = 2 * 8000 * 1.05 * 1.8 * 0.038 * 12_000**0.5
    assert 0.9 < city.indicators["road_km"] / (city.indicators["vehicle_km"] + through) < 1.25


@pytest.mark.slow
def test_growth_slows_the_roads_and_that_deters_trips():
    growth = {
        "households.growth": 0.25,
        "firms.growth": 0.25,
        "roads.other_growth": 0.25,
        "demo.vacancy": 0.4,
    }
    base, grown = after(0, **growth), after(1, **growth)
    unhindered = after(1, **growth, **{"roads.assign": False})
    assert grown.summary["delay_hours"] > 1.5 * base.summary["delay_hours"]
    assert 0.85 < grown.summary["vehicle_km"] / unhindered.summary["vehicle_km"] < 0.995
    assert grown.summary["road_residual"] <= 0.02 and 1 < grown.summary["road_rounds"] < 6
    assert grown.city.zones["accessibility"].mean() < unhindered.city.zones["accessibility"].mean()


def test_a_wider_road_draws_traffic_and_saves_time(usual):
    wider = after(1, {"type": "widen_road", "capacity_factor": 2, **MAIN_ROAD})
    flow = [links(one, "name == 'main road'")["flow"].sum() for one in (wider, usual)]
    assert 1.1 < flow[0] / flow[1] < 1.8
    assert wider.summary["vehicle_km"] > usual.summary["vehicle_km"]
    assert 0.05 < wider.summary["delay_hours"] / usual.summary["delay_hours"] < 0.5
    gains = [np.nanmean(one.city.persons["day_policy_gain"]) for one in (wider, usual)]
    assert gains[0] > gains[1] + 0.3


@pytest.mark.slow
def test_a_cordon_turns_through_traffic_away(usual):
    toll = {"type": "cordon_toll", "year": 2026, "zones": [1, 2, 3], "toll": 40}
    tolled, ends_only = after(1, toll), after(1, toll | {"through": False})
    inside = tolled.city.zones.ids <= 3
    paid, only = (one.city.skims.get("car_toll") for one in (tolled, ends_only))
    assert (paid[~inside][:, inside] >= 40).all() and not only[:, ~inside].any()
    centre = [
        links(one, "from_node_id == 'centre'")["flow"].sum() for one in (tolled, ends_only, usual)
    ]
    assert centre[0] < 0.8 * centre[1] < 0.8 * centre[2]


def test_roads_are_built_closed_and_tolled_without_days():
    def car(policy, measure="car_time"):
        skims = after(1, {"year": 2026, **policy}, **NO_TRAVEL).city.skims
        return skims.get(measure) - skims.without_traffic.get(measure)

    built = car({"type": "add_road", "nodes": ["C5", "G5"], "speed": 200, "capacity": 900})
    closed = car({"type": "close_road", "links": ["A2", "A1", "centre", "E1", "E2"]})
    assert -9 < built.min() < -1 and built.max() < 0.5
    assert 0.5 < closed.max() < 9 and closed.min() > -0.5
    per_km = car({"type": "toll_road", "links": "km > 0", "per_km": 1}, "car_toll")
    assert 3 < per_km.max() < 7


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"type": "close_road", "links": "km > 0"}, r"closed, zone \d+ cannot"),
        ({"type": "close_road", "links": ["A1", "B5"]}, "no link joins the nodes A1 and B5"),
        ({"type": "widen_road", "links": "name == 'A1'"}, "selects no link"),
        ({"type": "widen_road", "links": "lanes > 1"}, "lanes"),
        ({"type": "toll_road", "links": ["A1", 99]}, "there is no node 99"),
        ({"type": "add_road", "nodes": ["A1", [9e4, 0]], "speed": 9, "capacity": 9}, "no junction"),
    ],
)
def test_faults_in_road_policies_show_before_the_run(policy, message):
    with pytest.raises(abm.InputError, match=f"policies.p: .*{message}"):
        after(0, policy | {"year": 2030})


@pytest.mark.slow
def test_a_quiet_city_s_times_stay_within_one_per_cent():
    model = abm.CityModel("demo", **QUIET, **NO_LIVES)
    trips, base, changes = model.city.trips.query("mode == 'car'"), model.city.skims, []
    pairs = trips["origin"] - 1, trips["destination"] - 1
    while model.running:
        model.step()
        now, then = (one.get("car_time", "am_peak")[pairs] for one in (model.city.skims, base))
        changes.append(now.mean() / then.mean() - 1)
    print(np.round(changes, 4))
    assert 0 < np.abs(changes).max() < 0.01


@pytest.fixture(scope="module")
def unskimmed(tmp_path_factory):
    """With roads and through traffic, and no skims."""
    data = generate_region(12, 1500, networks=True)
    write_region(folder := tmp_path_factory.mktemp("roads") / "region", data)
    (folder / "skims.omx").unlink()
    (folder / "roads").mkdir()
    for name, frame in data.roads.items():
        frame.to_csv(folder / f"roads/{name}.csv", index=False)
    (folder / "region.toml").write_text(
        '[roads]\ncapacity_factor = 0.3\nother_trips = "roads/trips.csv"'
    )
    return folder


def test_a_region_without_skims_starts_on_congested_times(command, unskimmed):
    skims, free = (skims_of(command, unskimmed, f"--set=day_paths.every={n}") for n in (1, 0))
    assert (free["car_time_am_peak"] == free["car_time"]).all()
    assert 1.02 < skims["car_time_am_peak"].mean() / free["car_time"].mean() < 1.2
    model = abm.CityModel(unskimmed)
    assert model.summary["road_residual"] <= 0.02
    assert links(model, "to_node_id == 'E5'")["flow"].sum() >= 7999


@pytest.mark.no_shortcuts
@pytest.mark.slow
def test_resumes_and_branches_are_the_same_with_a_network(unskimmed, tmp_path):
    policies = {
        "a": {
            "type": "add_road",
            "year": 2026,
            "nodes": ["A4", "C4"],
            "speed": 80,
            "capacity": 900,
        },
        "b": {"type": "toll_road", "year": 2027, "links": "name == 'a'", "toll": 2},
        "c": {"type": "cordon_toll", "year": 2027, "zones": [1, 2], "toll": 9},
        "d": {"type": "change_skims", "year": 2028, "measure": "car_time", "factor": 0.9},
    }
    scenario = abm.load_scenario(unskimmed, {"years": 3, "day_paths.every": 2})
    abm.run(scenario, tmp_path / "plain", years=0)
    scenario = abm.load_scenario(scenario, {"policies": policies})
    whole = abm.run(scenario, tmp_path / "whole", threads=1)
    for years in range(4):
        pieces = abm.run(scenario, tmp_path / "pieces", years=years, resume=True)
    assert_same_run(pieces, whole)
    branch = abm.run(scenario, tmp_path / "branch", branch=tmp_path / "plain", after=2025)
    assert_same_run(branch, whole, [2026, 2027, 2028])
    assert set(whole.table("links").query("name == 'a'")["from_node_id"]) == {"A4", "C4"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_run_with_a_network_that_is_killed_goes_on_the_same(unskimmed, tmp_path):
    scenario = abm.load_scenario(unskimmed, {"years": 4})
    whole = abm.run(scenario, tmp_path / "whole")
    child = multiprocessing.get_context("fork").Process(
        target=abm.run, args=(scenario, tmp_path / "cut")
    )
    child.start()
    while child.is_alive() and not (tmp_path / "cut/year-2026.h5").exists():
        time.sleep(0.01)
    child.kill()
    child.join()
    assert abm.open_run(tmp_path / "cut").years[-1] < 2029
    assert_same_run(abm.run(scenario, tmp_path / "cut", resume=True), whole)


def test_links_are_drawn_in_degrees_and_a_zone_that_is_cut_off_is_named(command, tmp_path):
    region = region_at(tmp_path / "region", lon=[11, 11.05, 11.1], lat=[48, 48.02, 48])
    (region / "roads").mkdir()
    nodes = "node_id,x_coord,y_coord,zone_id\na,11,48,1\nb,11.05,48.02,2\nc,11.1,48,3\n"
    (region / "roads/node.csv").write_text(nodes)
    (region / "roads/link.csv").write_text("from_node_id,to_node_id,minutes\na,b,5\nb,a,5\nc,b,5\n")
    assert command("run", region, "--years", 0, "--out", "run")[0] == 0
    warnings = abm.open_run("run").table("warnings")["warning"]
    assert warnings.str.contains("zone 3 cannot be reached from zone 1 and 1 more").any()
    assert command("export", "run", "links", "--out", "links.geojson")[0] == 0
    first = json.loads((tmp_path / "links.geojson").read_text())["features"][0]
    assert first["properties"]["from_node_id"] == "a"
    np.testing.assert_allclose(first["geometry"]["coordinates"], [[11, 48], [11.05, 48.02]])


def test_cars_emit_most_in_a_jam():

    jam, town, motorway = co2_grams_a_km(np.array([10, 60, 125]))
    assert jam > 2.5 * town and 190 < town < 210 < motorway
