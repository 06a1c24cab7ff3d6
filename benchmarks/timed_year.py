"""One year of a scenario with days, by whichever `abm` is imported. It prints JSON.

    python benchmarks/timed_year.py SCENARIO [KEY=JSON ...]

The base year and the first year run without days, and kernels are compiled before. The second year
is timed from its start until its file is on disk. Memory is the peak of the whole process.
"""

import json
import logging
import sys
import tempfile
import time

from measuring import peak_gb

import abm

if __name__ == "__main__":
    logging.disable()
    path, pairs = sys.argv[1], (argument.split("=") for argument in sys.argv[2:])
    keys = {"years": 2} | {key: json.loads(value) for key, value in pairs}
    with tempfile.TemporaryDirectory() as folder:
        abm.run(abm.CityModel("demo", years=1, demo={"zones": 500, "households": 3000}), folder)
        model = abm.CityModel(path, **keys, **{"day_paths.every": 0})
        model.step()
        with_days = abm.load_scenario(path, keys | {"day_paths.every": 1})
        model.settings = model.city.scenario = with_days
        starts, step = [], model.step
        model.step = lambda: (starts.append(time.perf_counter()), step())
        run = abm.run(model, folder, overwrite=True)
        seconds, summary = time.perf_counter() - starts[0], model.summary
        timings = run.table("timings", model.year).query("year == @model.year")
    phases = dict(zip(timings["phase"], timings["seconds"], strict=True))
    totals = {"between phases": seconds - sum(phases.values()), "year": seconds}
    totals |= {"peak GB": peak_gb(), "million trips": summary["trips"] / 1e6}
    print(json.dumps(phases | totals))
