"""Where a sweep's jobs run: in local processes, or on a dask.distributed cluster."""

import operator
import os
import pickle
import shutil
import signal
import tempfile
import threading
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from functools import lru_cache
from heapq import heappop, heappush
from pathlib import Path
from typing import Any

from filelock import FileLock
from loky import BrokenProcessPool, ProcessPoolExecutor
from tqdm import tqdm

import abm
from abm.city.region import Region
from abm.errors import InputError
from abm.experiments.compiling import warm_up
from abm.experiments.sweeps.jobs import Job, Outcome, attempt

_TRIES = 3
_DIED = f"its worker died {_TRIES} times; it may have run out of memory, so try fewer workers"

Outcomes = Generator[tuple[Job, Outcome], None, None]


class _Ready:
    """The jobs that can start, each with its stem's outcome. The earliest goes first, so that few
    stems are held at a time."""

    def __init__(self, jobs: list[Job]) -> None:
        self.jobs: list[tuple[int, Outcome | None]] = []
        self._waiting = defaultdict[int | None, list[int]](list)
        for number, job in enumerate(jobs):
            self._waiting[job.stem].append(number)
        self.follow(None, None)

    def follow(self, stem: int | None, outcome: Outcome | None) -> None:
        for number in self._waiting.pop(stem, []):
            heappush(self.jobs, (number, outcome))


def on_processes(jobs: list[Job], regions: list[Region], workers: int, scratch: Path) -> Outcomes:
    """Each worker is a pool of its own, since one death breaks every job of a shared pool."""
    scratch.mkdir(exist_ok=True)
    warnings.filterwarnings(
        "ignore", "A worker (was restarted|stopped)", module="loky"
    )  # on a larger region
    ready, deaths = _Ready(jobs), Counter[int]()
    idle = [_spawn(jobs[0].threads) for _ in range(workers)]
    busy: dict[Future[Outcome], tuple[int, Outcome | None, ProcessPoolExecutor]] = {}
    try:
        for number, region in enumerate(regions):
            with (scratch / f"{number}.pickle").open("wb") as file:
                pickle.dump(region, file, pickle.HIGHEST_PROTOCOL)
        warm_up(jobs[0].settings)
        while ready.jobs or busy:
            while ready.jobs and idle:
                (number, stem), pool = heappop(ready.jobs), idle.pop()
                busy[_submit(pool, jobs[number], scratch.resolve(), stem)] = number, stem, pool
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                number, stem, pool = busy.pop(future)
                has_died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(_spawn(jobs[number].threads) if has_died else pool)
                deaths[number] += has_died
                if has_died and deaths[number] < _TRIES:
                    heappush(ready.jobs, (number, stem))
                    continue
                outcome = Outcome(error=_DIED) if has_died else future.result()
                ready.follow(number, outcome)
                if jobs[number].until is None:
                    yield jobs[number], outcome
    finally:
        for pool in [*idle, *(pool for *_, pool in busy.values())]:
            pool.shutdown(kill_workers=True)
        shutil.rmtree(scratch, ignore_errors=True)


def _spawn(threads: int) -> ProcessPoolExecutor:
    limits = {f"{library}_NUM_THREADS": str(threads) for library in ("OMP", "OPENBLAS", "MKL")}
    return ProcessPoolExecutor(1, env=limits, initializer=_follow, initargs=(os.getpid(),))


def _submit(
    pool: ProcessPoolExecutor, job: Job, scratch: Path, stem: Outcome | None
) -> Future[Outcome]:
    try:
        return pool.submit(_attempt_locally, job, scratch / f"{job.region}.pickle", stem)
    except BrokenProcessPool as error:  # it died while idle
        future = Future[Outcome]()
        future.set_exception(error)
        return future


def _follow(client: int) -> None:
    """Leave Ctrl-C to the client, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == client:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a stopped worker would leak
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _attempt_locally(job: Job, region: Path, stem: Outcome | None) -> Outcome:
    return attempt(job, _read_region(region), stem)


@lru_cache(maxsize=1)
def _read_region(path: Path) -> Region:
    with path.open("rb") as file:
        return pickle.load(file)


def connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed: install the extra 'cluster'"
        ) from None
    try:
        return Client(scheduler, set_as_default=False, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: cannot connect: {error}") from None


def on_cluster(jobs: list[Job], regions: list[Region], client: Any) -> Outcomes:
    """Inputs and results travel through the scheduler, which also reruns a dead worker's jobs."""
    from distributed import KilledWorker, as_completed

    with warnings.catch_warnings():
        # Scattering would avoid dask's warning, but scattered data dies with its worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = [client.submit(pickle.loads, pickle.dumps(one), pure=False) for one in regions]
    # The scheduler sees only bytes and the standard library, and the workers no paths.
    work = client.submit(pickle.loads, pickle.dumps(_attempt_remotely), pure=False)
    pending, stems = {}, dict[int | None, Any]()
    for number, job in enumerate(jobs):
        order = pickle.dumps((replace(job, agents=None), bool(job.agents)))
        call = (work, sent[job.region], stems.get(job.stem), order, abm.__version__)
        future = client.submit(operator.call, *call, pure=False, priority=-number)
        if job.until is None:
            pending[future] = job
        else:
            stems[number] = future
    del stems, call  # the cluster keeps each for as long as a run needs it
    for future in as_completed(pending, loop=client.loop):
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = Outcome(error=_DIED)
        except Exception as error:
            outcome = Outcome(error=f"the cluster could not run it: {error!r}")
        yield pending.pop(future), outcome
        future.release()


_warmed = threading.Event()


def _attempt_remotely(region: Region, stem: Outcome | None, order: bytes, version: str) -> Outcome:
    if version != abm.__version__:
        return Outcome(error=f"the worker has urban-abm {abm.__version__}, not {version}")
    job, keeps_agents = pickle.loads(order)
    job = replace(job, agents=Path() if keeps_agents else None)
    user = getattr(os, "getuid", str)()  # a user may have no name; on Windows the folder is theirs
    if not _warmed.is_set():  # workers on one machine take turns, or they race on numba's cache
        with FileLock(Path(tempfile.gettempdir()) / f"urban-abm-{user}.lock"):
            warm_up(job.settings)
        _warmed.set()
    return attempt(job, region, stem, is_remote=True)
