import multiprocessing
import os
import random
import resource
import shutil
import signal
import time

import pandas as pd
import pytest
from helpers import NO_LIVES, NO_TRAVEL, ROOT, assert_same_run

import abm
from abm.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

BUSY = {
    "years": 4,
    "day_paths.every": 3,
    "workplace.utility.preset": "day_value",
    "development.demolition_rate": 0.01,
    "policies": {
        "toll": {"type": "cordon_toll", "year": 2026, "zones": "mean_price > 900", "toll": 30},
        "fare": {"type": "fare", "year": 2027, "factor": 0.5, "origins": [1, 2]},
        "tram": {"type": "add_line", "year": 2026, "stops": [9, 1, 8], "speed": 40, "headway": 5},
        "more": {"type": "change_line", "year": 2027, "lines": "tram", "headway_factor": 0.5},
        "help": {
            "type": "subsidy",
            "year": 2026,
            "zones": [1, 2],
            "households": "income_level < 3",
            "share": 0.2,
        },
        "kept": {"type": "reserve", "year": 2026, "zones": [3], "households": "size > 1"},
        "plant": {"type": "employer_leaves", "year": 2026, "zones": "true", "jobs": 40},
        "estate": {"type": "project", "year": 2026, "zones": [5], "dwellings": 5},
    },
}
CASES = {
    "policies": BUSY,
    "hedonic": {**NO_TRAVEL, "years": 3, "housing.market": "hedonic"},
    "shrinking": {**NO_TRAVEL, "years": 3, "households.growth": -0.1, "firms.growth": -0.1},
}


@pytest.fixture(scope="module")
def quick(town):
    return abm.load_scenario(town, {**NO_TRAVEL, "years": 4, "housing.fit_constants": False})


@pytest.fixture(scope="module")
def unbroken(quick, tmp_path_factory):
    return abm.run(quick, tmp_path_factory.mktemp("unbroken"))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.one_in(2)
def test_a_run_extended_year_by_year_equals_an_unbroken_one(town, tmp_path, case):
    scenario = abm.load_scenario(town, CASES[case])
    for years in range(scenario.years + 1):
        pieces = abm.run(scenario, tmp_path / "pieces", years=years, resume=True)
    assert_same_run(pieces, abm.run(scenario, tmp_path / "whole"))


@pytest.mark.slow
def test_text_ids_and_custom_columns_survive(town, tmp_path):
    region = shutil.copytree(town, tmp_path / "region")
    for name in ("households", "persons", "dwellings", "firms"):
        table = pd.read_csv(region / f"{name}.csv")
        for column in {"household_id", "dwelling_id", "firm_id"} & set(table):
            table[column] = "é" + table[column].astype(str)
        table.to_csv(region / f"{name}.csv", index=False)

    def model(years):
        def age(model):
            homes = model.city.dwellings
            homes["age"] = homes.columns.get("age", 0) + 1

        made = abm.CityModel(region, years=years, **NO_TRAVEL)
        made.phases.insert("age", age)
        return made

    abm.run(model(1), tmp_path / "pieces")
    pieces = abm.run(model(3), tmp_path / "pieces", resume=True)
    assert_same_run(pieces, abm.run(model(3), tmp_path / "whole"))
    assert pieces.table("dwellings")["age"].max() == 3
    assert len(abm.explain(pieces, "é7", 2027, model=model(3))["terms"]) > 5


def in_child(target, *arguments):
    child = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    child.start()
    return child


def assert_readable(folder, unbroken):
    if list(folder.glob("year-*.h5")):
        saved = abm.open_run(folder)
        assert saved.years == unbroken.years[: len(saved.years)]
        assert_same_run(saved, unbroken, saved.years[-1:])
        return len(saved.years)
    return 0


@pytest.mark.slow
def test_twenty_kills_lose_no_finished_year(quick, unbroken, tmp_path):
    started = time.perf_counter()
    in_child(abm.run, quick, tmp_path / "timed").join()
    length, moments, survivors = time.perf_counter() - started, random.Random(1), []
    for number in range(20):
        child = in_child(abm.run, quick, tmp_path / str(number))
        time.sleep(moments.uniform(0, length))
        child.kill()
        child.join()
        survivors.append(assert_readable(tmp_path / str(number), unbroken))
        assert_same_run(abm.run(quick, tmp_path / str(number), resume=True), unbroken, [2029])
        assert not list((tmp_path / str(number)).glob("*partial"))
    assert len(set(survivors)) > 1


