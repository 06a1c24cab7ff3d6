"""What the benchmarks share."""

import contextlib
import io
import resource
import statistics
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BAY_AREA = ROOT / "outputs/bay-area-study/fit/scenario.toml"
STUDY = ROOT / "outputs/bay-area-study"


def timed(work, repeats=1):
    """The median seconds, and the last result. Peers' chatter is dropped."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            result = work()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), result


def peak_gb() -> float:
    """The most memory that this process has held so far."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def conclude(*met: bool) -> None:
    if not all(met):
        raise SystemExit("a target was missed")


def has_bay_area() -> bool:
    is_built = (STUDY / "fit/parameters.toml").exists()
    if not is_built:
        print("not measured: this needs the region and the fit of `make bay-area`")
    return is_built
