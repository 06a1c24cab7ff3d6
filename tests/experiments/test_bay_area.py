import re
import runpy

import pytest
from helpers import ROOT, shared_data

import abm


@pytest.mark.slow
def test_county_flows_are_named_then_balanced_and_met_by_whole_workers():
    study, data = runpy.run_path(ROOT / "calibration/bay_area_commutes.py"), shared_data("bay_area")
    problem = study["bay_area"](data)
    with pytest.raises(abm.InputError, match="balance=True") as raised:
        abm.solve_capacities(**problem)
    named = re.findall("into (.*) need", str(raised.value))
    assert named == ["Contra Costa", "Napa", "San Francisco", "Solano", "Sonoma"]

    solution = abm.solve_capacities(**problem, balance=True)
    assert (solution.places["load"] <= 1.005 * solution.places["capacity"]).all()
    counted = solution.sections.query("least > 1")
    assert len(counted) > 75 and (counted["flow"] / counted["least"]).between(0.995, 1.005).all()
    found = study["commutes"](solution, abm.read_omx(data / "road_distance.omx")["distance_km"])
    ratio = found.loc["whole"] / found.loc["continuous"]
    assert found.loc["whole", "most jobs over"] <= 0
    assert ratio["mean km"] == pytest.approx(1, abs=0.01)
    assert ratio["99th percentile km"] == pytest.approx(1, abs=0.05)