def command_line(town, folder, *more):
    keys = ["--set", "day_paths.every=0", "--set", "housing.fit_constants=false"]
    return ["run", str(town), "--out", str(folder), *keys, *more]


@pytest.mark.slow
def test_ctrl_c_stops_cleanly(town, quick, unbroken, tmp_path, capfd):
    def run():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        main(command_line(town, tmp_path, "--years", "900"))

    child = in_child(run)
    while child.is_alive() and not (tmp_path / "year-2026.h5").exists():
        time.sleep(0.005)
    os.kill(child.pid, signal.SIGINT)
    child.join(60)
    child.kill()  # or a failure here would slow all later tests
    error = capfd.readouterr().err
    assert child.exitcode == 1 and "--resume" in error and "Traceback" not in error
    assert_same_run(abm.run(quick, tmp_path, resume=True), unbroken, unbroken.years)


@pytest.mark.parametrize("room", [5_000, 100_000, 400_000])
@pytest.mark.one_in(3)
@pytest.mark.slow
def test_a_write_that_the_disk_cuts_short_can_be_resumed(
    town, quick, unbroken, tmp_path, capfd, room
):
    def run():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        main(command_line(town, tmp_path, "--years", "4", "--resume"))

    abm.run(quick, tmp_path, years=1)
    child = in_child(run)
    child.join()
    assert child.exitcode == 1 and "year-2027.h5" in capfd.readouterr().err
    assert assert_readable(tmp_path, unbroken) == 2
    assert_same_run(abm.run(quick, tmp_path, resume=True), unbroken)


def test_a_second_process_is_refused(town, quick, tmp_path, command):
    child = in_child(abm.run, abm.load_scenario(quick, {"years": 900}), tmp_path / "out")
    try:
        while child.is_alive() and not (tmp_path / "out/year-2025.h5").exists():
            time.sleep(0.005)
        for flag in ("--resume", "--overwrite"):
            status, _, error = command(*command_line(town, "out", flag))
            assert status == 2 and "another run is writing here" in error
        assert command("sweep", town, "--seeds", 1, "--out", "out")[0] == 2
    finally:
        child.kill()


def test_changes_are_refused_by_name(town, quick, unbroken, tmp_path):
    folder = shutil.copytree(unbroken.path, tmp_path / "run")
    region = shutil.copytree(town, tmp_path / "moved")
    moved = abm.load_scenario(quick, {"region": region, "years": 5})
    assert abm.run(moved, folder, resume=True).years[-1] == 2030
    with (region / "firms.csv").open("a") as file:
        file.write("99999,1,office,1\n")
    with pytest.raises(abm.InputError) as caught:
        abm.run(abm.load_scenario(moved, {"households.growth": 0.03}), folder, seed=2, resume=True)
    assert [fault.split("cannot resume: ")[1] for fault in caught.value.faults] == [
        "seed was 1 and is now 2",
        "households.growth was 0.01 and is now 0.03",
        "the input 'firms' has changed",
    ]


@pytest.mark.slow
def test_a_branch_equals_the_whole_scenario(town, quick, unbroken, tmp_path):
    keys = {"region": town, "years": 4, "housing.fit_constants": False, **NO_TRAVEL, **NO_LIVES}
    policy = abm.load_scenario(ROOT / "scenarios/rezoning.toml", keys)
    branch = abm.run(policy, tmp_path / "branch", branch=unbroken.path, after=2026)
    assert_same_run(branch, abm.run(policy, tmp_path / "whole"))
    assert branch.scenario["name"] == "rezoning"
    for year in (2029, 2028, 2027, 2026):  # as if killed while copying
        (branch.path / f"year-{year}.h5").unlink()
    again = abm.run(policy, branch.path, branch=unbroken.path, after=2026, resume=True)
    assert_same_run(again, abm.open_run(tmp_path / "whole"))
    with pytest.raises(abm.InputError, match=r"after 2027: policies\.upzoning\.year"):
        abm.run(policy, tmp_path / "late", branch=unbroken.path, after=2027)
    with pytest.raises(abm.InputError, match="no branch of"):
        abm.run(quick, tmp_path / "whole", years=6, branch=unbroken.path, resume=True)
    assert not (tmp_path / "late").exists()


def test_a_new_growth_rate_starts_from_the_branch(quick, unbroken, tmp_path):
    faster = abm.load_scenario(quick, {"households.growth": 0.05})
    totals = abm.run(faster, tmp_path, branch=unbroken.path, after=2027).table("summary")
    assert list(totals["households"]) == [1200, 1212, 1224, 1285, 1349]
