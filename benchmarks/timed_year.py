"""The second year of a scenario with days, by whichever `abm` is imported. It prints JSON.

    python benchmarks/timed_year.py first|second FOLDER SCENARIO [KEY=JSON ...]

`first` saves the base year and the first year in FOLDER, unless it has them. `second` compiles the
kernels on a small city, goes on from FOLDER, and times the year from its start until its file is on
disk. Memory is the peak of that whole process.
"""

import json
import logging
import sys
import tempfile
import time

from measuring import peak_gb

import abm


def second_year(scenario, first: str, folder: str) -> dict[str, float]:
    small = {"demo.zones": 40, "demo.households": 3000, "day_paths.far_zones": "grouped"}
    abm.run(abm.CityModel("demo", years=2, **small), folder)
    starts, step = [], abm.CityModel.step
    abm.CityModel.step = lambda model: (starts.append(time.perf_counter()), step(model))
    run = abm.run(scenario, folder, years=2, branch=first, overwrite=True)
    seconds, peak = time.perf_counter() - starts[0], peak_gb()
    timings, summary = (
        run.table(name).query("year == year.max()") for name in ("timings", "summary")
    )
    phases = dict(zip(timings["phase"], timings["seconds"], strict=True))
    totals = {"between phases": seconds - sum(phases.values()), "year": seconds, "peak GB": peak}
    totals["million trips"] = summary["trips"].item() / 1e6
    return phases | totals | summary.filter(["road_rounds"]).astype(float).iloc[0].to_dict()


if __name__ == "__main__":
    logging.disable()
    task, first, path, *pairs = sys.argv[1:]
    keys = {key: json.loads(value) for key, value in (pair.split("=") for pair in pairs)}
    scenario = abm.load_scenario(path, {"years": 1} | keys)
    if task == "first":
        abm.run(scenario, first, resume=True)
    else:
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps(second_year(scenario, first, folder)))
