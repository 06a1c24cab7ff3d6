"""Policies that can do nothing, and results that no city could have."""

import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, tiny

import abm
from abm.inputs.formats.table_files import read_table
from abm.network.gravity import balanced

SMALL = {"demo.zones": 8, "demo.households": 600}


def test_a_check_says_what_the_run_would(command, tmp_path):
    region = tiny(tmp_path, zones={"dwelling_capacity": [99, 2]})
    (tmp_path / "s.toml").write_text(f"""region = '{region}'
        years = 3
        day_paths.every = 0
        [policies]
        late = {{ type = "fare", year = 2040, factor = 2 }}
        line = {{ type = "add_line", year = 2026, stops = [10, 20], speed = 30, headway = 5 }}
        gone = {{ type = "employer_leaves", year = 2027, zones = [10], jobs = 5000 }}
        homes = {{ type = "project", year = 2027, zones = [10], dwellings = 500 }}""")
    status, _, said = command("check", "s.toml")
    assert status == 0 and "only 2 of the 5,000 jobs" in said
    assert "projects lost 403 of their dwellings" in said
    for text in (said, command("run", "s.toml", "--years", 3)[2]):
        assert "late begins in 2040, and the run ends in 2028" in text
        assert "line changes travel, but none is simulated" in text


def test_a_failed_assignment_and_its_absurd_times_each_warn(tmp_path):
    narrowed = {"type": "widen_road", "year": 2026, "links": "true", "capacity_factor": 0.01}
    keys = SMALL | {"policies.narrow": narrowed, "roads.capacity_factor": 0.03, "roads.gap": 1e-8}
    scenario = abm.load_scenario("demo", keys | {"roads.most_rounds": 1, "years": 1})
    run = abm.run(scenario, tmp_path / "run")
    said = " ".join(run.table("warnings").query("year == 2026")["warning"])
    assert "roads.gap of 1e-08 is not reached" in said and "of their time in congestion" in said
    assert "the mean commute takes" in said


def test_a_population_that_collapses_is_told(town):
    model = abm.CityModel(town, **NO_TRAVEL, **{"households.growth": -0.49})
    assert "no city" not in " ".join(model.city.warnings)
    model.step()
    said = " ".join(model.city.warnings)
    assert "the population is 0.5" in said and "of dwellings stand empty" in said


def test_a_gravity_model_that_cannot_balance_says_so():
    said = []
    balanced(np.eye(2), np.array([1.0, 3]), np.array([3.0, 1]), said.append)
    assert "misses 100% of its arrivals" in said[0]


def test_a_packed_table_too_large_for_memory_is_refused_by_name(tmp_path, monkeypatch):
    (path := tmp_path / "big.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 1_000_000, 1) * 550)
    monkeypatch.setattr("psutil.Process.rlimit", lambda *_: (2e9, 2e9), raising=False)
    with pytest.raises(abm.InputError, match=r"big.csv.gz needs about .* has 2.0 GB"):
        read_table(path, [])


def test_a_missing_column_names_the_option_that_supplies_it(town_run):
    with pytest.raises(abm.InputError, match="name yours in --column zone_id=NAME"):
        abm.validate(town_run, pd.DataFrame({"TAZ": [1], "households": [5]}))


def test_a_cost_that_marks_no_path_is_none(tmp_path):
    i, j = np.indices((6, 6)).reshape(2, -1)
    cost = np.where((i == 0) & (j > 3), 9999, 1 + abs(i - j))
    table = pd.DataFrame({"origin": i, "destination": j, "cost": cost})
    table["flow"] = 1000 * np.exp(-0.3 * np.log(cost)) * (cost < 9999)
    spec = {"estimator": "flows", "file": table, "cost": "cost", "decay": "power"}
    found = abm.calibrate(spec)
    assert found.coefficients.iloc[0] == pytest.approx(-0.3, abs=1e-5)
    assert "cost: 9999 is read as no path" in found.notes
