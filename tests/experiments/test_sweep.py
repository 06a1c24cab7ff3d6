import io
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import assert_same_run
from scipy import stats

import abm
from abm.experiments.sweeps import compare
from abm.housing.methods.balanced_fit import BalancedMarket

pytestmark = pytest.mark.no_shortcuts

TABLES = ("summary", "zones", "prices", "by_district", "by_income", "by_group")


@pytest.fixture(scope="module")
def scenarios(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenarios")
    texts = {
        "base": f"region = '{town}'\nyears = 2\nday_paths.every = 2\n"
        "households.groups.families.where = 'children > 0'",
        "twin": "extends = 'base.toml'",
        "toll": "extends = 'base.toml'\n[policies.fuel]\ntype = 'change_skims'\nyear = 2027\n"
        "measure = 'car_cost'\nfactor = 8",
        "broken": "extends = 'base.toml'\n[housing.bids.terms.late]\ncoefficient = 1\n"
        "place = 'log(2026 - year)'",
    }
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text)
    return [folder / f"{name}.toml" for name in texts]


@pytest.fixture(scope="module")
def swept(scenarios, tmp_path_factory):
    return abm.sweep(scenarios[:3], tmp_path_factory.mktemp("sweep"), seeds=3, workers=1)


def assert_same_sweep(found, expected):
    for name in TABLES:
        pd.testing.assert_frame_equal(found.table(name), expected.table(name), check_exact=True)
    followed = (one.compare("district", follow=True) for one in (found, expected))
    pd.testing.assert_frame_equal(*followed, check_exact=True)


def test_a_run_of_a_sweep_is_the_single_run(swept, scenarios, tmp_path):
    single = abm.run(scenarios[2], tmp_path, seed=2).table("summary")
    ours = swept.table("summary").query("scenario == 'toll' and seed == 2")
    assert ours.iloc[:, 2:].to_csv(index=False) == single.to_csv(index=False)
    assert swept.table("summary").query("year == 2027")["mean_price"].nunique() >= 3


def test_indicators_follow_from_the_agents(swept, scenarios, tmp_path):
    run = abm.run(scenarios[0], tmp_path)
    homes = run.table("households").merge(run.table("dwellings")[["dwelling_id", "price"]])
    homes = homes.sort_values(["income", "key"], ignore_index=True)
    homes["income_level"] = 1 + 5 * homes.index // len(homes)
    people = run.table("persons")[["person_id", "household_id"]].merge(homes)
    trips = run.table("trips").merge(people)
    region, level = (
        swept.table(name, 2027).query("scenario == 'base' and seed == 1").iloc[0]
        for name in ("by_region", "by_income")
    )
    poor, rich = (
        homes.query(rule)["zone_id"].value_counts(normalize=True)
        for rule in ("income_level < 3", "income_level > 3")
    )
    assert region["income_segregation"] == pytest.approx(
        poor.sub(rich, fill_value=0).abs().sum() / 2
    )
    for name in ("mean_price", "vacancy_rate", "mean_commute_minutes", "car_share", "vehicle_km"):
        assert region[name] == pytest.approx(run.table("summary")[name].iloc[-1])
    homes, trips = homes.query("income_level == 1"), trips.query("income_level == 1")
    assert level["affordability"] == pytest.approx(
        12 * homes["price"].sum() / homes["income"].sum()
    )
    assert level["transit_share"] == pytest.approx((trips["mode"] == "transit").mean())


@pytest.mark.parametrize("by", ["region", "district", "zone", "income", "group"])
def test_twins_differ_by_exactly_zero(swept, by):
    twin = swept.compare(by).query("scenario == 'twin'")
    assert len(twin) > 30 and (twin[["difference", "ci_low", "ci_high"]] == 0).all(axis=None)


def test_intervals_are_those_of_the_paired_t_test(swept, command):
    status, out, _ = command("compare", swept.path, "--csv")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0
    assert list(table) == "scenario indicator year baseline difference ci_low ci_high".split()
    row = table.query("scenario == 'toll' and indicator == 'car_share' and year == 2027").iloc[0]
    shares = swept.table("summary", 2027).pivot(index="seed", columns="scenario")["car_share"]
    interval = stats.ttest_rel(shares["toll"], shares["base"]).confidence_interval()
    assert [row["ci_low"], row["ci_high"]] == pytest.approx(list(interval))
    assert row["baseline"] == pytest.approx(shares["base"].mean()) and row["ci_high"] < 0


