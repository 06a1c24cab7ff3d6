import time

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
