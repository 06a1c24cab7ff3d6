"""Synthesis beside PopulationSim on CALM's household controls, and at a metropolis's size.

python benchmarks/synthesis.py calm DATA PYTHON     PYTHON has populationsim installed
python benchmarks/synthesis.py metropolis DATA      DATA is the folder of public data
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import yaml
from measuring import ROOT, conclude
from scipy.special import rel_entr

from abm.choice.expressions import Expression
from abm.sources.populationsim.expressions import Term, translate
from abm.sources.synthesis.fit import effective_size

CONFIGS = ROOT / "calibration/calm/configs"
STEPS = """input_pre_processor setup_data_structures initial_seed_balancing meta_control_factoring
    final_seed_balancing integerize_final_seed_weights sub_balancing.geography=TRACT
    sub_balancing.geography=TAZ expand_households write_tables""".split()


def run(*command, folder):
    """The whole command's seconds, on the clock and of the processor."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr[-2000:])
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return {"seconds": time.perf_counter() - started, "CPU seconds": used}


def ours(data, folder):
    command = ["import", "populationsim", data, "region", "--configs", CONFIGS]
    times = run(sys.executable, "-m", "abm", *command, folder=folder)
    homes, dwellings = (
        pd.read_csv(folder / f"region/{t}.csv") for t in ("households", "dwellings")
    )
    made = homes.merge(dwellings).rename(columns={"sample_id": "hhnum", "zone_id": "TAZ"})
    return made[["hhnum", "TAZ"]], times


def theirs(data, folder, python):
    """PopulationSim demands a table of persons, which no control uses here."""
    shutil.copytree(CONFIGS, folder / "configs")
    shutil.copytree(data, folder / "data", copy_function=shutil.copyfile)
    (folder / "data").chmod(0o755)
    (folder / "data/persons.csv").write_text("hhnum,age\n1,35\n")
    (folder / "output").mkdir()
    settings = yaml.safe_load((CONFIGS / "settings.yaml").read_text())
    settings["input_table_list"].append({"tablename": "persons", "filename": "persons.csv"})
    settings["output_tables"] = {"action": "include", "tables": ["expanded_household_ids"]}
    (folder / "configs/settings.yaml").write_text(yaml.safe_dump(settings | {"models": STEPS}))
    folders = ["-c", "configs", "-d", "data", "-o", "output"]
    times = run(python, "-m", "populationsim", *folders, folder=folder)
    return pd.read_csv(folder / "output/final_expanded_household_ids.csv")[["hhnum", "TAZ"]], times


def score(made, data):
    """From the households themselves, in the same way for both."""
    sample = pd.read_csv(data / "seed_households.csv", index_col="hhnum")
    tracts = pd.read_csv(data / "geo_cross_walk.csv", index_col="TAZ")["TRACTCE"]
    made, found = made.assign(TRACT=made["TAZ"].map(tracts)), {"households": len(made)}
    for geography, rows in pd.read_csv(CONFIGS / "controls.csv", comment="#")[1:].groupby(
        "geography"
    ):
        totals = pd.read_csv(data / f"control_totals_{geography.lower()}.csv", index_col=geography)
        adds = {
            row.control_field: Expression(translate(row.expression, "households", Term))(sample)
            for row in rows.itertuples()
        }
        sums = (
            pd.DataFrame(adds, sample.index)
            .loc[made["hhnum"]]
            .groupby(made[geography].values)
            .sum()
        )
        gaps = (sums.reindex(totals.index, fill_value=0) - totals[list(adds)]).to_numpy()
        found[f"{geography}: totals"] = gaps.size
        found[f"{geography}: missed"] = np.count_nonzero(gaps)
        found[f"{geography}: RMSE"] = np.sqrt(np.mean(gaps**2))
        found[f"{geography}: largest gap"] = np.abs(gaps).max()
    shares = sample["WGTP"] / sample["WGTP"].sum()
    copies = pd.crosstab(made["TRACT"], made["hhnum"]).reindex(columns=sample.index, fill_value=0)
    by_tract = rel_entr(copies.to_numpy(), np.outer(copies.sum(axis=1), shares))
    return found | {
        "relative entropy to the weights": rel_entr(copies.sum() / len(made), shares).sum(),
        "the same within tracts": by_tract.sum() / len(made),
        "effective sample size": effective_size(copies.sum().to_numpy()),
        "sampled households used": np.count_nonzero(copies.sum()),
    }