@pytest.mark.slow
def test_dearer_driving_costs_the_rich_most(swept, command):
    gains = swept.compare("income", indicators=["travel_gain"], year=2027)
    gains = gains.query("scenario == 'toll'")["difference"].to_numpy()
    assert gains[-1] < gains[0] < 0
    status, out, _ = command("compare", swept.path, "--precision", "0.1%")
    assert status == 0 and "more seeds" in out and "net_gain" in out
    assert command("compare", swept.path, "--by", "zone")[0] == 0


def test_the_seeds_needed_are_the_fewest_that_do():
    spread, wanted = np.array([1.0, 1, 1, 0]), np.array([0.05, 0.5, 5, 1])
    for one, half, found in zip(
        spread, wanted, compare.seeds_needed(spread, wanted, 0.975), strict=True
    ):
        enough = (n for n in range(2, 2000) if stats.t.ppf(0.975, n - 1) * one / n**0.5 <= half)
        assert found == next(enough)


@pytest.mark.slow
def test_two_workers_agree_though_one_is_killed(swept, scenarios, tmp_path):
    def kill_a_worker():
        while not list(tmp_path.glob("*/seed-1.h5")):
            time.sleep(0.01)
        for child in psutil.Process().children():
            if "popen_loky" in " ".join(child.cmdline()):
                killed.append(child.kill())
                return

    killed = []
    threading.Thread(target=kill_a_worker, daemon=True).start()
    found = abm.sweep(scenarios[:3], tmp_path, seeds=3, workers=2)
    assert killed and not found.failures
    assert_same_sweep(found, swept)


