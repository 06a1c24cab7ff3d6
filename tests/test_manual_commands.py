"""Every command in the manual is run here, by test_tutorial.py, or by `make check-all`."""

import re
import runpy
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, ROOT, region_at, shared_data
from manual import blocks, copy_scenarios, follow, lines_of, made_small

import abm

PAGES = ["README.md", *(f"docs/{page.name}" for page in sorted((ROOT / "docs").glob("*.md")))]
OF_REAL_DATA = "docs/your-own-region.md"
SMALL = {"demo.zones": 12, "demo.households": 1500}


def inputs_of(test):
    """The made-up files of another test."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / f"tests/{test}.py")))


def small_run(folder, **keys):
    return abm.run(abm.load_scenario("demo", SMALL | {"years": 1} | keys), folder)


def write(name, text):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def observed(run, year, name):
    zones = run.table("zones", year)[["zone_id", "households"]]
    zones = zones.assign(households=zones["households"] + [2, -2] * 6)
    zones.assign(TOTHH=zones["households"]).to_csv(name, index=False)


def activitysim(command):
    inputs_of("sources/test_activitysim_layouts").model()
    return {"path/to/model": "model"}


def calibration(command):
    write("my/scenario.toml", made_small('region = "demo"\nday_paths.every = 0'))
    write("bids.toml", 'estimator = "bids"\nmethod = "ellickson"\nestimate = ["high_income"]')
    rng, (origin, destination) = np.random.default_rng(1), np.divmod(np.arange(100), 10)
    km = 1 + abs(origin - destination)
    flows = {"origin": origin, "destination": destination, "km": km}
    pd.DataFrame(flows | {"commuters": rng.poisson(300 / km)}).to_csv("commutes.csv", index=False)
    survey = pd.DataFrame(rng.random((400, 2)), columns=["time", "cost"])
    survey = survey.assign(case=survey.index // 2, alternative=["car", "bus"] * 200)
    best = (rng.gumbel(size=400) - survey["time"] - survey["cost"]).groupby(survey["case"]).idxmax()
    survey.assign(chosen=survey.index.isin(best) * 1).to_csv("survey.csv", index=False)
    return {"swissmetro.dat": shared_data("swissmetro/swissmetro.dat")}


def day_paths(command):
    return {
        "RUN": small_run("a").path,
        "OTHER_RUN": small_run("b", **{"skims.transit_fare": 5}).path,
    }


def development(command):
    small_run("outputs/demo")


def fitting(command):
    command("init", "mytown")


def realism(command):
    command("init", "mytown")
    command("run", "mytown/scenario.toml", "--years", 0, "--out", "outputs/mytown")


def forecasts(command):
    keys = NO_TRAVEL | {"start_year": 2010}
    observed(past := small_run("outputs/hindcast", years=5, **keys), 2015, "zones_2015.csv")
    small_run("outputs/forecast", years=10, **keys)
    observed(past, 2010, "past.csv")
    history = '[fit]\nhistory = [{ file = "past.csv", year = 2000 }]\n'
    write("scenario.toml", made_small(f'region = "demo"\nstart_year = 2010\n{history}'))


def limits(command):
    write("big.toml", made_small('region = "demo"\nyears = 1'))


def roads(command):
    files = (shared_data(f"networks/SiouxFalls_{name}.tntp") for name in ("net", "trips"))
    return dict(zip(("NETWORK", "TRIPS"), files, strict=True))


def run_files(command):
    write("plan.toml", made_small('region = "demo"\nday_paths.every = 0'))
    toll = 'type = "cordon_toll"\nyear = 2031\nzones = [1]\ntoll = 5'
    write("toll.toml", f'extends = "plan.toml"\n[policies.toll]\n{toll}')


def scenarios(command):
    write("stations.toml", made_small(blocks("docs/scenarios.md")[0][1]))


def silo(command):
    made = inputs_of("sources/test_silo")
    made.use_case(Path("path/to/use_case"))
    made.population(made.use_case(Path("path/to/fabiland")) / "microData/{}_2x_2011.csv")


def synthesis(command):
    made = inputs_of("sources/test_synthesis")
    command("generate", "town", "--zones", 12, "--households", 600)
    totals = made.by_zone(abm.CityModel("town", **NO_TRAVEL))
    totals.assign(x=1000 * totals.index, y=0, retail=0, rent=800).to_csv("zones.csv")
    shutil.copy("town/households.csv", "sample.csv")
    shutil.copy("town/persons.csv", "people.csv")
    write("synthesis.toml", made.SPEC)
    project = inputs_of("sources/test_synthesis_populationsim").project
    project(
        Path(),
        maz=(
            ",EMP\n1,10,10,5\n2,8,0,0\n3,6,2,20\n4,0,0,3",
            ",TOTEMP\n1,10,10,5\n2,8,0,0\n3,6,2,20",
        ),
    ).rename("my_project")
    inputs_of("sources/test_silo").shapefile(Path("taz.shp"), MAZ=[1, 2, 3])


def transit(command):
    feed, cube = inputs_of("network/test_gtfs"), inputs_of("network/test_cube")
    feed.zipped("feed.zip", calendar=feed.FEED["calendar"].replace("20241231", "20251231"))
    region_at(Path("town"), lon=[11.0] * 3, lat=[48, 48.03, 48.12])
    write("lines.lin", cube.LINES)
    write("nodes.csv", "N,X,Y\n1,11,48\n2,11,48.03\n3,11,48.12\n4,11,48.1\n")
    write("links.csv", "A,B,minutes\n1,2,4\n")
    write("fares.csv", "mode,fare\n120,2\n30,1\n")
    return {"FEED": "feed.zip", "REGION": "town", "LINES": "lines.lin", "RUN": small_run("a").path}


def urbansim(command):
    made = inputs_of("sources/test_urbansim")
    made.saved(Path("data"), made.parcel_model(), "fixed", "2015/")


def validation(command):
    observed(run := small_run("a", **NO_TRAVEL), 2026, "seen.csv")
    pd.read_csv("seen.csv").assign(year=2015).to_csv("earlier.csv", index=False)
    names = {"RUN": run.path, "OBSERVED": "seen.csv", "Y": 2026, "FILE": "earlier.csv"}
    return names | {"COL": "district", "DIR": "out"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [one for one in PAGES if lines_of(one) and one not in (OF_REAL_DATA, "docs/first-study.md")],
)
def test_a_page_s_commands_run(page, command):
    """With the files that the function of its name makes."""
    copy_scenarios()
    names = globals().get(Path(page).stem.replace("-", "_"), lambda _: None)(command) or {}
    lines = [line for line in lines_of(page) if not line.startswith(("make ", "pip "))]
    for line in lines:
        if re.match(r"abm (import|synthesize) .* region( |$)", line):
            shutil.rmtree("region", ignore_errors=True)
        follow(command, line, names)
    assert lines


def test_the_full_check_has_the_commands_that_need_real_data_or_hours():
    dry = ["make", "--dry-run", "--always-make", "check-all", "SHARED=SHARED"]
    planned = subprocess.run(dry, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    planned = re.sub(r"\\\n|\"|\.venv/bin/", "", planned).replace("SHARED/bay_area", "$DATA")
    planned = [set(line.split()) for line in planned.splitlines()]
    folders = {"$CASE": "calibration/bay_area", "$STUDY": "outputs/bay-area-study"}
    wanted = [line for line in lines_of(OF_REAL_DATA) if line.startswith(("abm ", "python "))]
    for line in wanted:
        words = re.sub(r"\$CASE|\$STUDY", lambda found: folders[found[0]], line).split()
        assert any(set(words) <= one for one in planned), line
    text = "".join((ROOT / page).read_text("utf-8") for page in PAGES)
    scripts = set(re.findall(r"`python ([\w/]+\.py)", text)) - {"docs/pictures.py"}
    every = {Path(word.rstrip(";")).name for one in planned for word in one}
    assert {Path(one).name for one in scripts} <= every
    assert len(wanted) > 12 and len(scripts) > 10
