import os
import subprocess
import sys
import time

import pytest
from helpers import ROOT
from numba import njit

from abm.choice import progress
from abm.choice.parallel import map_blocks


def work(shown):
    with progress.showing_progress(shown):
        for _ in progress.named_steps(["auction", "day_paths"]):
            njit(lambda: 1)()
        with progress.time_left("days", 4) as advance:
            map_blocks(lambda _: (time.sleep(0.11), advance(1)), 4, 1)


def test_a_long_phase_shows_its_name_and_time_left_and_compiling_is_said_once(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    work(shown=False)
    assert capsys.readouterr() == ("", "")
    work(shown=True)
    out, err = capsys.readouterr()
    assert out == "" and err.count("compiling kernels") == 1
    assert "step 2 of 2: day_paths" in err and "| 00:00 left" in err
    assert f"kernel 2: {__name__}" in err and "kernel 3" not in err


@pytest.mark.slow
def test_after_abm_compile_a_run_compiles_nothing(tmp_path):
    def said(*words):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        command = [sys.executable, "-m", "abm", *map(str, words)]
        return subprocess.run(command, env=environment, check=True, capture_output=True).stderr

    assert b"kernel 30: " in said("compile")
    scenario = ROOT / "scenarios/new_line.toml"
    assert b"kernel" not in said("run", scenario, "--years", 2, "--out", tmp_path / "run")
