"""Records a release for the tests of both promises: `python record_release.py COMMIT`.

The commit's own code writes COMMIT.zip, with a small region, a run of each kind, a sweep, an
estimate, and what the commands then print; and COMMIT.json, with its interface. Never record a
release again to make a test pass.
"""

import json
import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from releases import HERE, answer, check_out, python_of

SCENARIOS = {
    "base.toml": """
region = "region"
years = 2
housing.neighbourhood_size = 150
""",
    "plan.toml": """
extends = "base.toml"

[policies]
toll = { type = "cordon_toll", year = 2026, zones = [1, 2], toll = 40 }
upzone = { type = "rezone", year = 2026, zones = [3], dwelling_capacity = "2 * dwelling_capacity" }
vouchers = { type = "subsidy", year = 2026, zones = [1, 3], households = "cars == 0", share = 0.3 }
social = { type = "reserve", year = 2027, zones = [2], households = "income_level < 3" }
closure = { type = "employer_leaves", year = 2027, zones = [1], jobs = 10 }
""",
    "branch.toml": """
extends = "plan.toml"
households.growth = 0.04
policies.free = { type = "fare", year = 2027, factor = 0 }
""",
    "hedonic.toml": """
extends = "base.toml"
years = 1
day_paths.every = 0
housing.market = "hedonic"
workplace.cross_sections = "counts.csv"
workplace.area = "zone_id"
development.model = "proportional"
""",
    "fitted.toml": """
extends = "base.toml"
include = ["estimate/parameters.toml"]
""",
    "thesis.toml": """
extends = "base.toml"
years = 1
day_paths.every = 0
housing = { method = "hurtubia_2012", price_level = "auction", clearing = "logit" }
development.response = "vacancy"
""",
    "lives.toml": """
region = "demo"
years = 1
demo = { zones = 12, households = 400 }
demography.rates = "united_states"
""",
    "lives_branch.toml": """
extends = "lives.toml"
years = 2
policies.tram = { type = "add_line", year = 2027, stops = [2, 1, 3], speed = 30, headway = 5 }
""",
    "counts.csv": "origin,destination,most\n1,2,8\n",
}
YEARLY = "zones households dwellings persons firms developers projects events convergence".split()
OF_A_SWEEP = "summary zones prices warnings by_region by_district by_zone by_income".split()


def exports(run, years, *more):
    lines = [f"export {run} {table} --year {year}" for table in (*YEARLY, *more) for year in years]
    return [*lines, f"export {run} summary", f"export {run} warnings"]


def readings(mover):
    """Commands that only read the stored files."""
    agents = [f"household {mover}", "person 5", "dwelling 7", "firm 2", "developer 1"]
    return [
        *exports("run", (2025, 2026, 2027), "trips"),
        *exports("hedonic", (2025, 2026), "cross_sections"),
        *exports("thesis", [2026]),
        *exports("lives", [2026], "trips", "links", "bands"),
        "history lives person 5 --json",
        *(f"export sweep {table}" for table in OF_A_SWEEP),
        "export run timings",
        "export sweep timings",
        *(f"history run {agent} --json" for agent in agents),
    ]


def computations(mover):
    """Commands that compute. Each list starts from a copy of the stored files."""
    swept = [f"export sweep {table}" for table in OF_A_SWEEP]
    return {
        "explain": [
            *(f"explain run household {mover} --year {year} --json" for year in (2025, 2026, 2027)),
            f"explain hedonic household {mover} --year 2026 --json",
        ],
        "compare": ["compare sweep --csv", "compare sweep --by income --csv"],
        "resume": ["run plan.toml --out run --resume --years 4", *exports("run", [2029], "trips")],
        "resume hedonic": [
            "run hedonic.toml --out hedonic --resume --years 2",
            *exports("hedonic", [2027], "cross_sections"),
        ],
        "branch": [
            "run branch.toml --out branch --branch run --after 2026",
            *exports("branch", [2027], "trips"),
        ],
        "resume thesis": [
            "run thesis.toml --out thesis --resume --years 2",
            *exports("thesis", [2027]),
        ],
        "resume lives": [
            "run lives.toml --out lives --resume --years 2",
            *exports("lives", [2027], "trips", "links"),
        ],
        "branch lives": [
            "run lives_branch.toml --out branch --branch lives",
            *exports("branch", [2027], "trips", "links"),
        ],
        "resume sweep": ["sweep base.toml plan.toml --out sweep --seeds 3 --resume", *swept],
    }


