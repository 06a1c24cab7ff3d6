"""The time and peak memory of each phase, by running a saved run's last year again.

python benchmarks/phases.py RUN
"""

import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import psutil

import abm
from abm.running.start import Start
from abm.scenario.schema import Scenario
from abm.store.writer import save_year


def measured(name, phase, model) -> None:
    peaks, done, process = [], threading.Event(), psutil.Process()

    def watch() -> None:
        while not peaks or not done.wait(0.02):
            peaks.append(process.memory_info().rss)

    (watcher := threading.Thread(target=watch)).start()
    started = time.perf_counter()
    try:
        phase(model)
    finally:
        done.set()
    watcher.join()
    print(f"{name:15} {time.perf_counter() - started:6.1f} s {max(peaks) / 1e9:5.1f} GB")


if __name__ == "__main__":
    run = abm.open_run(sys.argv[1])
    start = Start.read(Scenario.model_validate(run.scenario))
    model = abm.CityModel._at(start, run._file(run.years[-2]))
    for name, phase in list(model.phases.items()):
        model.phases[name] = partial(measured, name, phase)
    model.step()
    with tempfile.TemporaryDirectory() as folder:
        measured("save", lambda m: save_year(Path(folder), m.city, m.summary, {}), model)
    assert model.summary["mean_price"] == run.table("summary")["mean_price"].iloc[-1]
