"""Runs kernels on fixed blocks of work, so results never depend on the number of threads.

Kernels are compiled without the GIL and share one kind of pool. Numba's own `prange` pool is not
used: it compiles slowly, and can hang in forked children.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

import numpy as np
from numba import config, njit

from abm.choice.kernel_cache import cached_njit

T = TypeVar("T")
_CACHED_ROWS = 1 << 16

_compiled = partial(cached_njit, nogil=True, no_cfunc_wrapper=True)
kernel = _compiled(error_model="numpy")
checked_kernel = _compiled(boundscheck=True)  # for indices that users can set
# For kernels that allocate nothing: without reference counting, passing them arrays is free.
# They may return an array only to another such kernel, since any other would free it.
lean_kernel = _compiled(error_model="numpy", _nrt=False)
# Parts of kernels, which allocate nothing either. Python must not call them: to unpack its
# arguments would take longer to compile than they do.
_part = partial(
    njit, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
subroutine, inlined = _part(), _part(forceinline=True)

_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Use `count` threads in the block. None means NUMBA_NUM_THREADS, or else every core."""
    token = _threads.set(count or _threads.get())
    try:
        yield
    finally:
        _threads.reset(token)


def map_blocks(work: Callable[[slice], T], size: int, block: int) -> list[T]:
    """Call `work` on each slice of `block` items out of `size`, and give the results in order.
    Blocks within a block run on its own thread."""
    slices = [slice(start, min(start + block, size)) for start in range(0, size, block)]
    threads = min(_threads.get() or config.NUMBA_NUM_THREADS, os.cpu_count() or 1, len(slices))
    if threads <= 1:
        return [work(part) for part in slices]
    pool = ThreadPoolExecutor(threads, initializer=_threads.set, initargs=(1,))
    try:
        return list(pool.map(work, slices))
    finally:
        pool.shutdown(cancel_futures=True)


def by_rows(formula: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    """`formula(*columns)`, where each row stands alone along the result's last axis. Long columns
    go in blocks, so that NumPy's temporaries stay in the cache."""
    if columns[0].ndim != 1 or len(columns[0]) < 4 * _CACHED_ROWS:
        return formula(*columns)
    none = formula(*(column[:0] for column in columns))
    out = np.empty((*none.shape[:-1], len(columns[0])), none.dtype)

    def fill(rows: slice) -> None:
        out[..., rows] = formula(*(column[rows] for column in columns))

    map_blocks(fill, len(columns[0]), _CACHED_ROWS)
    return out


def together(*tasks: Callable[[], T]) -> list[T]:
    """The results of tasks that do not depend on each other. NumPy's loops free the GIL too."""
    return map_blocks(lambda one: tasks[one.start](), len(tasks), 1)