def write_inputs():
    answer("generate region --zones 6 --households 330")
    for name, text in SCENARIOS.items():
        Path(name).write_text(text.lstrip(), "utf-8")


def scenario(name):
    """Paths are kept relative, so that the files work anywhere."""
    import abm

    loaded = abm.load_scenario(f"{name}.toml")
    counts = loaded.workplace.cross_sections and Path("counts.csv")
    workplace = loaded.workplace.model_copy(update={"cross_sections": counts})
    return loaded.model_copy(update={"region": "region", "workplace": workplace})


def make_results():
    """Those whose interface is described, in the current folder."""
    import abm

    run = abm.run(scenario("plan"), "run")
    lives = abm.run("lives.toml", "lives")
    abm.validate(lives, lives.table("zones", 2025)[["zone_id", "households"]])
    sweep = abm.sweep([scenario("base"), scenario("plan")], "sweep", seeds=2, workers=1)
    estimate = abm.calibrate(
        estimator="firms",
        scenario="base.toml",
        estimate=["floor_space"],
        set={"day_paths.every": 0},
    )
    estimate._shapes["region"] = "region"
    estimate.save("estimate")
    return run, lives, sweep, estimate


def describe_all(run, lives, sweep, estimate):
    from interface import calibration_keys, describe, flat

    from abm.estimation.specs import SPECS

    def columns(result, tables):
        frames = {name: result.table(name) for name in tables}
        return {name: {c: f[c].dtype.kind for c in f} for name, f in frames.items()}

    tables = [*YEARLY, "trips", "summary", "timings", "warnings"]
    more = {"run columns": columns(run, tables), "sweep columns": columns(sweep, OF_A_SWEEP)}
    more["columns with lives and roads"] = columns(lives, [*tables, "links", "bands"])
    more["calibration keys"] = calibration_keys(SPECS)
    return flat(describe(run, sweep, estimate) | more)


def record(commit):
    import abm

    stored = Path("stored").resolve()
    stored.mkdir()
    os.chdir(stored)
    write_inputs()
    facts = describe_all(*make_results())
    for name in ("hedonic", "thesis"):
        abm.run(scenario(name), name)
    abm.realism(scenario("base"), only=["T1"], save_in="run")
    (HERE / f"{commit}.json").write_text(json.dumps(facts, indent=0) + "\n", "utf-8")

    households = abm.open_run("run").table("households")
    mover = households["household_id"][households["moved"] & (households["workers"] > 0)].iloc[0]
    answers = {"readings": {line: answer(line) for line in readings(mover)}}
    for case, lines in computations(mover).items():
        os.chdir(shutil.copytree(stored, stored.with_name(case)))
        answers[case] = {line: answer(line) for line in lines}
    (stored / "answers.json").write_text(json.dumps(answers, indent=1), "utf-8")
    with zipfile.ZipFile(HERE / f"{commit}.zip", "w", zipfile.ZIP_LZMA) as archive:
        for path in sorted(stored.rglob("*")):
            if path.is_file() and not path.name.startswith("."):
                archive.write(path, path.relative_to(stored))


if __name__ == "__main__":
    if sys.argv[2:] == ["--checked-out"]:
        record(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            code = check_out(sys.argv[1], Path(scratch) / "code")
            python_of(code, Path(__file__).resolve(), sys.argv[1], "--checked-out", cwd=scratch)
