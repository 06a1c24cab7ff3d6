"""A whole year with days: the Bay Area beside the release, or a city at four times the zones.

Each version runs with its own defaults, in a process of its own, as timed_year.py describes. No
roads are loaded, since the release has none. The Bay Area needs the region and the fit that
`make bay-area` leaves in outputs/bay-area-study. The release makes a fit of its own there, once.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measuring import BAY_AREA, ROOT, STUDY, conclude, has_bay_area

RELEASE, ZONES, HOUSEHOLDS = "770171d", 1250, 200_000
TARGET_DAYS, TARGET_YEAR, TARGET_GB, TARGET_GROWTH = 4, 3, 7, 20


def python(code: Path, *arguments: Path | str) -> bytes:
    environment = os.environ | {"PYTHONPATH": str(code)}
    return subprocess.check_output([sys.executable, *arguments], cwd=code, env=environment)


def released_study(release: Path) -> Path:
    """The release's forecast, on today's region, which lacks its weights of where to build."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "abm", "calibration"], cwd=ROOT)
    subprocess.run(["tar", "x", "-C", release], input=archive, check=True)
    (release / "outputs").symlink_to(ROOT / "outputs")
    study, fit = release / "calibration/bay_area", STUDY / f"fit-{RELEASE}"
    for path in study.glob("*.toml"):
        text = re.sub(r"outlook_\w+", "(1 + dwellings_2010)", path.read_text())
        path.write_text(text.replace("/fit/", f"/{fit.name}/"))
    if not fit.exists():
        python(release, "-m", "abm", "calibrate", study / "calibration.toml", "--out", fit)
    return study / "forecast.toml"


def year(code: Path, scenario: Path | str, *keys: str) -> pd.Series:
    return pd.Series(json.loads(python(code, ROOT / "benchmarks/timed_year.py", scenario, *keys)))


def beside(title: str, years: dict[str, pd.Series]) -> pd.Series:
    """Prints them, and gives the first over the second."""
    table = pd.DataFrame(years).loc[max(years.values(), key=len).index]
    print(f"{title}\n{table.round(1).to_string(na_rep='')}", flush=True)
    return table.iloc[:, 0] / table.iloc[:, 1]


def bay_area() -> list[bool]:
    with tempfile.TemporaryDirectory() as release:
        years = {RELEASE: year(Path(release), released_study(Path(release)))}
    years["today"] = year(ROOT, BAY_AREA, "roads.assign=false")
    years["a tenth drawn"] = year(ROOT, BAY_AREA, "roads.assign=false", "day_paths.sample=0.1")
    gain, gb = beside("The Bay Area, in seconds", years), years["today"]["peak GB"]
    print(
        f"day paths: {gain['day_paths']:.1f}× as fast (target: {TARGET_DAYS}×)\n"
        f"the year: {gain['year']:.1f}× as fast (target: {TARGET_YEAR}×), in {gb:.1f} GB "
        f"(target: {TARGET_GB})"
    )
    return [gain["day_paths"] >= TARGET_DAYS, gain["year"] >= TARGET_YEAR, gb < TARGET_GB]


def generated_city() -> list[bool]:
    keys = [f"demo.households={HOUSEHOLDS}", "demo.networks=false"]
    years = {
        f"{zones} zones": year(ROOT, "demo", f"demo.zones={zones}", *keys)
        for zones in (4 * ZONES, ZONES)
    }
    growth = beside(f"{HOUSEHOLDS:,} generated households, in seconds", years)
    print(
        f"4× the zones: {growth['day_paths']:.1f}× the time for day paths, {growth['year']:.1f}× "
        f"for the year (target: {TARGET_GROWTH}×)"
    )
    return [growth[["day_paths", "year"]].max() <= TARGET_GROWTH]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", choices=["bay_area", "generated_city"])
    if parser.parse_args().region == "generated_city":
        conclude(*generated_city())
    elif has_bay_area():
        conclude(*bay_area())
