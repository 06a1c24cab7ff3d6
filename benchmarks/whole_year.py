"""A whole year of 100,000 and of a million households in the same 500 zones, and saving a year.

Each size runs in a process of its own. The year timed is the second, with every phase. Saving is
timed up to the flush to disk, in that year and in a third without day paths, beside the third's
phases.
"""

import multiprocessing
import tempfile
from pathlib import Path

from measuring import conclude, peak_gb, timed

import abm
from abm.city.city import silenced
from abm.store.writer import save_year

ZONES, SIZES = 500, (100_000, 1_000_000)
TARGET_GROWTH, TARGET_SAVE = 11, 0.25


def year(households: int) -> dict[str, float]:
    with silenced():
        size = {"zones": ZONES, "households": households, "networks": False}
        model = abm.CityModel("demo", demo=size, demography={"rates": "none"})
        model.step()
        seconds, _ = timed(model.step)
        with tempfile.TemporaryDirectory() as folder:

            def save() -> float:
                return timed(lambda: save_year(Path(folder), model.city, model.summary, {}), 3)[0]

            found = {"seconds": seconds, "save_with_trips": save()}
            del model.phases["day_paths"]
            model.step()
            found |= {"save": save(), "land_use": sum(model.timings.values())}
    return found | {"gb": peak_gb()}


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, large = pool.map(year, SIZES, chunksize=1)
    for size, one in zip(SIZES, (small, large), strict=True):
        print(
            f"{size:9,} households: {one['seconds']:.1f} s, {one['gb']:.2f} GB; land use "
            f"{one['land_use']:.2f} s; "
            f"saving {one['save']:.2f} s, or {one['save_with_trips']:.2f} s with trips"
        )
    time = large["seconds"] / small["seconds"]
    memory = large["gb"] / small["gb"]
    share = large["save"] / large["land_use"]
    print(
        f"10× the households: {time:.1f}× the time and {memory:.1f}× the memory (target: "
        f"{TARGET_GROWTH}×)\n"
        f"saving: {share:.0%} of the land-use phases (target: {TARGET_SAVE:.0%})"
    )
    conclude(max(time, memory) <= TARGET_GROWTH, share < TARGET_SAVE)


if __name__ == "__main__":
    main()
