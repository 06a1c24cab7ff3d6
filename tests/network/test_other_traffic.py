"""Trucks, and cars from outside the region."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL

import abm
from abm.network.gravity import balanced
from abm.network.outside import outside_trips
from abm.network.trucks import industry_of, truck_trips
from abm.sources.generated_city import generate_region
from abm.sources.generated_networks import network_files
from abm.sources.region_writer import write_region

GATEWAYS = "node_id,vehicles,through\nA5,4000,0.25\nE5,2000,0.5\nC5,1000,\n"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """With a job held from outside in each larger firm."""
    town = generate_region(10, 1200, networks=True, narrow=True)
    town.tables["firms"]["jobs_held_outside"] = (town.tables["firms"]["jobs"] > 9).astype(int)
    write_region(folder := tmp_path_factory.mktemp("roads") / "town", town, network_files(town))
    (folder / "roads/gateways.csv").write_text(GATEWAYS)
    return folder


def test_a_balanced_matrix_has_both_totals_and_the_weights_odds():
    rng = np.random.default_rng(1)
    weights, leaving, arriving = rng.random((4, 3)), np.array([5, 0, 2, 3.0]), np.array([1, 6, 3.0])
    trips = balanced(weights, leaving, arriving, pytest.fail)
    assert [*trips.sum(axis=1), *trips.sum(axis=0)] == pytest.approx([*leaving, *arriving], 1e-3)
    odds = [one[0, 0] * one[2, 1] / one[0, 1] / one[2, 0] for one in (trips, weights)]
    assert odds[0] == pytest.approx(odds[1])


def test_each_zone_sends_and_gets_the_manual_s_trucks(town):
    city = abm.CityModel(town, **NO_TRAVEL, **{"roads.truck_industries.health": "primary"}).city
    rates = {"industry": 1.284, "retail": 1.206, "health": 1.573}
    a_job = pd.Series(city.firms["sector"]).map(rates).fillna(0.514)
    ends = np.bincount(city.firms["zone_index"], a_job * city.firms["jobs"], 10)
    ends += 0.388 * np.bincount(city.home_zones(), minlength=10)
    trips = truck_trips(city)
    assert trips.sum(axis=1) == pytest.approx(ends) and trips.sum(axis=0) == pytest.approx(
        ends, 0.01
    )
    names = ["AGREMPN", "Wholesale trade", "RETEMPN", "secretarial", "7"]
    assert [industry_of(one)[0] for one in names] == list("pirss")


def test_gateways_carry_their_vehicles_and_commuters_reach_their_jobs(town):
    city = abm.CityModel(town, **{"roads.other_factor": 0.5}).city
    commuters, others = outside_trips(city, city.network)
    ends, day = city.network.gateways.end, commuters + commuters.T + others
    assert day[ends].sum(axis=1) + day[:, ends].sum(axis=0) == pytest.approx([2000, 1000, 500])
    assert day[np.ix_(ends, ends)].sum() == pytest.approx(500)
    held = np.bincount(city.firms["zone_index"], city.firms["jobs_held_outside"], 10)
    assert held.sum() > 20 and commuters.sum(axis=0)[:10] == pytest.approx(0.8 * held, 0.01)
    assert city.indicators["outside_trips"] == pytest.approx(day.sum())
    roads, node, tide = city.network.roads, city.network.ends[ends[2]], commuters[ends[2]].sum()
    net = city.state.traffic.link_flows @ (1.0 * (roads.tail == node) - (roads.head == node))
    assert net == pytest.approx([0, tide, -tide], abs=0.01), "in in the morning, and out at night"


def test_all_of_them_load_the_roads(town, tmp_path):
    shutil.copytree(town, closed := tmp_path / "town")
    (closed / "roads/gateways.csv").unlink()

    def leaving(**keys):
        city = abm.CityModel(closed, **{f"roads.{key}": one for key, one in keys.items()}).city
        flows = np.bincount(city.network.roads.tail, city.state.traffic.link_flows.sum(axis=0))
        between = [
            one.sum() - one.trace()
            for one in (truck_trips(city), *outside_trips(city, city.network))
        ]
        return flows[city.network.ends].sum(), between[0] + 2 * between[1]

    residents, none = leaving(trucks="none", outside_commuters=False)
    for keys in ({"trucks": "none"}, {"outside_commuters": False}):
        found, added = leaving(**keys)
        assert none == 0 and added > 20 and found - residents == pytest.approx(added)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GATEWAYS + "A5,5,0\n", "row 5, column node_id: 'A5' is listed twice"),
        (GATEWAYS + "3,5,0\n", "is a zone's id"),
        (GATEWAYS + "Z9,5,0\n", "Z9"),
        (GATEWAYS.replace("0.25", "0.9"), "row 2, column through: .* more traffic than passes all"),
        (GATEWAYS.replace("0.25", "25"), "row 2, column through"),
    ],
    ids=range(5),
)
def test_faults_in_gateways_are_named(town, tmp_path, text, message):
    (path := tmp_path / "gateways.csv").write_text(text)
    with pytest.raises(abm.InputError, match=message):
        abm.CityModel(town, **NO_TRAVEL, **{"roads.gateways": path})


def test_an_unknown_sector_is_named(town):
    with pytest.raises(abm.InputError, match=r"truck_industries.helth: .*health"):
        abm.CityModel(town, **{"roads.truck_industries.helth": "retail"})
