"""A kernel is compiled again when anything that it uses from another file changes."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT
from numba.core import caching

from abm.choice.kernel_cache import cached_njit

HELPERS = """
from typing import NamedTuple
from abm.choice.parallel import inlined

STEP = 1

class Pair(NamedTuple):
    a: int
    b: int

@inlined
def inner(x):
    return x + 10

@inlined
def outer(x):
    return inner(x)
"""
KERNELS = """
from abm.choice.parallel import kernel
from own import helpers
from own.helpers import Pair, outer

@kernel
def by_helper(x):
    return outer(x)

@kernel
def by_constant(x):
    return x + helpers.STEP

@kernel
def by_tuple(pair: Pair):
    return pair.a

for one, argument in ((by_helper, 0), (by_constant, 0), (by_tuple, Pair(a=5, b=7))):
    print(one(argument), "cached" if one.stats.cache_hits else "compiled")
"""


def python(code, folder):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).splitlines()


@pytest.mark.slow
def test_helpers_constants_and_tuples_are_followed(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "kernels.py").write_text(KERNELS)

    def results(helpers):
        (tmp_path / "own" / "helpers.py").write_text(helpers)
        return python("import own.kernels", tmp_path)

    assert results(HELPERS) == ["10 compiled", "1 compiled", "5 compiled"]
    changed = HELPERS.replace("x + 10", "x + 20")
    assert results(changed) == ["20 compiled", "1 cached", "5 cached"]
    changed = changed.replace("STEP = 1", "STEP = 2")
    changed = changed.replace("a: int\n    b: int", "b: int\n    a: int")
    assert results(changed) == ["20 cached", "2 compiled", "5 compiled"]
    (tmp_path / "own" / "helpers.py").write_text(changed.replace("Pair", "Couple"))
    (tmp_path / "own" / "kernels.py").write_text(KERNELS.replace("Pair", "Couple"))
    assert python("import own.kernels", tmp_path)[-1] == "5 compiled"  # the index names Pair


@pytest.mark.slow
def test_our_kernels_are_found_in_the_cache_by_the_next_process():
    code = """
import abm, gc, numba
abm.CityModel("demo", years=0, **{"demo.zones": 4, "demo.households": 300})
kernels = [one for one in gc.get_objects() if isinstance(one, numba.core.dispatcher.Dispatcher)]
print(sum(len(one.stats.cache_hits) for one in kernels))
print([one.__name__ for one in kernels if one.stats.cache_path and one.stats.cache_misses])
"""
    python(code, ROOT)
    hits, misses = python(code, ROOT)
    assert int(hits) > 10 and misses == "[]"


def test_no_kernel_uses_numba_s_own_cache():
    users = [path.name for path in (ROOT / "abm").rglob("*.py") if "cache=True" in path.read_text()]
    assert users == ["kernel_cache.py"]


def test_kernels_work_with_nowhere_to_cache_them(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert cached_njit()(lambda x: x + 1)(1) == 2
