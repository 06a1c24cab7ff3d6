import re

import pytest
from helpers import shared_data, study

import abm

COMMUTES = study("bay_area_commutes")


def assert_balanced_and_met_by_whole_workers(problem):
    solution = abm.solve_capacities(**problem, balance=True)
    assert (solution.places["load"] <= 1.005 * solution.places["capacity"]).all()
    counted = solution.sections.query("least > 1")
    assert len(counted) > 75 and (counted["flow"] / counted["least"]).between(0.995, 1.005).all()
    km = abm.read_omx(shared_data("bay_area") / "road_distance.omx")["distance_km"]
    zones = problem["utility"].index
    found = COMMUTES["commutes"](solution, km.loc[zones, zones])
    ratio = found.loc["whole"] / found.loc["continuous"]
    assert found.loc["whole", "most jobs over"] <= 0
    assert ratio["mean km"] == pytest.approx(1, abs=0.01)
    assert ratio["99th percentile km"] == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_county_flows_are_named_then_balanced_and_met_by_whole_workers():
    problem = COMMUTES["bay_area"](shared_data("bay_area"))
    with pytest.raises(abm.InputError, match="balance=True") as raised:
        abm.solve_capacities(**problem)
    named = re.findall("into (.*) need", str(raised.value))
    assert named == ["Contra Costa", "Napa", "San Francisco", "Solano", "Sonoma"]
    assert_balanced_and_met_by_whole_workers(problem)


def test_county_flows_are_met_in_a_tenth_of_the_zones():
    """Each county keeps a tenth of its workers, jobs and flows."""
    problem = COMMUTES["bay_area"](shared_data("bay_area"))
    county = problem["origin_areas"]
    kept = county[county.groupby(county).cumcount() % 10 == 0]
    for name in ("demand", "capacity"):
        some, totals = problem[name][kept.index], problem[name].groupby(county).sum()
        problem[name] = (some * kept.map(totals / some.groupby(kept).sum()) / 10).round()
    problem |= {"utility": problem["utility"].loc[kept.index, kept.index]}
    problem |= {"origin_areas": kept, "place_areas": kept, "flows": problem["flows"] / 10}
    assert_balanced_and_met_by_whole_workers(problem)