def calm(folder, data, python):
    data = data / "imports/populationsim_calm"
    runs = {
        "abm": ours(data, folder),
        "PopulationSim": theirs(data, folder, Path(python).absolute()),
    }
    table = pd.DataFrame({name: score(made, data) | times for name, (made, times) in runs.items()})
    print(table.to_string(float_format="{:,.3f}".format))
    errors = table.loc[["TAZ: RMSE", "TRACT: RMSE"]]
    conclude(*(errors["abm"] <= errors["PopulationSim"] + 0.05))


def metropolis(folder, data, zones="5000", noise="0"):
    """Totals are counted in a population that is drawn from Puget Sound's sample, differently in
    each zone. With `noise`, such as 0.05, they are then put out by that share, and disagree."""
    random, zone = np.random.default_rng(1), np.arange(int(zones))
    households, persons = (
        pd.read_csv(data / f"puget_sound/{t}14.csv") for t in ("household", "person")
    )
    areas = {"zone_id": zone, "tract": zone // 4, "ward": (zone + 2) // 13, "county": zone // 600}
    ages = pairwise([0, 5, 10, 15, 18, 25, 35, 45, 55, 65, 75, 200])
    incomes = pairwise([-1e9, 3e4, 6e4, 1e5, 1e9])
    controls = [
        *(("zone_id", "households", f"min(hhsize, 4) == {n}") for n in range(1, 5)),
        *(("zone_id", "households", f"{low} <= income < {high}") for low, high in incomes),
        *(("tract", "households", f"min(hhwkrs, 3) == {n}") for n in range(4)),
        *(("tract", "persons", f"{low} <= age < {high}") for low, high in ages),
        *(("ward", "persons", f"pgend == {n}") for n in (1, 2)),
        *(("county", "persons", f"pptyp == {n}") for n in (1, 2, 3, 5)),
    ]
    names = {"hhno": "household_id", "hhincome": "income", "hhvehs": "cars", "hhexpfac": "weight"}
    households = households.rename(columns=names).eval("cars = abs(cars)")
    persons = persons.rename(columns=names | {"pagey": "age"}).eval("age = abs(age)")
    persons["role"] = np.where(persons["pwtyp"] > 0, "worker", "other")
    sample = {"households": households, "persons": persons}
    counts = np.column_stack(
        [
            pd.Series(Expression(formula)(sample[table]))
            .groupby(sample[table]["household_id"])
            .sum()[households["household_id"]]
            for _, table, formula in controls
        ]
    )
    sizes, made = random.gamma(2, 250, len(zone)).astype(int), []
    for size in sizes:
        odds = households["weight"] * np.exp(
            counts.clip(max=2) @ random.normal(0, 0.3, len(controls))
        )
        made.append(random.multinomial(size, odds / odds.sum()) @ counts)
    made = pd.DataFrame(made).add_prefix("c")
    for name, area in areas.items():
        totals = made.groupby(area).sum().rename_axis(name)
        totals = (totals * np.exp(random.normal(0, float(noise), totals.shape))).round()
        more = areas | {"households": sizes} if name == "zone_id" else {name: totals.index}
        sample[name] = totals.assign(**more)
    for name, table in sample.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    spec = {"zones": "zone_id.csv", "households": "households.csv", "persons": "persons.csv"}
    spec |= {"keep": [], "geographies": {name: f"{name}.csv" for name in list(areas)[1:]}}
    spec["controls"] = {
        f"c{k}": {table: formula, "total": f"c{k}"}
        | ({} if area == "zone_id" else {"geography": area})
        for k, (area, table, formula) in enumerate(controls)
    }
    (folder / "spec.toml").write_text(tomli_w.dumps(spec))
    times = run(sys.executable, "-m", "abm", "synthesize", "spec.toml", "region", folder=folder)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    print(f"{sizes.sum():,} households, {len(controls)} controls: {times}, {peak:.1f} GB on Linux")
    fit = pd.read_csv(folder / "region/synthesis_fit.csv")[1:].groupby("geography")
    print(fit.agg({"total": "sum", "absolute_gap": "sum", "share_exact": "mean"}))


if __name__ == "__main__":
    cases = {"calm": calm, "metropolis": metropolis}
    if len(sys.argv) < 3 or sys.argv[1] not in cases:
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        cases[sys.argv[1]](Path(scratch), Path(sys.argv[2]).resolve(), *sys.argv[3:])
