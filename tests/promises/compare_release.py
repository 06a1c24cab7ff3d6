"""Runs three regions by a release and by today's code, and compares every export bit for bit.

    python tests/promises/compare_release.py COMMIT DATA

DATA holds freising and sf25. Today's code runs the scenario that the release stored, so every
newer behaviour is off. Columns that the release lacks are left out.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from releases import ROOT, check_out, python_of

POLICIES = """
years = 3
[policies]
toll = {{ type = "cordon_toll", year = {0}, zones = "jobs > 2 * households", toll = 5 }}
upzone = {{ type = "rezone", year = {0}, zones = "true", dwelling_capacity = "2 * dwellings + 9" }}
aid = {{ type = "subsidy", year = {0}, zones = "jobs < 900", households = "cars < 1", share = 0.3 }}
"""
IMPORTS = {"demo": None, "freising": "silo", "sf25": "activitysim"}
TABLES = "summary zones households dwellings persons firms developers projects events trips"
TABLES += " convergence warnings"
START_YEAR = "import abm, sys; print(abm.load_scenario(sys.argv[1]).start_year)"
RERUN = """
import abm
from abm.scenario.schema import Scenario
abm.run(Scenario.model_validate(abm.open_run("released").scenario), "today")
"""
EXPORT = """
import abm, sys
from abm.cli import app
for year in abm.open_run(run := sys.argv[1]).years:
    for table in sys.argv[2:]:
        out = f"{run}/{table}-{year}.csv"
        app(["export", run, table, "--year", str(year), "--out", out], standalone_mode=False)
"""


def differences(name, code, data, folder):
    folder.mkdir()
    region = "region" if IMPORTS[name] else "demo"
    if IMPORTS[name]:
        python_of(code, "-m", "abm", "import", IMPORTS[name], data / name, region, cwd=folder)
    year = int(python_of(code, "-c", START_YEAR, region, cwd=folder)) + 2
    (folder / "plan.toml").write_text(f'region = "{region}"' + POLICIES.format(year), "utf-8")
    python_of(code, "-m", "abm", "run", "plan.toml", "--out", "released", cwd=folder)
    python_of(ROOT, "-c", RERUN, cwd=folder)
    for run, source in (("released", code), ("today", ROOT)):
        python_of(source, "-c", EXPORT, run, *TABLES.split(), cwd=folder)
    exports, found, identical = sorted((folder / "released").glob("*.csv")), [], 0
    for path in exports:
        paths = (path, folder / "today" / path.name)
        identical += paths[0].read_bytes() == paths[1].read_bytes()
        theirs, ours = (pd.read_csv(one, dtype=str, keep_default_na=False) for one in paths)
        if not ours[[column for column in ours if column in theirs]].equals(theirs):
            found.append(path.name)
    print(
        f"{name}: {len(exports)} exports, {identical} the same bytes, {len(found)} differ", *found
    )
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        code, data = check_out(sys.argv[1], Path(scratch) / "code"), Path(sys.argv[2]).resolve()
        found = [differences(name, code, data, Path(scratch) / name) for name in IMPORTS]
    sys.exit(any(found))
