"""Tells somebody who waits what is going on. Outside `showing_progress`, nothing is shown."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from numba.core import event
from tqdm import tqdm

_PATIENCE = 3.0  # seconds before a bar appears
_is_shown = ContextVar("is_shown", default=False)


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    token = _is_shown.set(shown)
    try:
        with event.install_listener("numba:compile", _CompileLine(shown)):
            yield
    finally:
        _is_shown.reset(token)


class _CompileLine(event.Listener):
    """Numba compiles on one thread at a time, and a kernel's helpers within the kernel."""

    def __init__(self, shown: bool) -> None:
        self.shown, self.count, self.depth = shown, 0, 0

    def on_start(self, started: event.Event) -> None:
        self.depth += 1
        if self.depth > 1 or not self.shown:
            return
        if not self.count:
            note = "note: compiling kernels for this machine; each is kept for later runs"
            tqdm.write(note, sys.stderr)
        self.count += 1
        module = started.data["dispatcher"].py_func.__module__.removeprefix("abm.")
        self.line = tqdm(desc=f"  kernel {self.count}: {module}", bar_format="{desc}", leave=False)

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.shown and not self.depth:
            self.line.close()


def _bar(name: str, total: float, layout: str) -> tqdm:
    return tqdm(
        desc=name,
        total=total,
        bar_format=layout,
        disable=not _is_shown.get(),
        delay=_PATIENCE,
        leave=False,
        miniters=0,
    )


def named_steps(names: list[str]) -> Iterator[str]:
    """Show each name while its step runs."""
    with _bar("", len(names), "  step {n} of {total}: {desc}") as bar:
        bar.mininterval = 0
        for name in names:
            bar.set_description_str(name, refresh=False)
            bar.update()
            yield name


@contextmanager
def time_left(name: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function by which any thread reports some more of the `total` work as done."""
    lock = threading.Lock()
    with _bar(name, total, "  {desc}: {percentage:3.0f}%|{bar}| {remaining} left") as bar:
        bar.smoothing = 0.1  # so that a pause for compiling is soon forgotten

        def advance(amount: float) -> None:
            with lock:
                bar.update(amount)

        yield advance
