"""A whole year with days, beside the released commit, and at four times the zones.

Each version runs with its own defaults, in a process of its own, as timed_year.py describes. The
Bay Area needs the region and the fit that `make bay-area` leaves in outputs/bay-area-study. The
release makes a fit of its own there, once, so that both meet the same targets for trips.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measuring import BAY_AREA, ROOT, STUDY, conclude, has_bay_area

RELEASE, ZONES, HOUSEHOLDS = "770171d", 1250, 400_000
TARGET_DAYS, TARGET_YEAR, TARGET_GB, TARGET_GROWTH = 4, 3, 7, 20


def check_out(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE, "abm", "calibration"], cwd=ROOT)
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)


def python(code: Path, *arguments: Path | str) -> bytes:
    environment = os.environ | {"PYTHONPATH": str(code)}
    return subprocess.check_output([sys.executable, *arguments], cwd=code, env=environment)


def released_study(release: Path) -> Path:
    """The release's forecast, on today's region, in which one column has another name."""
    (release / "outputs").symlink_to(ROOT / "outputs")
    study, fit = release / "calibration/bay_area", STUDY / f"fit-{RELEASE}"
    for path in study.glob("*.toml"):
        text = path.read_text().replace("outlook_", "propensity_")
        path.write_text(text.replace("/fit/", f"/{fit.name}/"))
    if not fit.exists():
        python(release, "-m", "abm", "calibrate", study / "calibration.toml", "--out", fit)
    return study / "forecast.toml"


def year(code: Path, scenario: Path | str, *keys: str) -> pd.Series:
    return pd.Series(json.loads(python(code, ROOT / "benchmarks/timed_year.py", scenario, *keys)))


def generated(code: Path, zones: int, *keys: str) -> pd.Series:
    return year(code, "demo", f"demo.zones={zones}", f"demo.households={HOUSEHOLDS}", *keys)


def beside(title: str, years: dict[str, pd.Series]) -> pd.Series:
    """Prints them, and gives the first over the second."""
    table = pd.DataFrame(years).loc[max(years.values(), key=len).index]
    print(f"{title}\n{table.round(1).to_string(na_rep='')}", flush=True)
    return table.iloc[:, 0] / table.iloc[:, 1]


def bay_area(release: Path) -> list[bool]:
    years = {RELEASE: year(release, released_study(release)), "today": year(ROOT, BAY_AREA)}
    years["a tenth drawn"] = year(ROOT, BAY_AREA, "day_paths.sample=0.1")
    gain, gb = beside("The Bay Area, in seconds", years), years["today"]["peak GB"]
    print(
        f"day paths: {gain['day_paths']:.1f}× as fast (target: {TARGET_DAYS}×)\n"
        f"the year: {gain['year']:.1f}× as fast (target: {TARGET_YEAR}×), in {gb:.1f} GB "
        f"(target: {TARGET_GB})"
    )
    return [gain["day_paths"] >= TARGET_DAYS, gain["year"] >= TARGET_YEAR, gb < TARGET_GB]


def generated_city(release: Path) -> list[bool]:
    today, title = generated(ROOT, ZONES), f"{HOUSEHOLDS:,} generated households, in seconds"
    gain = beside(title, {RELEASE: generated(release, ZONES), "today": today})
    growth = beside(title, {f"{4 * ZONES} zones": generated(ROOT, 4 * ZONES), f"{ZONES}": today})
    print(
        f"day paths: {gain['day_paths']:.1f}× as fast (target: {TARGET_DAYS}×)\n"
        f"4× the zones: {growth['day_paths']:.1f}× the time for day paths, {growth['year']:.1f}× "
        f"for the year (target: {TARGET_GROWTH}×)"
    )
    return [gain["day_paths"] >= TARGET_DAYS, growth[["day_paths", "year"]].max() <= TARGET_GROWTH]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", choices=["bay_area", "generated_city"])
    region = parser.parse_args().region
    if region == "generated_city" or has_bay_area():
        with tempfile.TemporaryDirectory() as scratch:
            check_out(Path(scratch))
            conclude(*(bay_area if region == "bay_area" else generated_city)(Path(scratch)))
