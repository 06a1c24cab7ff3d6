"""The `abm` command. Commands import what they need when they run, so that help is quick."""

import _thread
import io
import logging
import os
import sys
import threading
from collections import Counter
from typing import Any

# Importing them adds their commands.
from abm.cli import (  # noqa: F401
    calibrating,
    networks,
    realism,
    regions,
    results,
    running,
    sensitivity,
    sources,
    studies,
)
from abm.cli.app import app
from abm.errors import InputError, kind_of_warning


class _Warnings(logging.Handler):
    """Prints each kind of warning once."""

    def __init__(self) -> None:
        super().__init__()
        self.kinds: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        kind = kind_of_warning(record.getMessage())
        self.kinds[kind] += 1
        if self.kinds[kind] == 1:
            tqdm.write(f"warning: {record.getMessage()}", file=sys.stderr)

    def close(self) -> None:
        if repeats := self.kinds.total() - len(self.kinds):
            print(
                f"note: {repeats} more such warnings are in the table 'warnings'", file=sys.stderr
            )
        self.kinds.clear()
        super().close()


def _keep_interrupts(unraisable: Any) -> None:
    """Python drops a Ctrl-C that arrives while an object is being freed, so it is sent again."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 2 for bad input and 1 for anything else."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    logger, handler = logging.getLogger("abm"), _Warnings()
    logger.addHandler(handler)
    hook, sys.unraisablehook = sys.unraisablehook, _keep_interrupts
    try:
        app(arguments, prog_name="abm")
    except InputError as error:
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (OSError, MemoryError) as error:
        print(f"error: {error or 'out of memory'}", file=sys.stderr)
        sys.exit(1)
    finally:
        sys.unraisablehook = hook
        logger.removeHandler(handler)
        handler.close()
