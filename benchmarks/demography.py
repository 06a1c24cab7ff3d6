"""A year of demography for 700,000 and for 7 million people, beside the other land-use phases.

Both cities have 1,454 zones, and each runs in a process of its own. Times are the medians of the
second to fourth years. All of `transition` counts as demography, though it also holds the firms'.
"""

import multiprocessing

import pandas as pd
from measuring import conclude, peak_gb

import abm
from abm.city.city import silenced
from abm.population.models.life_course import LifeCourse

ZONES, SIZES, TARGET_GROWTH = 1454, (343_000, 3_430_000), 12
DEMOGRAPHY = [*LifeCourse.before_transition, "transition", "cars", "tenure"]


def year(households: int) -> tuple[int, pd.Series, float]:
    keys = {"demo.zones": ZONES, "demo.households": households, "day_paths.every": 0}
    with silenced():
        model, years = abm.CityModel("demo", **keys), []
        persons = model.summary["persons"]
        for _ in range(4):
            model.step()
            years.append(model.timings)
    return persons, pd.DataFrame(years[1:]).median().drop("day_paths"), peak_gb()


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = pool.map(year, SIZES, chunksize=1)
    table = pd.DataFrame({f"{persons:,} persons": seconds for persons, seconds, _ in found})
    lives, others = table.loc[DEMOGRAPHY].sum(), table.drop(DEMOGRAPHY).sum()
    table.loc["demography"], table.loc["other land use"] = lives, others
    table.loc["peak GB"] = [gb for _, _, gb in found]
    share, growth = lives.iloc[1] / others.iloc[1], lives.iloc[1] / lives.iloc[0]
    print(
        f"{table.round(2).to_string()}\n"
        f"demography takes {share:.2f} of the other land-use phases' time (target: under 1)\n"
        f"10× the people: {growth:.1f}× the time (target: {TARGET_GROWTH}×)"
    )
    conclude(share < 1, growth <= TARGET_GROWTH)


if __name__ == "__main__":
    main()
