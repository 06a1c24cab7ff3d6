"""A whole year with days beside the last release's: the Bay Area, or a city of 5,000 zones.

Each version runs with its own defaults, in a process of its own, as timed_year.py describes. The
Bay Area needs the region and the fit that `make bay-area` leaves in outputs/bay-area-study. The
release makes its own fit, and its own table of trucks and traffic from outside.

The release's code, its fit and both versions' first years are kept in outputs/benchmarks. Remove
that folder after a change to the model.
"""

import argparse
import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
from measuring import BAY_AREA, ROOT, STUDY, conclude, has_bay_area

RELEASE, KEPT = "de9449e", ROOT / "outputs/benchmarks"
CITY = ["demo.zones=5000", "demo.households=200000", "demo.networks=false"]
TARGET_YEAR, TARGET_CITY, CITY_GB = 3, 2, 8


def python(code: Path, *arguments: Path | str) -> bytes:
    environment = os.environ | {"PYTHONPATH": str(code)}
    return subprocess.check_output([sys.executable, *arguments], cwd=code, env=environment)


def released_code() -> Path:
    if not (code := KEPT / RELEASE).exists():
        files = subprocess.check_output(["git", "archive", RELEASE, "abm", "calibration"], cwd=ROOT)
        code.mkdir(parents=True)
        subprocess.run(["tar", "x", "-C", code], input=files, check=True)
    return code


def released_study(code: Path) -> Path:
    """The release's forecast on today's region, without its trends."""
    study, fit = code / "calibration/bay_area", KEPT / f"fit-{RELEASE}"
    if not (others := KEPT / "other_trips.parquet").exists():
        tables = (pd.read_csv(STUDY / name) for name in ("roads/link.csv", "zones.csv"))
        runpy.run_path(study / "roads.py")["other_trips"](*tables).to_parquet(others, index=False)
    for path in study.glob("*.toml"):
        text = re.sub(r".*/growth/parameters.*\n", "", path.read_text())
        text = text.replace("../../outputs/bay-area-study/other_trips.parquet", str(others))
        text = text.replace("../../outputs/bay-area-study/fit", str(fit))
        path.write_text(text.replace("../../outputs/bay-area-study", str(STUDY)))
    if not (fit / "parameters.toml").exists():
        python(code, "-m", "abm", "calibrate", study / "calibration.toml", "--out", fit)
    return study / "forecast.toml"


def year(code: Path, name: str, scenario: Path | str, *keys: str) -> pd.Series:
    """With no roads, the first years' days leave nothing to start from, and are skipped."""
    script = ROOT / "benchmarks/timed_year.py"
    given = (KEPT / name, scenario, *keys, "day_paths.every=1")
    python(code, script, "first", *given, *['skip=["day_paths"]'] * (scenario == "demo"))
    return pd.Series(json.loads(python(code, script, "second", *given)))


def beside(title: str, released: pd.Series, today: pd.Series, target: float) -> bool:
    table, gain = pd.DataFrame({RELEASE: released, "today": today}), released / today
    print(f"{title}\n{table.loc[today.index].round(1).to_string(na_rep='')}")
    print(f"the year: {gain['year']:.2f}× as fast (target: {target}×)")
    return gain["year"] >= target


def bay_area() -> list[bool]:
    code = released_code()
    released = year(code, f"bay-area-{RELEASE}", released_study(code))
    today = year(ROOT, "bay-area", BAY_AREA)
    is_fast = beside("The Bay Area, in seconds", released, today, TARGET_YEAR)
    return [is_fast, today["peak GB"] <= released["peak GB"]]


def generated_city() -> list[bool]:
    released = year(released_code(), f"city-{RELEASE}", "demo", *CITY)
    today = year(ROOT, "city", "demo", *CITY)
    return [
        beside("5,000 zones, in seconds", released, today, TARGET_CITY),
        today["peak GB"] < CITY_GB,
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", choices=["bay_area", "generated_city"])
    if parser.parse_args().region == "generated_city":
        conclude(*generated_city())
    elif has_bay_area():
        conclude(*bay_area())
