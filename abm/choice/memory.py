"""Gives freed memory back to the system."""

import ctypes
import sys
from contextlib import suppress


def give_back_memory() -> None:
    """The GNU allocator keeps what a thread has freed for that thread, which may be gone. After
    the days of a metropolis that is over half a gigabyte."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
