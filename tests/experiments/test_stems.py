"""The years that a sweep's runs share."""

from importlib import import_module

import h5py
import pytest
from helpers import assert_same_run

import abm
from abm.store.hdf5 import read_frame

POLICIES = {
    "fee": {"type": "impact_fee", "year": 2026, "zones": "true", "amount": 40_000},
    "fuel": {"type": "change_skims", "year": 2027, "measure": "car_cost", "factor": 8},
    "cap": {"type": "rent_cap", "year": 2028, "zones": "true", "max_growth": 0},
}
VARIANTS = ("", "fuel", "fuel cap", "fee", "cap")


def variants(town, names=VARIANTS, **keys):
    keys = {"region": town, "years": 3, "day_paths.every": 0} | keys
    return [
        abm.load_scenario(
            "demo",
            keys | {"name": one or "base", "policies": {n: POLICIES[n] for n in one.split()}},
        )
        for one in names
    ]


def results(sweep):
    found = {}
    for path in sweep.path.glob("*/seed-*.h5"):
        with h5py.File(path) as file:
            tables = {name: group for name, group in file["tables"].items() if name != "timings"}
            frames = {name: read_frame(group).to_csv() for name, group in tables.items()}
            found[path.relative_to(sweep.path)] = frames, file.attrs["scenario"]
    return found


@pytest.mark.parametrize(
    ("names", "keys", "steps"),
    [
        (VARIANTS[:3], {}, 1 + 1 + 2 + 2),
        # Alone, each takes 3. All share the base year, four 2026, and two pairs 2027.
        pytest.param(VARIANTS, {}, 3 + 1 + 2 + 4, marks=pytest.mark.slow),
        pytest.param(VARIANTS[:3], {"day_paths.every": 1}, 1 + 1 + 2 + 2, marks=pytest.mark.slow),
    ],
)
def test_shared_years_are_simulated_once_and_change_nothing(
    town, tmp_path, monkeypatch, names, keys, steps
):
    module, taken, step = import_module("abm.experiments.sweeps.sweep"), [], abm.CityModel.step
    monkeypatch.setattr(module, "on_processes", import_module("shortcuts").in_process)
    monkeypatch.setattr(abm.CityModel, "step", lambda model: taken.append(1) or step(model))
    shared = abm.sweep(variants(town, names, **keys), tmp_path / "shared", seeds=1)
    assert len(taken) == steps and not shared.failures
    monkeypatch.setattr(module, "with_stems", list)
    alone = abm.sweep(variants(town, names, **keys), tmp_path / "alone", seeds=1)
    assert len(taken) == steps + 3 * len(names)
    assert len(results(alone)) == len(names) and results(shared) == results(alone)


@pytest.mark.slow
def test_a_kept_run_is_the_single_run_in_its_shared_years_too(town, tmp_path):
    scenarios = variants(town, VARIANTS[:3])
    kept = abm.sweep(scenarios, tmp_path / "sweep", seeds=1, keep_agents=True).run("fuel cap", 1)
    single = abm.run(scenarios[2], tmp_path / "single")
    assert_same_run(kept, single)
    assert kept._made_with(2025) == single._made_with(2025)