@pytest.mark.slow
def test_a_dask_cluster_agrees_though_a_worker_is_killed(swept, scenarios, town, tmp_path):
    """Workers see neither the client's files nor a user's name, and the scheduler no package."""
    distributed = pytest.importorskip("distributed")
    region, killed = shutil.copytree(town, tmp_path / "region"), []
    bare = "import sys; sys.modules['abm'] = None\n"
    bare += "from distributed.cli.dask_scheduler import main; main()"
    options = [
        "--host",
        "127.0.0.1",
        "--port",
        "0",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    scheduler = [sys.executable, "-c", bare, *options, "--scheduler-file", tmp_path / "at.json"]

    def restrict(folder=str(tmp_path)):
        def audit(event, arguments):
            if event in ("open", "os.mkdir") and str(arguments[0]).startswith(folder):
                raise PermissionError(arguments[0])

        sys.addaudithook(audit)
        __import__("getpass").getuser = None

    def kill_a_worker():
        while not (done := list(tmp_path.glob("out/*/seed-*.h5"))):
            time.sleep(0.01)
        processes[1].kill()
        killed.append(len(done))

    processes = [subprocess.Popen(scheduler)]
    try:
        with distributed.Client(scheduler_file=str(tmp_path / "at.json")) as client:
            address = client.scheduler.address
            worker = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                address,
                "--host",
                "127.0.0.1",
            ]
            worker += [
                "--no-nanny",
                "--nthreads",
                "1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            processes += [subprocess.Popen(worker) for _ in range(2)]
            client.wait_for_workers(2, timeout=60)
            client.run(restrict)
        threading.Thread(target=kill_a_worker, daemon=True).start()
        options = {"overrides": {"region": region}, "scheduler": address, "keep_agents": True}
        found = abm.sweep(scenarios[:3], tmp_path / "out", seeds=3, **options)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert killed[0] < 8 and not found.failures
    assert_same_sweep(found, swept)
    assert_same_run(found.run("toll", 3), abm.run(scenarios[2], tmp_path / "single", seed=3))
    assert found.table("households")["seed"].nunique() == 3


@pytest.mark.slow
def test_a_failing_run_is_reported_and_the_others_finish(scenarios, command, tmp_path):
    grid = ["--grid", "households.growth=0,0.05", "--set", "day_paths.every=0", "--workers", 2]
    status, out, error = command(
        "sweep", scenarios[0], scenarios[3], "--seeds", 1, "--out", "s", *grid
    )
    assert status == 1 and "base [households.growth=0.05]" in out
    assert "broken [households.growth=0], seed 1: housing.bids.terms.late" in error
    summary = pd.read_csv(io.StringIO(command("export", "s", "summary", "--year", 2027)[1]))
    assert dict(zip(summary["households.growth"], summary["households"], strict=True)) == {
        0: 1200,
        0.05: 1323,
    }
    table = abm.open_sweep(tmp_path / "s").compare(indicators=["households"], year=2027)
    assert table[["against", "difference"]].to_numpy().tolist() == [
        ["base [households.growth=0]", 123]
    ]


@pytest.mark.slow
def test_a_killed_sweep_resumes_and_takes_more_seeds(swept, scenarios, tmp_path):
    arguments = [*scenarios[:3], "--seeds", "2", "--out", tmp_path, "--workers", "1"]
    process = subprocess.Popen([sys.executable, "-m", "abm", "sweep", *arguments])
    while process.poll() is None and not (done := list(tmp_path.glob("*/seed-1.h5"))):
        time.sleep(0.01)
    workers = psutil.Process(process.pid).children()
    os.kill(process.pid, signal.SIGKILL)
    process.wait()
    written = done[0].stat().st_mtime_ns
    assert_same_sweep(abm.sweep(scenarios[:3], tmp_path, seeds=3, workers=1, resume=True), swept)
    assert done[0].stat().st_mtime_ns == written
    assert not [one for one in workers if one.is_running() and one.status() != "zombie"]


def test_results_are_not_replaced_or_mixed(swept, scenarios):
    refusals = {
        "already holds a sweep": {},
        "seed 3 is now left out": {"resume": True, "seeds": 2},
        "in base, years was 2 and is now 5": {"resume": True, "overrides": {"years": 5}},
    }
    for message, options in refusals.items():
        with pytest.raises(abm.InputError, match=message):
            abm.sweep(scenarios[:3], swept.path, **{"seeds": 3, **options})
    with pytest.raises(abm.InputError, match="holds a sweep"):
        abm.run(scenarios[0], swept.path, overwrite=True)
    with pytest.raises(abm.InputError, match="two scenarios are named"):
        abm.sweep(scenarios[:1] * 2, swept.path, seeds=1)


def test_policies_share_the_base_year_s_fit(scenarios, monkeypatch):
    from abm.running.start import Start

    fits, fit = [], BalancedMarket.fit
    monkeypatch.setattr(BalancedMarket, "fit", lambda market: fits.append(1) or fit(market))
    region = Start.read(abm.load_scenario(scenarios[0])).region
    for path, keys in [(0, {}), (2, {}), (0, {"households.relocation_rate": 0.2})]:
        abm.CityModel(Start(abm.load_scenario(scenarios[path], keys), region.copy()))
    assert len(fits) == 2


@pytest.mark.slow
def test_another_scenario_can_be_the_baseline(swept, command):
    usual = swept.compare(indicators=["car_share"], year=2027).set_index("scenario")
    turned = swept.compare(indicators=["car_share"], year=2027, against="toll")
    assert list(turned["scenario"]) == ["base", "twin"] and usual["difference"]["toll"] < -0.01
    assert list(turned["difference"]) == pytest.approx([-usual["difference"]["toll"]] * 2)
    assert "base against toll in 2027" in command("compare", swept.path, "--against", "toll")[1]
    status, _, error = command("compare", swept.path, "--against", "tol")
    assert status == 2 and "toll" in error


@pytest.mark.slow
def test_a_sweep_refused_for_memory_changes_nothing(swept, scenarios, tmp_path, monkeypatch):
    kept, keys = shutil.copytree(swept.path, tmp_path / "kept"), {"seeds": 3, "workers": 9}
    monkeypatch.setenv("URBAN_ABM_MEMORY_GB", "3")
    for folder in (tmp_path / "new", kept):
        with pytest.raises(abm.InputError, match="Try fewer --workers"):
            abm.sweep(scenarios[:3], folder, overwrite=True, **keys)
    assert not (tmp_path / "new").exists()
    assert_same_sweep(abm.sweep(scenarios[:3], kept, resume=True, **keys), swept)
