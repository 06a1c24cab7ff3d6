"""Where each kind of policy acts, and that a report can be made of each."""

import pytest
from helpers import NO_TRAVEL

import abm
from abm.experiments.sweeps.places import coming_places
from abm.reports.committee import Comparison, findings

SMALL = {"demo.zones": 12, "demo.households": 1200, "years": 1}


@pytest.fixture(scope="module")
def city():
    return abm.CityModel("demo", **SMALL, **NO_TRAVEL).city


def places(city, year=2026, **policy):
    city.scenario = abm.load_scenario("demo", SMALL | {"policies.p": policy | {"year": year}})
    return coming_places(city).groupby("kind")["name"].agg(set).to_dict()


def test_each_kind_of_policy_has_its_own_places(city):
    roads, line, firm = city.network.roads, city.lines.ids[0], city.firms.ids[5].item()
    ends = [str(roads.node_ids[end[roads.is_listed][0]]) for end in (roads.tail, roads.head)]
    road, zone = {"roads": {" – ".join(sorted(ends))}}, city.zones.ids[city.firms["zone_index"][5]]
    assert places(city, type="close_road", links=ends) == road
    assert places(city, type="add_road", nodes=ends[::-1], speed=50, capacity=900) == road
    assert places(city, type="employer_leaves", firm=firm) == {"zones": {str(zone)}}
    assert places(city, type="fare", origins=[3], factor=0) == {"zones": {"3"}}
    changed = places(city, type="change_line", lines=line, headway_factor=0.5)
    assert changed["lines"] == {line} and 1 < len(changed["stops"]) < 12
    assert places(city, type="home_working", share=0.5) == {}
    assert places(city, 2027, type="rezone", zones=[3], max_height=9) == {}


@pytest.mark.slow
def test_a_policy_that_is_left_out_or_comes_too_late_is_reported(tmp_path):
    def scenario(name, year, **keys):
        project = {"type": "project", "year": year, "zones": [12], "dwellings": 40}
        own = {"name": name} | ({"policies.p": project} if year else {})
        return abm.load_scenario("demo", SMALL | NO_TRAVEL | own | keys)

    every = [scenario("with", 2026), scenario("without", 0, years=2), scenario("late", 2030)]
    sweep = abm.sweep(every, tmp_path, seeds=2, workers=1)
    without, _ = Comparison(sweep).contrasts
    assert findings(without)["What changes by 2026"][0].startswith("Dwellings in its zone: down 40")
    _, late = Comparison(sweep, against="without").contrasts
    assert findings(late)["What changes by 2026"] == ["The results are exactly the same."]
    assert "left out" in abm.report(sweep, by="zone_id").read_text("utf-8")
