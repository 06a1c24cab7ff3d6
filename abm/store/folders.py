"""Output folders: one writer at a time, and files that are whole or absent."""

import io
import os
import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from abm.errors import InputError

MANIFEST = "sweep.json"
_LOCK = ".lock"


def year_path(folder: Path, year: int) -> Path:
    return folder / f"year-{year}.h5"


def year_files(folder: Path) -> dict[int, Path]:
    found = (
        (re.fullmatch(r"year-(\d+)\.h5", path.name), path) for path in folder.glob("year-*.h5")
    )
    return dict(sorted((int(name[1]), path) for name, path in found if name))


def is_sweep(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def default_folder(name: str, resume: bool) -> Path:
    """outputs/<name>, or <name>-2 and so on: the first unused one, or the last used to resume."""
    last = folder = Path("outputs") / name
    number = 1
    while folder.exists():
        number += 1
        last, folder = folder, Path("outputs") / f"{name}-{number}"
    return last if resume else folder


@contextmanager
def claim_folder(folder: Path) -> Iterator[None]:
    """Lock the folder. The lock ends with the process, however that ends."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    lock = FileLock(folder / _LOCK, timeout=0)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is writing here") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    try:
        for draft in folder.glob(".*.partial"):  # left by a killed process
            if draft.is_file():
                draft.unlink()
        yield
    finally:
        if made and [path.name for path in folder.iterdir()] == [_LOCK]:
            with suppress(OSError):
                (folder / _LOCK).unlink()
                for path in made:
                    path.rmdir()
        lock.release()


class _Draft(io.RawIOBase):
    """A file that moves into memory if the disk fails it, since HDF5 survives neither an error
    nor reading back what it could not write."""

    def __init__(self, file: io.FileIO) -> None:
        self._file: io.FileIO | io.BytesIO = file
        self.failure: OSError | None = None

    def readinto(self, buffer: Any) -> int | None:
        return self._file.readinto(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def write(self, content: Any) -> int:
        whole = rest = memoryview(content).cast("B")
        while rest.nbytes:
            with self._or_move():
                rest = rest[self._file.write(rest) :]
        return whole.nbytes

    def truncate(self, size: int | None = None) -> int:
        with self._or_move():
            self._file.truncate(size)
        return size or 0

    @contextmanager
    def _or_move(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure, position = error, self.tell()
            self.seek(0)
            self._file = io.BytesIO(self._file.read())
            self.seek(position)


@contextmanager
def atomic_file(path: Path) -> Iterator[io.RawIOBase]:
    """It takes its name once all of it is on disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with io.FileIO(partial, "w+") as file:
            yield (draft := _Draft(file))
            if draft.failure:
                raise draft.failure
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    with atomic_file(path) as file:
        file.write(content)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block ends. Inside h5py's finalisers, it would be swallowed."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed.is_set():
        raise KeyboardInterrupt
