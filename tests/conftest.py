import gc
import threading
from collections import Counter
from contextlib import nullcontext

import pytest
from helpers import IN_FULL, write_generated
from hypothesis import HealthCheck, settings
from ownership import watched
from shortcuts import shortcuts
from tqdm import tqdm

import abm
from abm.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# tqdm's own lock is shared with forked children, and one that is stopped may never release it.
tqdm.set_lock(threading.RLock())
tqdm.monitor_interval = 0


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of the quick cases of a test marked `one_in(n)`, all but every nth are slow."""
    seen = Counter()
    for item in items:
        if (mark := item.get_closest_marker("one_in")) and not item.get_closest_marker("slow"):
            if seen[item.function] % mark.args[0]:
                item.add_marker("slow")
            seen[item.function] += 1


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook, since a fixture of the test's own would start after those of its module."""
    with nullcontext() if IN_FULL or item.get_closest_marker("no_shortcuts") else shortcuts():
        return (yield)


@pytest.fixture(scope="module", autouse=True)
def frozen_heap():
    """Or each collection of garbage walks all the libraries and compiled kernels again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def owners_only():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(abm.CityModel, "_run_phase", watched(abm.CityModel._run_phase))
        yield


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    """A generated region with several districts."""
    return write_generated(tmp_path_factory.mktemp("city") / "city", zones=30, households=10_000)


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A small generated region. Copy it before changing it."""
    return write_generated(tmp_path_factory.mktemp("town") / "town", zones=12, households=1200)


@pytest.fixture(scope="session")
def families(tmp_path_factory):
    """A generated region whose ages fit together."""
    folder = tmp_path_factory.mktemp("families") / "families"
    return write_generated(folder, zones=20, households=4000, kin=True)


@pytest.fixture(scope="session")
def town_run(town, tmp_path_factory):
    return abm.run(town, tmp_path_factory.mktemp("run"), years=3)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `abm` in a scratch folder, and gives its exit status, output and error text."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return call
